"""Delsys exports: Trigno Discover, with a row of sensors, and EMGworks, with a clock a column."""

import re
from dataclasses import replace

from myoforge.recordings.formats import cells
from myoforge.recordings.formats.layout import Layout
from myoforge.recordings.source import Kind, Source


def refine(source: Source, layout: Layout) -> Source | None:
    if layout.title and "trigno discover" in layout.title[0].lower():
        return _discover(source, layout)
    if layout.headings[0].lower().replace(" ", "") == "x[s]":
        return replace(source, format="Delsys EMGworks")
    return None


def _discover(source: Source, layout: Layout) -> Source:
    """Every sensor calls its channel "EMG 1", so put the sensor's name in front."""
    rows = [cells.split(line, layout.delimiter) for line in layout.title]
    sensors = next((row for row in rows[1:] if re.search(r"\(\d+\)$", row[0])), [])
    series = []
    sensor = ""
    for index, column in enumerate(source.series):
        if index < len(sensors) and sensors[index]:
            sensor = re.sub(r"\s*\(\d+\)$", "", sensors[index])
        name = f"{sensor}: {column.name}" if sensor else column.name
        kind = Kind.OTHER if column.kind is Kind.UNKNOWN and column.unit == "%" else column.kind
        series.append(replace(column, name=name, kind=kind))
    return replace(source, format="Delsys Trigno Discover", series=tuple(series))

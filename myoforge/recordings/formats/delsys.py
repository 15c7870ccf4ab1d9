"""Delsys exports: Trigno Discover, with a row of sensors, and EMGworks, with a clock a column."""

import re
from dataclasses import replace

import numpy as np

from myoforge.recordings.formats import cells
from myoforge.recordings.formats.layout import Layout
from myoforge.recordings.source import Kind, Series, Source

_SERIAL_NUMBER = re.compile(r"\s*\(\d+\)$")


def refine(source: Source, layout: Layout) -> Source | None:
    if any("trigno discover" in line.lower() for line in layout.title):
        return _discover(source, layout)
    if layout.headings[0].lower().replace(" ", "") == "x[s]":
        return replace(source, format="Delsys EMGworks")
    return None


def _discover(source: Source, layout: Layout) -> Source:
    """Every sensor calls its channel "EMG 1", so put the sensor's name in front."""
    rows = [cells.split(line, layout.delimiter) for line in layout.title]
    sensors = next((row for row in rows if any(map(_SERIAL_NUMBER.search, row))), [])
    lengths = (row[1] for row in rows if row[0].lower().startswith("collection length") and row[1:])
    duration_s = cells.number(length := next(lengths, ""), "," if "," in length else ".")
    series = []
    sensor = ""
    for index, column in enumerate(source.series):
        if index < len(sensors) and sensors[index]:
            sensor = _SERIAL_NUMBER.sub("", sensors[index])
        name = f"{sensor}: {column.name}" if sensor else column.name
        kind = Kind.OTHER if column.kind is Kind.UNKNOWN and column.unit == "%" else column.kind
        series.append(replace(_unpadded(column, duration_s), name=name, kind=kind))
    return replace(source, format="Delsys Trigno Discover", series=tuple(series))


def _unpadded(column: Series, duration_s: float | None) -> Series:
    """`column` without any zeros that fill it to the length of a faster one."""
    if not duration_s or not column.rate_hz:
        return column
    length = round(duration_s * column.rate_hz)
    if np.nan_to_num(column.values[length + 1 :]).any() or len(column.values) <= length + 1:
        return column
    values = column.values.copy()
    values[length + bool(values[length]) :] = np.nan
    return replace(column, values=values)

"""Delsys exports: Trigno Discover, with a row of sensors, and EMGworks, with a clock a column."""

import re
from dataclasses import replace

import numpy as np

from myoforge.recordings.formats import cells
from myoforge.recordings.formats.layout import HEADING_RATE, Layout, stated_number
from myoforge.recordings.names import classify
from myoforge.recordings.source import Kind, Series, Source
from myoforge.recordings.units import VOLTS, split_unit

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
        if stated := HEADING_RATE.search(layout.headings[index]):  # up to version 1.4
            name, unit = split_unit(HEADING_RATE.sub("", layout.headings[index]))
            kind, rate_hz = classify(name, unit), stated_number(stated[1])
            column = replace(column, name=name, unit=unit, kind=kind, rate_hz=rate_hz)
        name = f"{sensor}: {column.name}" if sensor and column.named else column.name
        kind = (
            Kind.OTHER if column.kind is Kind.UNKNOWN and column.unit not in VOLTS else column.kind
        )
        series.append(replace(_unpadded(column, duration_s), name=name, kind=kind))
    name = "Delsys Trigno Discover"
    return replace(source, format=name, series=tuple(series), blanks_are_gaps=True)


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

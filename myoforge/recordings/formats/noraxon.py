"""Noraxon exports: a row of keys and a row of values above the table."""

from dataclasses import replace

from myoforge.recordings.formats.layout import Layout
from myoforge.recordings.source import Kind, Source
from myoforge.recordings.units import VOLTS


def refine(source: Source, layout: Layout) -> Source | None:
    if [heading.lower() for heading in layout.headings[:3]] != ["time", "activity", "marker"]:
        return None
    stamps, *others = source.series
    # Channels are named after muscles; only their unit tells them from other sensors.
    series = [
        replace(column, kind=Kind.EMG)
        if column.kind is Kind.UNKNOWN and column.unit in VOLTS and column.unit != "V"
        else column
        for column in others
    ]
    return replace(source, format="Noraxon", series=(replace(stamps, unit="s"), *series))

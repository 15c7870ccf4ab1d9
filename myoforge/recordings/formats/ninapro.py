"""Ninapro's MAT files: one for each subject and exercise."""

import re
from dataclasses import replace

from myoforge.recordings.source import Source

_RATES = "Ninapro DB1 is 100 Hz, DB5 200 Hz, and DB2, DB3 and DB7 2000 Hz"
_LENGTH_SLACK = 2
"""In some files the corrected labels are a sample shorter than the EMG."""


def refine(source: Source) -> Source:
    """`source` with its subject and exercise, if it has Ninapro's variables; else as it is."""
    lengths = {column.variable: len(column.values) for column in source.series}
    if "emg" not in lengths or not {"stimulus", "restimulus"} & set(lengths):
        return source
    # The file's name is trusted first: in DB5, S1_E1_A1.mat calls itself exercise 3.
    numbers = dict(source.numbers)
    for key, letter in (("subject", "S"), ("exercise", "E")):
        if match := re.search(rf"(?:^|_){letter}(\d+)(?=_|$)", source.path.stem, re.IGNORECASE):
            numbers[key] = int(match[1])
    rows = min(length for length in lengths.values() if length >= lengths["emg"] - _LENGTH_SLACK)
    series = tuple(
        replace(column, values=column.values[:rows])
        if len(column.values) <= lengths["emg"] + _LENGTH_SLACK
        else column
        for column in source.series
    )
    name = f"Ninapro ({source.format})"
    return replace(source, format=name, series=series, numbers=numbers, rate_hint=_RATES)

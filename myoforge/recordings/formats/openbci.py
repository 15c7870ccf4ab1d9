"""Text files of the OpenBCI GUI: a sample counter, the channels, then other sensors and time."""

import re
from dataclasses import replace

import numpy as np

from myoforge.recordings.formats.layout import Layout
from myoforge.recordings.source import Kind, Source
from myoforge.recordings.timing import counter_gaps

_BOARD_CHANNELS = (16, 8, 4)
_ACCELEROMETER_AXES = 3


def refine(source: Source, layout: Layout) -> Source | None:
    title = "\n".join(layout.title)
    if not re.search(r"(?im)^\W*openbci\sraw", title) or source.lines is None:
        return None
    if stated := re.search(r"number\sof\schannels\W*(\d+)", title, re.IGNORECASE):
        count = int(stated[1])
    else:
        room = len(source.series) - 1 - _ACCELEROMETER_AXES
        count = next((count for count in _BOARD_CHANNELS if count <= room), 0)
    # Some versions write a row of zeros ahead of the first sample.
    first = int(not any(np.nan_to_num(column.values[:1]).any() for column in source.series))
    series = []
    for index, column in enumerate(source.series):
        # The stamps tell when the computer got each radio packet; the counter tells of losses.
        column = replace(column, values=column.values[first:], kind=Kind.OTHER)
        if 1 <= index <= count:
            name = column.name if column.named else f"EXG Channel {index - 1}"
            column = replace(column, name=name, named=True, kind=Kind.EMG, unit="uV")
        series.append(column)
    gaps = {gap - first for gap in source.gaps} | set(counter_gaps(series[0].values))
    return replace(
        source,
        format="OpenBCI",
        series=tuple(series),
        lines=source.lines[first:],
        gaps=tuple(sorted(gaps)),
    )

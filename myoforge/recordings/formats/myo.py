"""Myo armband logs, whose time columns name no unit."""

from dataclasses import replace

import numpy as np

from myoforge.recordings.formats.layout import Layout
from myoforge.recordings.source import Source

_CAPTURE = ["timestamp", *(f"emg{number}" for number in range(1, 9))]
_UCI = ["time", *(f"channel{number}" for number in range(1, 9)), "class"]


def refine(source: Source, layout: Layout) -> Source | None:
    headings = [column.name.lower() for column in source.series]
    if headings not in (_CAPTURE, _UCI):
        return None
    stamps, *others = source.series
    steps = np.diff(stamps.values)
    if stamps.unit or not len(steps) or (np.nan_to_num(steps) % 1).any():
        return None
    # Myo Data Capture stamps each radio packet, of two samples, in microseconds.
    if headings == _CAPTURE and np.mean(steps == 0) > 0.4 and np.nanmean(steps) > 1000:
        name, unit = "Myo Data Capture", "us"
    # The UCI gesture set logs the latest sample about every millisecond.
    elif headings == _UCI and np.nanmedian(steps) == 1:
        name, unit = "UCI Myo", "ms"
    else:
        return None
    return replace(source, format=name, series=(replace(stamps, unit=unit), *others), uneven=True)

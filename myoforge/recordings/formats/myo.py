"""Myo armband logs, whose time columns name no unit."""

from dataclasses import replace

import numpy as np

from myoforge.recordings.formats.layout import Layout
from myoforge.recordings.source import Source

_CAPTURE = {"timestamp", *(f"emg{number}" for number in range(1, 9))}
_UCI = {"time", *(f"channel{number}" for number in range(1, 9)), "class"}


def refine(source: Source, layout: Layout) -> Source | None:
    headings = {column.name.lower(): column for column in source.series}
    is_capture, is_uci = (set(headings) >= names for names in (_CAPTURE, _UCI))
    if not is_capture and not is_uci:
        return None
    stamps = headings["timestamp" if is_capture else "time"]
    steps = np.diff(stamps.values)
    if stamps.unit or not len(steps) or (np.nan_to_num(steps) % 1).any():
        return None
    # Myo Data Capture stamps each radio packet, of two samples, in microseconds.
    if is_capture and np.mean(steps == 0) > 0.4 and np.nanmean(steps) > 1000:
        name, unit = "Myo Data Capture", "us"
    # The UCI gesture set logs the latest sample about every millisecond.
    elif is_uci and np.nanmedian(steps) == 1:
        name, unit = "UCI Myo", "ms"
    else:
        return None
    series = tuple(replace(s, unit=unit) if s is stamps else s for s in source.series)
    return replace(source, format=name, series=series, uneven=True)

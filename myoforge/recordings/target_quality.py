"""What is wrong with a recording's target: values that are missing, frozen or impossible."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from myoforge.recordings.reading import Reading
from myoforge.recordings.source import Floats

_TREND_SAMPLES = 31
_BLOCK = 2**16


@dataclass(frozen=True)
class TargetQuality:
    plausible: tuple[float, float] | None = None
    """In the file's unit: what the target may reach."""
    has_impossible_values: bool = False
    warnings: tuple[str, ...] = ()


def assess_target(reading: Reading) -> TargetQuality:
    """Check the target of `reading`, if it has one."""
    target, name = reading.recording.target, reading.name_of("target")
    if target is None:
        return TargetQuality()
    warnings = []
    known = target[~np.isnan(target)] / reading.target_scale
    if len(known) < len(target):
        warnings.append(f"{name} is unknown for {1 - len(known) / len(target):.1%} of the samples")
    if len(known) > 1 and known.min() == known.max():
        warnings.append(f"{name} never changes from {known[0]:g}")
    valid = plausible_range(known)
    outside = known[(known < valid[0]) | (known > valid[1])] if valid else known[:0]
    if valid and len(outside):
        warnings.append(
            f"{name} has impossible values: {len(outside):,} of {len(known):,} leap as far as "
            f"{outside[np.abs(outside).argmax()]:g}; leave them out with "
            f"target_range = [{valid[0]:g}, {valid[1]:g}] in the recipe"
        )
    return TargetQuality(valid, len(outside) > 0, tuple(warnings))


def plausible_range(target: Floats) -> tuple[float, float] | None:
    """A range without the values that leap out of the (samples,) target's course."""
    if len(target) < 4 * _TREND_SAMPLES or np.ptp(target) == 0:
        return None
    # Many false values on one side hide how far the course goes on the other, so drop them first.
    low, high, margin = _course(target)
    upward = target.max() - high > low - target.min()
    course = target[target < high + 2 * margin if upward else target > low - 2 * margin]
    if len(course) > len(target) / 2 and np.ptp(course) > 0:
        low, high, margin = _course(course)

    lowest, highest = low - margin, high + margin
    for peak in _honest_peaks(target, np.maximum(target - high, low - target), margin):
        lowest, highest = min(lowest, peak - margin / 2), max(highest, peak + margin / 2)
    # Some sensors drop out to exactly zero, far below their course.
    dropouts = np.sum((target[1:] == 0) & (target[:-1] > low / 2))
    if lowest < 0 < low and dropouts > max(np.sum(target < low / 2) / 2, 4):
        lowest, margin = low / 2, min(margin, low)
    step = 10 ** math.floor(math.log10(margin / 2))
    ends = math.floor(lowest / step) * step, math.ceil(highest / step) * step
    return float(f"{ends[0]:.6g}"), float(f"{ends[1]:.6g}")


def _course(target: Floats) -> tuple[float, float, float]:
    """The ends of a running median, and how far beyond them honest samples may lie."""
    centre = np.median(target)
    windows = sliding_window_view(target - centre, _TREND_SAMPLES)[::4]
    blocks = (np.sort(windows[at : at + _BLOCK]) for at in range(0, len(windows), _BLOCK))
    lower, middle, upper = np.concatenate([b[:, [2, _TREND_SAMPLES // 2, -3]] for b in blocks]).T
    # In a burst of false values the median is false too, but a few true ones stay behind.
    trend = centre + np.clip(middle, 2 * np.minimum(upper, 0), 2 * np.maximum(lower, 0))
    low, high = np.quantile(trend, (0.002, 0.998)).tolist()
    steps = np.abs(np.diff(target))
    noise = 0 if _is_staircase(target) else float(np.quantile(steps[steps > 0], 0.25))
    return low, high, max(0.4 * (high - low), 12 * noise) or abs(high) or float(steps.max()) / 4


def _honest_peaks(target: Floats, excess: Floats, margin: float) -> Iterator[float]:
    """The extreme of each excursion that takes some samples to rise or to fall, as forces do."""
    edges = np.flatnonzero(np.diff(excess > margin, prepend=False, append=False))
    steps = np.concatenate([[np.inf], np.abs(np.diff(target)), [np.inf]])
    holds_levels = _is_staircase(target)
    for start, stop in edges.reshape(-1, 2):
        peak = start + np.argmax(excess[start:stop])
        leap = min(steps[start : peak + 1].max(), steps[peak + 1 : stop + 1].max())
        lasts = holds_levels and stop - start > _TREND_SAMPLES
        if lasts or leap < max(margin / 2, excess[peak] / 8):
            yield float(target[peak])


def _is_staircase(target: Floats) -> bool:
    return bool(np.count_nonzero(np.diff(target)) < len(target) / 4)

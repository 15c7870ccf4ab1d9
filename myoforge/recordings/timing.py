"""The rate of a signal, its gaps, and bringing another signal onto its samples."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from myoforge.recordings.source import Floats
from myoforge.recordings.units import SECONDS

RATE_TOLERANCE = 0.02
UNEVEN_RATE_TOLERANCE = 0.10

_EPOCH_S = (5e8, 5e9)
"""Unix times from 1985 to 2128."""
_LONGEST_STEP_S = 0.05
_RADIO_JITTER_S = 0.05


@dataclass(frozen=True)
class Pace:
    """What time stamps show."""

    rate_hz: float
    gaps: tuple[int, ...]
    even: bool


def rates_agree(one_hz: float, other_hz: float, tolerance: float = RATE_TOLERANCE) -> bool:
    return math.isclose(one_hz, other_hz, rel_tol=tolerance)


def evident_unit(stamps: Floats, rate_hz: float | None) -> str | None:
    """The unit of (samples,) stamps that name none, if only one is possible."""
    rising = np.diff(stamps)
    step = float(np.mean(np.clip(rising, 0, 10 * np.median(rising[rising > 0]))))
    for unit, seconds in SECONDS.items():
        if _EPOCH_S[0] < stamps[0] * seconds < _EPOCH_S[1]:
            return unit
    if step < _LONGEST_STEP_S:  # in milliseconds, it would be over 20 kHz
        return "s"
    if rate_hz is not None:
        return next((u for u, s in SECONDS.items() if 0.75 < step * s * rate_hz < 1.5), None)
    return None


def measure_pace(times_s: NDArray[np.float64], uneven: bool = False) -> Pace:
    """The rate and gaps of (samples,) times, of which some rise.

    The rate is samples over time, since radios deliver samples in bursts with one stamp. A gap
    is a delay that the following samples never make up.
    """
    steps = np.diff(times_s)
    usual = float(np.median(steps[steps > 0]))
    even = not uneven and _is_even(times_s, steps, usual)
    if even:
        period, limit, reach = usual, usual / 2, 8
    else:
        burst = len(steps) / np.count_nonzero(steps > 0)
        reach = int(min(max(100, 8 * burst), max(len(steps) // 4, 1)))
        period = max(float(np.median(times_s[reach:] - times_s[:-reach])), 0) / reach or usual
        limit = max(_RADIO_JITTER_S, 2 * period, 1.5 * usual)
    delay = times_s - period * np.arange(len(times_s))
    lost = steps < -limit
    for step in np.flatnonzero(steps > period + limit):
        before, after = delay[max(step - reach, 0) : step + 1], delay[step + 1 : step + 1 + reach]
        lost[step] = after.min() - before.min() > limit
    kept = steps[~lost]
    span = float(kept.sum())
    if span <= 0:
        return Pace(1 / usual, (), even=False)
    jitter = float(np.quantile(np.abs(kept - kept.mean()), 0.99))
    doubt = jitter * math.sqrt(1 + lost.sum()) / span
    gaps = tuple((np.flatnonzero(lost) + 1).tolist())
    return Pace(_roundest(len(kept) / span, min(doubt, RATE_TOLERANCE)), gaps, even)


def _is_even(times_s: NDArray[np.float64], steps: NDArray[np.float64], usual: float) -> bool:
    """Whether a steady clock made the stamps, finely enough that a long step is a lost sample."""
    if np.mean(np.abs(steps - usual) < usual / 4) < 0.7 or np.mean(steps < usual / 2) > 0.01:
        return False
    if (
        np.count_nonzero(steps > 1.5 * usual) < 10
        or abs(math.remainder(math.log10(usual), 1)) > 0.01
    ):
        return True
    # 800 Hz stamped in whole milliseconds has long steps too, but stays close to a straight line.
    line = np.linspace(times_s[0], times_s[-1], len(times_s))
    return bool(np.abs(times_s - line).max() > 1.01 * usual)


def _roundest(value: float, doubt: float) -> float:
    """The number with the fewest digits that is within the relative `doubt` of `value`."""
    rounded = [float(f"{value:.{digits}g}") for digits in range(2, 8)]
    return next((each for each in rounded if abs(each - value) <= doubt * value), rounded[-1])


def counter_gaps(counter: Floats) -> list[int]:
    """Where a (samples,) counter that wraps around skips. None for one that is not steady."""
    steps = np.diff(counter)
    if not (steps > 0).any():
        return []
    usual = np.median(steps[steps > 0])
    wraps = (counter[:-1] == np.nanmax(counter)) & (counter[1:] == np.nanmin(counter))
    skips = (steps != usual) & ~wraps
    return (np.flatnonzero(skips) + 1).tolist() if skips.mean() < 0.2 else []


def align(
    values: Floats, times_s: NDArray[np.float64], onto_s: NDArray[np.float64], hold: bool
) -> NDArray[np.float64]:
    """`values`, taken at rising `times_s`, at the times `onto_s`; NaN outside them and in gaps.

    Between samples they are interpolated, or with `hold` the earlier one stands.
    """
    steps = np.diff(times_s)
    usual = float(np.median(steps[steps > 0]))
    before = np.searchsorted(times_s, onto_s + usual * 1e-6, side="right") - 1
    known = before >= 0
    before = np.maximum(before, 0)
    age = onto_s - times_s[before]
    if hold:
        known &= (before < len(steps)) | (age < 0.999 * usual)
        return np.where(known, values[before], np.nan)
    on_sample = np.abs(age) <= usual * 1e-6
    known &= on_sample | (np.append(steps, np.inf)[before] <= max(2.5 * usual, _RADIO_JITTER_S))
    between = np.interp(onto_s, times_s, values)
    return np.where(known, np.where(on_sample, values[before], between), np.nan)

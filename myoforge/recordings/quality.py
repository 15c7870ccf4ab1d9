"""What is wrong with a recording's signals: dead and clipped channels, hum, garbled targets."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from myoforge.recordings.names import listing
from myoforge.recordings.recording import Recording
from myoforge.recordings.source import Floats

MAINS_HZ = (50, 60)

_MAX_SEGMENTS = 256
_HUM_DB = 8.0
_CLIPPED_SHARE = 0.001
_REPEATED_SHARE = 0.1
_STUCK_S = 2.0
_TREND_SAMPLES = 31
_BLOCK = 2**16


@dataclass(frozen=True)
class Spectrum:
    hz: Floats
    power: NDArray[np.float64]
    """(frequencies, channels), in the EMG's unit squared per Hz."""
    segments: int
    """How many were averaged."""


@dataclass(frozen=True)
class Quality:
    hum_hz: int | None
    is_envelope: bool
    repeated_share: float
    target_range: tuple[float, float] | None
    """In the file's unit: what the target may plausibly reach."""
    has_impossible_target: bool
    warnings: tuple[str, ...]


def assess(
    recording: Recording, target_name: str = "the target", target_scale: float = 1
) -> Quality:
    """Check `recording`, whose target is the file's times `target_scale`."""
    power = spectrum(recording)
    warnings = [*_dead_channels(recording), *_clipping(recording)]
    envelope = is_envelope(recording)
    if envelope:
        warnings.append(
            "the signal is an envelope (rectified or smoothed), not raw EMG: "
            "it suits no band-pass filter and no model of raw EMG"
        )
    repeated = _repeated_share(recording.emg)
    if repeated > _REPEATED_SHARE and not envelope:
        warnings.append(
            f"{repeated:.0%} of the rows repeat the row before: new samples come at only about "
            f"{recording.rate_hz * (1 - repeated):.0f} Hz"
        )
    hum_hz = None
    if hum := _hum(power):
        hum_hz, levels_db = hum
        humming = _names(recording, levels_db > _HUM_DB)
        warnings.append(f"mains hum at {hum_hz} Hz, up to {levels_db.max():.0f} dB, on {humming}")
    valid = None
    outside: Floats = np.zeros(0)
    if recording.target is not None:
        unknown = np.isnan(recording.target)
        known = recording.target[~unknown] / target_scale
        if unknown.any() and not any("counts as unknown" in text for text in recording.warnings):
            warnings.append(f"{target_name} is unknown for {unknown.mean():.1%} of the samples")
        if len(known) > 1 and known.min() == known.max():
            warnings.append(f"{target_name} never changes from {known[0]:g}")
        elif valid := plausible_range(known):
            outside = known[(known < valid[0]) | (known > valid[1])]
        if valid and len(outside):
            warnings.append(
                f"{target_name} has impossible values: {len(outside):,} samples "
                f"({len(outside) / len(known):.1%}) leap as far as {max(outside, key=abs):g}; "
                f"leave them out with target_range = [{valid[0]:g}, {valid[1]:g}] in the recipe"
            )
    return Quality(hum_hz, envelope, repeated, valid, len(outside) > 0, tuple(warnings))


def spectrum(recording: Recording) -> Spectrum:
    """Welch's estimate, from segments of a second that are spread over the recording."""
    longest = max(stretch.stop - stretch.start for stretch in recording.stretches())
    size = max(min(round(recording.rate_hz), longest), 1)
    starts = [
        start
        for stretch in recording.stretches()
        for start in range(stretch.start, stretch.stop - size + 1, max(size // 2, 1))
    ]
    starts = starts[:: -(-len(starts) // _MAX_SEGMENTS)]
    window = np.hanning(size + 2)[1:-1, None]
    power = np.zeros((size // 2 + 1, len(recording.channels)))
    for start in starts:
        segment = recording.emg[start : start + size].astype(np.float64)
        power += np.abs(np.fft.rfft((segment - segment.mean(axis=0)) * window, axis=0)) ** 2
    power *= 2 / (len(starts) * recording.rate_hz * np.sum(window**2))
    hz = np.arange(len(power)) * (recording.rate_hz / size)
    return Spectrum(hz, power, len(starts))


def plausible_range(target: NDArray[np.float32]) -> tuple[float, float] | None:
    """A range without the values that leap out of the (samples,) target's course."""
    steps = np.abs(np.diff(target))
    if len(target) < 3 * _TREND_SAMPLES or not steps.any():
        return None
    low, high = np.quantile(_trend(target), (0.002, 0.998))
    is_staircase = np.count_nonzero(steps) < len(steps) / 4
    noise = 0 if is_staircase else np.quantile(steps[steps > 0], 0.25)
    margin = max(0.4 * (high - low), 12 * noise) or np.abs(high) or steps.max() / 4
    excess = np.maximum(target - high, low - target)
    edges = np.flatnonzero(np.diff(excess > margin, prepend=False, append=False))
    leaps = np.concatenate([[0], steps, [0]])
    lowest, highest = low - margin, high + margin
    for start, stop in edges.reshape(-1, 2):
        # A force takes some samples to rise or to fall; what comes and goes by leaps is false.
        peak = start + np.argmax(excess[start:stop])
        rise = leaps[start : peak + 1].max() if start else np.inf
        fall = leaps[peak + 1 : stop + 1].max() if stop < len(target) else np.inf
        gradual = min(rise, fall) < max(margin / 2, excess[peak] / 8)
        if gradual or (is_staircase and stop - start > _TREND_SAMPLES):
            lowest = min(lowest, target[peak] - margin / 2)
            highest = max(highest, target[peak] + margin / 2)
    # Some sensors drop out to exactly zero, far below their course.
    dropouts = np.sum((target[1:] == 0) & (steps > low / 2))
    if lowest < 0 < low and dropouts > np.sum(target < low / 2) / 2:
        lowest, margin = low / 2, min(margin, low)
    step = 10 ** np.floor(np.log10(margin / 2))
    return (
        float(f"{np.floor(lowest / step) * step:.6g}"),
        float(f"{np.ceil(highest / step) * step:.6g}"),
    )


def _trend(target: NDArray[np.float32]) -> NDArray[np.float32]:
    """A running median that leaves the overall median only as far as nearly all samples do."""
    windows = sliding_window_view(target - np.median(target), _TREND_SAMPLES)[::4]
    blocks = (np.sort(windows[at : at + _BLOCK]) for at in range(0, len(windows), _BLOCK))
    lower, middle, upper = np.concatenate([b[:, [2, _TREND_SAMPLES // 2, -3]] for b in blocks]).T
    trend: NDArray[np.float32] = np.clip(middle, 2 * np.minimum(upper, 0), 2 * np.maximum(lower, 0))
    return trend + np.median(target)


def _names(recording: Recording, chosen: NDArray[np.bool_]) -> str:
    return listing([name for name, is_so in zip(recording.channels, chosen, strict=True) if is_so])


def _dead_channels(recording: Recording) -> list[str]:
    emg = recording.emg
    flat = np.ptp(emg, axis=0) == 0
    spread = np.array([channel.std(dtype=np.float64) for channel in emg.T])
    faint = ~flat & (spread < np.median(spread) / 1000)
    stuck = np.zeros_like(flat)
    for index, channel in enumerate(emg.T):
        edges = np.flatnonzero(np.concatenate([[True], channel[1:] != channel[:-1], [True]]))
        longest = np.diff(edges).max()
        stuck[index] = longest > max(_STUCK_S * recording.rate_hz, len(emg) / 5)
    kinds = {"flat": flat, "nearly flat": faint, "flat for over a fifth of the time": stuck & ~flat}
    return [f"{kind}: {_names(recording, found)}" for kind, found in kinds.items() if found.any()]


def _clipping(recording: Recording) -> list[str]:
    """Samples pile up at a limit, whereas in a free signal the extremes are the rarest values."""
    shares = np.zeros(len(recording.channels))
    for index, channel in enumerate(recording.emg.T):
        channel = np.ascontiguousarray(channel)
        low, high = channel.min(), channel.max()
        # The floor of an envelope is rest, not a limit.
        is_floor = low >= 0 and channel.mean() - low < 0.7 * (high - channel.mean())
        for limit in (high,) if is_floor else (low, high):
            at_limit = channel == limit
            others = channel[~at_limit]
            if not len(others) or low < 0 == limit:  # zeros that pad a signal are no limit
                continue
            nearest = others[np.argmin(np.abs(others - limit))]
            visits, beside = (_visits(mask) for mask in (at_limit, channel == nearest))
            count = np.count_nonzero(at_limit)
            if count >= 8 and (
                visits >= max(5, 2 * beside) or count > 0.05 * len(channel) > visits
            ):
                shares[index] += count / len(channel)
    clipped = shares > _CLIPPED_SHARE
    if not clipped.any():
        return []
    return [f"clipped, in up to {shares.max():.1%} of the samples: {_names(recording, clipped)}"]


def _visits(mask: NDArray[np.bool_]) -> int:
    return int(np.count_nonzero(mask[1:] > mask[:-1]) + mask[0])


def _repeated_share(emg: NDArray[np.float32]) -> float:
    """The share of rows equal to the one before, or 0 if coarse values would explain it."""
    if len(emg) < 20:
        return 0.0
    same = emg[1:] == emg[:-1]
    share = float(same.all(axis=1).mean())
    by_chance = float(same.mean(axis=0).prod())
    if emg.shape[1] > 1:
        return share if share > 2 * by_chance else 0.0
    # A lone channel repeats by chance about as often as it moves by its smallest step.
    steps = np.abs(np.diff(emg[:, 0]))
    smallest = steps[steps > 0].min(initial=np.inf)
    return share if 1 > share > 3 * np.mean((steps > 0) & (steps < 1.5 * smallest)) else 0.0


def is_envelope(recording: Recording) -> bool:
    """Whether most channels stay above zero, and either rest near it or move only slowly."""
    emg = recording.emg[:: -(-len(recording.emg) // _BLOCK)]
    live = np.ptp(emg, axis=0) > 0
    if len(emg) < 50 or not live.any():
        return False
    low, middle, high = np.quantile(emg, (0.01, 0.5, 0.99), axis=0)
    lopsided = middle - low < 0.5 * (high - middle)
    power = spectrum(recording)
    slow = power.power[power.hz < 10].sum(axis=0) > 0.9 * power.power.sum(axis=0)
    near_zero = (low > -0.02 * high) & (low < 0.5 * high)
    return bool(np.mean((near_zero & (lopsided | slow))[live]) > 0.5)


def _hum(power: Spectrum) -> tuple[int, NDArray[np.float64]] | None:
    """The mains frequency, and how far its peak stands out on each channel, in dB."""
    found = {}
    for mains_hz in MAINS_HZ:
        distance = np.abs(power.hz - mains_hz)
        peak, beside = distance < 1.1, (distance > 2.5) & (distance < 8.5)
        if power.hz[-1] < mains_hz + 4 or not peak.any() or beside.sum() < 4:
            continue
        floor = np.median(power.power[beside], axis=0) + 1e-12 * power.power.max(axis=0) + 1e-60
        levels_db = 10 * np.log10(np.maximum(power.power[peak].max(axis=0) / floor, 1))
        # Few segments give a ragged spectrum, in which a peak must be higher to mean anything.
        if levels_db.max() > _HUM_DB + 8 / power.segments:
            found[mains_hz] = levels_db
    return max(found.items(), key=lambda item: item[1].max(), default=None)

"""Taking the EMG out of a file: channels of one rate and unit, without their broken rows."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from myoforge.errors import InputError
from myoforge.recordings import columns, names, timing
from myoforge.recordings.clock import Clock, filled_length, read_clock, stamps_of
from myoforge.recordings.source import Series, Source
from myoforge.recordings.spec import SKIP_ADVICE, DataSpec
from myoforge.recordings.units import VOLTS

_SAME_CLOCK = 1e-3


@dataclass(frozen=True)
class Emg:
    channels: list[Series]
    names: tuple[str, ...]
    samples: NDArray[np.float32]
    """(samples, channels)."""
    unit: str
    rows: NDArray[np.intp] | slice
    """The rows of the file that `samples` came from."""
    clock: Clock
    """Its gaps are all of them, whatever showed each."""
    warnings: list[str]


def take_emg(source: Source, spec: DataSpec, taken: list[Series]) -> Emg:
    """The channels that `spec` names, or else those that look like EMG and are not `taken`."""
    if spec.channels:
        chosen = [s for column in spec.channels for s in columns.select(source, column, "channels")]
        warnings: list[str] = []
    else:
        chosen, warnings = columns.find_emg(source, taken)
        warnings += [f"{source.doubt}; choose with --channels"] if source.doubt else []
    for index, channel in enumerate(chosen):
        if channel in taken or channel in chosen[:index]:
            raise InputError(f"{source.path}: {channel.name} is a channel, and is used once more")
        if channel.words is not None:
            raise InputError(f"{source.path}: channel {channel.name} holds text, not numbers")
    chosen = _of_one_rate(source, chosen, spec, warnings)
    rows, gaps = _sound_rows(source, chosen, spec, warnings)
    clock = read_clock(source, chosen[0], rows, spec, spec.rate_hz)

    unit = spec.emg_unit or chosen[0].unit
    samples = np.empty((len(chosen[0].values[rows]), len(chosen)), dtype=np.float32)
    for index, channel in enumerate(chosen):
        scale = VOLTS[channel.unit] / VOLTS[unit] if {unit, channel.unit} <= set(VOLTS) else 1
        samples[:, index] = channel.values[rows] * scale
    gaps |= {*clock.gaps, *(round(time_s * clock.rate_hz) for time_s in source.gaps_s)}
    clock = replace(clock, gaps=tuple(sorted(gap for gap in gaps if 0 < gap < len(samples))))
    return Emg(chosen, _unique_names(chosen), samples, unit, rows, clock, warnings)


def _of_one_rate(
    source: Source, chosen: list[Series], spec: DataSpec, warnings: list[str]
) -> list[Series]:
    """The channels at the given rate, or else at the commonest. Nothing is resampled."""
    if len({(channel.rate_hz, channel.stamps) for channel in chosen}) == 1 or spec.time is False:
        return chosen
    groups: dict[float, list[Series]] = {}
    for channel in chosen:
        rows = slice(filled_length(channel, channel.stamps))
        rate_hz = channel.rate_hz or read_clock(source, channel, rows, spec, None).rate_hz
        slack = 0 if channel.rate_hz else _SAME_CLOCK
        same = (known for known in groups if timing.rates_agree(known, rate_hz, slack))
        groups.setdefault(next(same, rate_hz), []).append(channel)
    best = min(groups, key=lambda hz: abs(hz - spec.rate_hz) if spec.rate_hz else -len(groups[hz]))
    for rate_hz, group in groups.items():
        if rate_hz == best:
            continue
        mismatch = (
            f"{names.listing([s.name for s in group], 4)}: at {rate_hz:g} Hz, not {best:g} Hz"
        )
        if spec.channels:
            raise InputError(f"{source.path}: {mismatch}; choose channels of one rate")
        warnings.append(f"left out {mismatch}; --rate {rate_hz:g} reads those instead")
    return groups[best]


def _sound_rows(
    source: Source, chosen: list[Series], spec: DataSpec, warnings: list[str]
) -> tuple[NDArray[np.intp] | slice, set[int]]:
    """The rows in which every channel has a number, and the gaps among them."""
    stamps = stamps_of(source, chosen[0], spec)
    if stamps is not None and (stamps.words is not None or np.isnan(stamps.values).all()):
        stamps = None
    lengths = [filled_length(channel, stamps) or len(channel.values) for channel in chosen]
    length = max(lengths)
    if any(len(channel.values) < length for channel in chosen):
        raise InputError(f"{source.path}: the channels differ in length; choose some that do not")
    needed = [*chosen, *([stamps] if stamps and len(stamps.values) >= length else [])]
    sound = np.ones(length, dtype=bool)
    for column in needed:
        if column.flaw and not spec.skip_broken_lines:
            raise InputError(f"{source.path} {column.flaw} ({column.name}); {SKIP_ADVICE}")
        known = np.abs(column.values[:length]) <= np.finfo(np.float32).max
        if not known.any():
            raise InputError(f"{source.path}: {column.name} is empty; leave it out of the channels")
        sound &= known
    if sound.all():
        return slice(length), set(source.gaps)

    broken = np.flatnonzero(~sound)
    # A timed row with no EMG at all belongs to another sensor; the stamps tell if any was lost.
    timed = stamps is not None and not any(column.flaw for column in needed)
    if timed and all(np.isnan(channel.values[broken]).all() for channel in chosen):
        warnings.append(f"{len(broken)} rows hold no EMG, from {source.place(broken[0])}")
        broken = broken[:0]
    elif spec.skip_broken_lines or source.blanks_are_gaps:
        places = names.listing([source.place(row) for row in broken[:5]])
        warnings.append(f"skipped {len(broken)} rows that lack a number, from {places}")
    else:
        lacking = next((s for s in needed if not np.isfinite(s.values[broken[0]])), needed[0])
        raise InputError(
            f"{source.path} {source.place(broken[0])}: {lacking.name} has no value; {SKIP_ADVICE}"
        )
    rows = np.flatnonzero(sound)
    if not len(rows):
        raise InputError(f"{source.path} has no row with a number for every channel")
    return rows, set(np.searchsorted(rows, [*broken, *source.gaps]).tolist())


def _unique_names(chosen: list[Series]) -> tuple[str, ...]:
    seen: Counter[str] = Counter()
    unique = []
    for channel in chosen:
        seen[channel.name] += 1
        count = seen[channel.name]
        unique.append(channel.name if count == 1 else f"{channel.name} ({count})")
    return tuple(unique)

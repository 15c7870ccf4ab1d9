"""From a recipe and training data to a front end."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from myoforge.errors import InputError
from myoforge.quantize.front_end.chain import AnyStage, FrontEnd, row_blocks
from myoforge.quantize.front_end.filters import design_filters
from myoforge.quantize.front_end.log import OCTAVE, Log
from myoforge.quantize.front_end.scale import Scale
from myoforge.quantize.front_end.stage import INT32_MAX, FixedFrames, FloatFrames
from myoforge.quantize.front_end.wavelet import Wavelet
from myoforge.recipe.front_end import FrontEndSpec

_FULL_SCALE_COUNTS = 32768
_FRACTION_BITS = range(15, 7, -1)
_STANDARD_DEVIATIONS = 4
_LEAST_LOG_RANGE = OCTAVE / 32
"""Over less, a step of int8 would be finer than the logarithm's own error."""
_MAX_FITTED_FRAMES = 200_000
_MAX_FITTED_VALUES = 4_000_000


def design_front_end(
    spec: FrontEndSpec,
    rate_hz: float,
    stretches: Sequence[NDArray[np.floating]],
    masks: Sequence[NDArray[np.bool_]] | None = None,
) -> FrontEnd:
    """Design the filters, and fit the rest to training data.

    Each stretch is unbroken EMG, (samples, channels) in the recording's unit. Its mask marks the
    samples that are training data; the others only run through the filters.
    """
    if masks is None:
        masks = [np.ones(len(emg), bool) for emg in stretches]
    used = [(emg, mask) for emg, mask in zip(stretches, masks, strict=True) if mask.any()]
    if not used:
        raise InputError("there are no training samples to fit the front end to")
    stages = list(design_filters(spec, rate_hz))
    front_end = FrontEnd(
        rate_hz=rate_hz,
        channels=stretches[0].shape[1],
        counts_per_unit=_counts_per_unit(used),
        fraction_bits=_fraction_bits(stages),
        stages=tuple(stages),
    )
    columns = _Columns(front_end.channels, spec.per_channel)
    if spec.wavelet_samples:
        stages.append(_fit_wavelet(spec, _training_frames(front_end, used), columns))
        front_end = front_end.model_copy(update={"stages": tuple(stages)})
    frames = _training_frames(front_end, used)
    if spec.log:
        stages.append(_fit_log(spec, frames, columns))
        frames = stages[-1].run_fixed(frames)
    stages.append(_fit_scale(spec, frames, columns))
    return front_end.model_copy(update={"stages": tuple(stages)})


_Training = Sequence[tuple[NDArray[np.floating], NDArray[np.bool_]]]


def _counts_per_unit(training: _Training) -> float:
    """1 for data in counts; else the power of two that leaves room for twice the peak."""
    peak, whole = 0.0, True
    for emg, mask in training:
        for rows in row_blocks(emg):
            values = emg[rows][mask[rows]]
            peak = max(peak, float(np.abs(values).max(initial=0)))
            whole = whole and bool(np.array_equal(values, np.round(values)))
    if whole and peak <= _FULL_SCALE_COUNTS:
        return 1.0
    return float(2.0 ** math.floor(math.log2(_FULL_SCALE_COUNTS / (2 * peak))))


def _fraction_bits(stages: Sequence[AnyStage]) -> int:
    for bits in _FRACTION_BITS:
        peak = float(_FULL_SCALE_COUNTS << bits)
        if all((peak := stage.bound(peak)) < INT32_MAX for stage in stages):
            return bits
    raise InputError(
        "a full-scale input could overflow these filters: lower their order in [front_end]"
    )


def _training_frames(front_end: FrontEnd, training: _Training) -> FixedFrames:
    """The output of the stages so far, thinned evenly where there is more than a fit needs."""
    step = front_end.step
    limit = min(_MAX_FITTED_FRAMES, _MAX_FITTED_VALUES // (front_end.channels * front_end.features))
    stride = max(1, sum(int(mask.sum()) for _, mask in training) // step // limit)
    parts = []
    for emg, mask in training:
        frames = front_end.run_stages(front_end.to_counts(emg))
        parts.append(frames[np.flatnonzero(mask[step - 1 :: step])[::stride]])
    frames = np.concatenate(parts)
    if not len(frames):
        raise InputError(f"the training data is shorter than one frame of {step} samples")
    return frames


@dataclass(frozen=True)
class _Columns:
    """Which columns of a frame share their statistics."""

    channels: int
    per_channel: bool

    def pool(self, frames: FixedFrames | FloatFrames) -> NDArray[np.float64]:
        """The frames with a column for each set of statistics."""
        width = frames.shape[1] // (1 if self.per_channel else self.channels)
        return frames.reshape(-1, width).astype(np.float64)

    def spread(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Pooled values, back as one for each column."""
        return values if self.per_channel else np.tile(values, self.channels)

    def above_flat(self, sizes: NDArray[np.float64]) -> NDArray[np.float64]:
        """Pooled sizes with a floor, so that a flat electrode's noise is not magnified."""
        by_channel = sizes.reshape(self.channels if self.per_channel else 1, -1)
        return np.asarray(np.maximum(by_channel, by_channel.mean(0) / 50 + 1).ravel())

    def share_of_mean(self, sizes: FixedFrames | FloatFrames, share: float) -> tuple[int, ...]:
        """A positive int32 for each column."""
        values = self.spread(self.above_flat(self.pool(sizes).mean(0))) * share
        return tuple(np.clip(values, 1, INT32_MAX).astype(np.int64).tolist())


def _fit_wavelet(spec: FrontEndSpec, frames: FixedFrames, columns: _Columns) -> Wavelet:
    deviations = np.abs(frames - frames.mean(0))
    return Wavelet(
        name="features",
        length=spec.wavelet_samples,
        block=spec.decimate,
        thresholds=columns.share_of_mean(deviations, spec.willison_threshold),
    )


def _fit_log(spec: FrontEndSpec, frames: FixedFrames, columns: _Columns) -> Log:
    by_copy = [columns.share_of_mean(np.maximum(frames, 0), share) for share in spec.log_knee]
    knees = tuple(knee for column in zip(*by_copy, strict=True) for knee in column)
    return Log(name="logarithm", knees=knees, copies=len(by_copy))


def _fit_scale(spec: FrontEndSpec, frames: FixedFrames, columns: _Columns) -> Scale:
    pooled = columns.pool(frames)
    if spec.scaling == "standard":
        centres, half_ranges = pooled.mean(0), _STANDARD_DEVIATIONS * pooled.std(0)
    else:
        low, high = pooled.min(0), pooled.max(0)
        centres, half_ranges = (low + high) / 2, (high - low) / 2
    if spec.log:
        half_ranges = np.maximum(half_ranges, _LEAST_LOG_RANGE)
    return Scale.spanning(columns.spread(centres), columns.spread(columns.above_flat(half_ranges)))

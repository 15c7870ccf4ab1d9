"""A scalogram as a bank of causal Morlet filters."""

import math
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from myoforge.errors import InputError
from myoforge.quantize.front_end.segments import by_segment, root_mean
from myoforge.quantize.front_end.stage import FixedFrames, FloatFrames, Stage
from myoforge.schema import Schema

TAP_BITS = 20
MAX_TAPS = 4095

_RADIANS_A_DEVIATION = 6
"""How far the carrier turns in one standard deviation of the Gaussian: the usual Morlet."""
_DEVIATIONS_KEPT = 3
_DEVIATIONS_BETWEEN_LOOKS = 1.5


class Band(Schema):
    """One wavelet. It ends at the newest sample, so its delay is half its length."""

    description: str
    frequency: float = Field(gt=0, lt=0.5)
    """Of the centre, in cycles a sample."""
    taps: tuple[tuple[int, int], ...] = Field(min_length=1, max_length=MAX_TAPS)
    """Real and imaginary parts with TAP_BITS of fraction, for the oldest sample first."""
    looks: int = Field(ge=1, le=256)
    """How often in a block it is applied: a long wavelet's output changes slowly."""

    @classmethod
    def centred_on(cls, centre_hz: float, rate_hz: float, block: int) -> Self:
        frequency = centre_hz / rate_hz
        deviation = _deviation(frequency)
        if _DEVIATIONS_KEPT * deviation > MAX_TAPS // 2:
            raise InputError(
                f"a Morlet wavelet of {centre_hz:g} Hz at {rate_hz:g} Hz is longer than the limit "
                f"of {MAX_TAPS} samples: raise morlet_low_hz in [front_end]"
            )
        taps = np.round(_wavelet(frequency) * 2**TAP_BITS).astype(np.int64)
        taps[len(taps) // 2] -= taps.sum(0)  # an electrode's offset then leaves exactly nothing
        return cls(
            description=f"{centre_hz:.4g} Hz",
            frequency=frequency,
            taps=taps.tolist(),
            looks=min(block, math.ceil(block / (_DEVIATIONS_BETWEEN_LOOKS * deviation))),
        )


class Morlet(Stage):
    """Gives each column the RMS magnitude of each band over a block, divided by 2**shift.

    Before that division a sine wave at a band's centre reads its own amplitude.
    """

    kind: Literal["morlet"] = "morlet"
    has_state = True
    helpers = ("segment",)
    block: int = Field(ge=1, le=256)
    bands: tuple[Band, ...] = Field(min_length=1)

    @property
    def features_per_input(self) -> int:
        return len(self.bands)

    @property
    def step(self) -> int:
        return self.block

    @property
    def length(self) -> int:
        """How many samples a frame depends on."""
        return max(len(band.taps) for band in self.bands) + self.block - 1

    @property
    def shift(self) -> int:
        """Keeps the root of a block's summed power within the input's peak."""
        gains = (np.hypot(*np.array(band.taps).T).sum() * band.looks**0.5 for band in self.bands)
        return math.ceil(math.log2(max(gains) * 1.001)) - TAP_BITS

    @property
    def sum_shift(self) -> int:
        """What a filter's sum of products is shifted right by."""
        return TAP_BITS + self.shift

    def run_fixed(self, frames: FixedFrames) -> FixedFrames:
        matrices = [self._matrix(band, np.array(band.taps, float)) for band in self.bands]
        looks = np.array([band.looks for band in self.bands])
        shift = self.sum_shift

        def describe(segments: FixedFrames) -> NDArray[np.int64]:
            # Every partial sum is a whole number below 2**53, so float arithmetic is exact here.
            parts = _apply(segments.astype(np.float64, order="C"), matrices)
            rounded = ((part.astype(np.int64) + 2 ** (shift - 1)) >> shift for part in parts)
            return root_mean(np.dstack([(part**2).sum(2) for part in rounded]), looks)

        return by_segment(frames, self.length, self.block, len(self.bands), describe)

    def run_float(self, frames: FloatFrames) -> FloatFrames:
        gain = 2.0**-self.shift
        matrices = [self._matrix(band, _wavelet(band.frequency) * gain) for band in self.bands]

        def describe(segments: FloatFrames) -> FloatFrames:
            parts = _apply(np.ascontiguousarray(segments), matrices)
            return np.dstack([np.sqrt(2 * (part**2).mean(2)) for part in parts])

        return by_segment(frames, self.length, self.block, len(self.bands), describe)

    def _matrix(self, band: Band, taps: NDArray[np.float64]) -> NDArray[np.float64]:
        """From the newest samples to the real and imaginary part at each look."""
        matrix = np.zeros((len(taps) + self.block - 1, band.looks, 2))
        for look in range(band.looks):
            end = len(matrix) - look * self.block // band.looks
            matrix[end - len(taps) : end, look] = taps
        return matrix.reshape(len(matrix), -1)


def _apply(segments: FloatFrames, matrices: list[NDArray[np.float64]]) -> list[FloatFrames]:
    rows = segments.reshape(-1, segments.shape[2])
    return [(rows[:, -len(m) :] @ m).reshape(*segments.shape[:2], -1) for m in matrices]


def _deviation(frequency: float) -> float:
    """Of the Gaussian, in samples."""
    return _RADIANS_A_DEVIATION / (2 * math.pi * frequency)


def _wavelet(frequency: float) -> NDArray[np.float64]:
    """(taps, 2), with no response at 0 Hz in spite of the cut tails."""
    deviation = _deviation(frequency)
    half = math.ceil(_DEVIATIONS_KEPT * deviation)
    times = np.arange(-half, half + 1)
    gaussian = np.exp(-0.5 * (times / deviation) ** 2)
    gaussian /= gaussian.sum()
    carrier = np.exp(-2j * np.pi * frequency * times)
    wavelet = 2 * gaussian * (carrier - gaussian @ carrier)
    return np.stack([wavelet.real, wavelet.imag], axis=1)

"""Time features and db3 wavelet-packet energies of a sliding segment (Jiang et al.)."""

import math
from typing import Literal

import numpy as np
import pywt
from numpy.typing import NDArray
from pydantic import Field, PositiveInt

from myoforge.quantize.front_end.segments import by_segment, root_mean
from myoforge.quantize.front_end.stage import FixedFrames, FloatFrames, Stage

FEATURES = (
    "mean absolute value",
    "standard deviation",
    "zero crossings",
    "Willison amplitude",
    *(f"band {number}" for number in range(1, 9)),
)
ONE_COUNT = 1 << 16
"""A zero crossing or a Willison step, at the output."""

_WAVELET = pywt.Wavelet("db3")
_LEVELS = 3
_TAPS_Q30 = np.round(np.array([_WAVELET.dec_lo, _WAVELET.dec_hi]).T * 2**30).astype(np.int64)
_RISING_FREQUENCY = [band ^ band >> 1 for band in range(2**_LEVELS)]
"""Halving the rate mirrors a high band, so the packets come in Gray-code order."""
_CROSSING_SHIFT = 3
"""A change of sign counts if its step is over an eighth of the threshold: silence has none."""


class Wavelet(Stage):
    """Gives each column the FEATURES of its last `length` samples, once a block.

    The variance and each band's energy a sample need 62 bits, so they leave as their square roots.
    Amplitudes are divided by 2**shift. The segment is taken as periodic, which conserves energy.
    """

    kind: Literal["wavelet"] = "wavelet"
    has_state = True
    helpers = ("segment",)
    length: int = Field(ge=8, le=1024, multiple_of=2**_LEVELS)
    block: int = Field(ge=1, le=256)
    thresholds: tuple[PositiveInt, ...]
    """The step between two samples above which Willison's amplitude counts it; one a column."""

    @property
    def features_per_input(self) -> int:
        return len(FEATURES)

    @property
    def step(self) -> int:
        return self.block

    @property
    def shift(self) -> int:
        """Keeps the root of the energy, and so each coefficient, within the input's peak."""
        return math.ceil(math.log2(self.length) / 2)

    def run_fixed(self, frames: FixedFrames) -> FixedFrames:
        return by_segment(frames, self.length, self.block, len(FEATURES), self._describe_fixed)

    def run_float(self, frames: FloatFrames) -> FloatFrames:
        return by_segment(frames, self.length, self.block, len(FEATURES), self._describe_float)

    def bound(self, peak: float) -> float:
        return max(peak * 1.001, self.length * ONE_COUNT)  # the margin covers rounding

    def _describe_fixed(self, segments: FixedFrames) -> NDArray[np.int64]:
        whole = segments.astype(np.int64)
        x = whole >> self.shift
        deviations = x - x.sum(2, keepdims=True) // self.length
        packets = x[:, :, None]
        for _ in range(_LEVELS):
            size = packets.shape[3]
            under_taps = (np.arange(0, size, 2)[:, None] + 3 - np.arange(6)) % size
            halves = (packets[..., under_taps] @ _TAPS_Q30 + 2**29) >> 30
            packets = halves.swapaxes(3, 4).reshape(*x.shape[:2], -1, size // 2)
        energies = (packets[:, :, _RISING_FREQUENCY] ** 2).sum(3)
        return np.dstack(
            [
                np.abs(x).sum(2) // self.length,
                root_mean((deviations**2).sum(2), self.length),
                self._counts(whole),
                root_mean(energies, self.length),
            ]
        )

    def _describe_float(self, segments: FloatFrames) -> FloatFrames:
        x = segments / 2**self.shift
        tree = pywt.WaveletPacket(x, _WAVELET, "periodization", _LEVELS)
        energies = [(node.data**2).sum(2) for node in tree.get_level(_LEVELS, "freq")]
        bands = np.sqrt(np.dstack(energies) / self.length)
        return np.dstack([np.abs(x).mean(2), x.std(2), self._counts(segments), bands])

    def _counts(self, segments: NDArray[np.int64] | FloatFrames) -> NDArray[np.int64]:
        thresholds = np.array(self.thresholds)[:, None]
        steps = np.abs(np.diff(segments))
        signs = np.sign(segments)
        crossings = (signs[..., 1:] * signs[..., :-1] < 0) & (steps > thresholds >> _CROSSING_SHIFT)
        return np.asarray(np.dstack([crossings.sum(2), (steps > thresholds).sum(2)]) * ONE_COUNT)

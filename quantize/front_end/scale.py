"""The last stage: each column mapped onto int8."""

from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from myoforge.quantize.front_end.stage import FixedFrames, FloatFrames, Stage

INPUT_SCALE = 1 / 32
"""A float network sees the int8 frames times this; an int8 one has it as its input scale."""


class Scale(Stage):
    """(x - offset) * multiplier / 2**shift for each column, rounded half up and clamped."""

    kind: Literal["scale"] = "scale"
    offsets: tuple[int, ...]
    multipliers: tuple[int, ...]
    shifts: tuple[int, ...]

    @classmethod
    def spanning(cls, centres: NDArray[np.float64], half_ranges: NDArray[np.float64]) -> Self:
        """Map each column's centre to 0, and half a range above it to 127."""
        mantissas, exponents = np.frexp(127 / half_ranges)
        return cls(
            name="scale",
            offsets=np.round(centres).astype(np.int64).tolist(),
            multipliers=np.round(mantissas * 2**15).astype(np.int64).tolist(),
            shifts=(15 - exponents).tolist(),
        )

    @property
    def gains(self) -> NDArray[np.float64]:
        """Output steps for one input step, a column each."""
        return np.asarray(np.array(self.multipliers) / 2.0 ** np.array(self.shifts))

    def run_fixed(self, frames: FixedFrames) -> FixedFrames:
        shifts = np.array(self.shifts, np.int64)
        scaled = (frames - np.array(self.offsets, np.int64)) * np.array(self.multipliers, np.int64)
        return np.asarray(np.clip((scaled + (1 << shifts - 1)) >> shifts, -128, 127), np.int32)

    def run_float(self, frames: FloatFrames) -> FloatFrames:
        return np.asarray(np.clip((frames - np.array(self.offsets)) * self.gains, -128, 127))

    def bound(self, peak: float) -> float:
        return 128

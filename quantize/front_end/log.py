"""Companding: a change in electrode gain becomes an offset, and weak signals keep their detail."""

from typing import Literal

import numpy as np
from pydantic import PositiveInt

from myoforge.quantize.front_end.stage import FixedFrames, FloatFrames, Stage

OCTAVE = 1 << 16
"""A doubling of the input, at the output."""

_SEGMENTS = np.round(np.log2(1 + np.arange(33) / 32) * OCTAVE).astype(np.int64)


class Log(Stage):
    """log2(max(x, 0) + knee) in Q16, interpolated between 32 points an octave."""

    kind: Literal["log"] = "log"
    knees: tuple[PositiveInt, ...]
    """One for each output column."""
    copies: PositiveInt = 1
    """Each input is taken this many times, each time with a knee of its own."""

    @property
    def features_per_input(self) -> int:
        return self.copies

    def run_fixed(self, frames: FixedFrames) -> FixedFrames:
        frames = frames.repeat(self.copies, axis=1)
        half_mantissa, exponent = np.frexp(np.maximum(frames, 0) + np.array(self.knees, float))
        position = ((2 * half_mantissa - 1) * 2**21).astype(np.int64)
        segment, within = position >> 16, position & 0xFFFF
        low, high = _SEGMENTS[segment], _SEGMENTS[segment + 1]
        return np.asarray((exponent - 1) * OCTAVE + low + ((high - low) * within >> 16), np.int32)

    def run_float(self, frames: FloatFrames) -> FloatFrames:
        frames = frames.repeat(self.copies, axis=1)
        return np.asarray(np.log2(np.maximum(frames, 0) + np.array(self.knees)) * OCTAVE)

    def bound(self, peak: float) -> float:
        return 32 * OCTAVE

"""Fewer frames, each the average of a block of samples."""

from typing import Literal

import numpy as np
from pydantic import Field

from myoforge.quantize.front_end.stage import FixedFrames, FloatFrames, Frames, Stage


class Decimate(Stage):
    """Divides a block's sum by a power of two; scaling absorbs the gain that this leaves."""

    kind: Literal["decimate"] = "decimate"
    has_state = True
    block: int = Field(ge=2, le=256)

    @property
    def step(self) -> int:
        return self.block

    @property
    def shift(self) -> int:
        return (self.block - 1).bit_length()

    def run_fixed(self, frames: FixedFrames) -> FixedFrames:
        return np.asarray(self._blocks(frames >> self.shift).sum(axis=1, dtype=np.int32))

    def run_float(self, frames: FloatFrames) -> FloatFrames:
        return np.asarray(self._blocks(frames).sum(axis=1) / 2**self.shift)

    def _blocks(self, frames: Frames) -> Frames:
        count = len(frames) // self.block
        return frames[: count * self.block].reshape(count, self.block, frames.shape[1])

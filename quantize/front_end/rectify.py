"""Full-wave rectification."""

from typing import Literal

import numpy as np

from myoforge.quantize.front_end.stage import FixedFrames, FloatFrames, Stage


class Rectify(Stage):
    kind: Literal["rectify"] = "rectify"

    def run_fixed(self, frames: FixedFrames) -> FixedFrames:
        return np.abs(frames)

    def run_float(self, frames: FloatFrames) -> FloatFrames:
        return np.abs(frames)

"""A designed front end: its stages in order, run in fixed point or in float."""

import math
from collections.abc import Callable, Iterator
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PositiveFloat, PositiveInt

from myoforge.quantize.front_end.biquads import Biquads
from myoforge.quantize.front_end.decimate import Decimate
from myoforge.quantize.front_end.log import Log
from myoforge.quantize.front_end.morlet import Morlet
from myoforge.quantize.front_end.moving_average import MovingAverage
from myoforge.quantize.front_end.rectify import Rectify
from myoforge.quantize.front_end.scale import INPUT_SCALE, Scale
from myoforge.quantize.front_end.stage import FixedFrames, FloatFrames, Frames, Stage
from myoforge.quantize.front_end.wavelet import Wavelet
from myoforge.schema import Schema

AnyStage = Annotated[
    Biquads | Rectify | MovingAverage | Decimate | Wavelet | Morlet | Log | Scale,
    Field(discriminator="kind"),
]

Samples = NDArray[np.int16]
"""(samples, channels) in counts, as a device receives them."""

_VALUES_AT_ONCE = 2**16


class FrontEnd(Schema):
    rate_hz: PositiveFloat
    channels: PositiveInt
    counts_per_unit: PositiveFloat
    """Counts for one unit of the recordings; 1 where they were in counts already."""
    fraction_bits: int = Field(ge=0, le=15)
    """Samples are shifted left by this much: the most at which no input can overflow a stage."""
    stages: tuple[AnyStage, ...]

    @property
    def features(self) -> int:
        """Columns of a frame for each channel."""
        return math.prod(stage.features_per_input for stage in self.stages)

    @property
    def step(self) -> int:
        """Samples for each frame. Frame i follows sample (i + 1) * step - 1."""
        return math.prod(stage.step for stage in self.stages)

    @property
    def kernels(self) -> list[str]:
        """Each NAME whose `firmware/dsp/mf_NAME.c` the stages need."""
        return sorted({name for stage in self.stages for name in (stage.kind, *stage.helpers)})

    def to_counts(self, emg: NDArray[np.floating]) -> Samples:
        """A recording's (samples, channels) as a device would receive them."""
        counts = np.empty(emg.shape, np.int16)
        for rows in row_blocks(emg):
            counts[rows] = np.clip(np.round(emg[rows] * self.counts_per_unit), -32768, 32767)
        return counts

    def run_fixed(self, samples: Samples) -> NDArray[np.int8]:
        """What the device computes: (frames, channels, features)."""
        return self.run_stages(samples).astype(np.int8).reshape(-1, self.channels, self.features)

    def run_float(self, samples: Samples) -> NDArray[np.float32]:
        """A float network's input by SciPy alone: close to `run_fixed` times INPUT_SCALE."""
        frames = self.run_stages_float(samples) * INPUT_SCALE
        return frames.astype(np.float32).reshape(-1, self.channels, self.features)

    def run_stages(self, samples: Samples, count: int | None = None) -> FixedFrames:
        """(frames, columns) after the first `count` stages, or after all."""
        frames = np.left_shift(samples, self.fraction_bits, dtype=np.int32)
        for stage in self.stages[:count]:
            frames = _advance(stage, stage.run_fixed, frames)
        return frames

    def run_stages_float(self, samples: Samples, count: int | None = None) -> FloatFrames:
        frames: FloatFrames = np.multiply(samples, 2**self.fraction_bits, dtype=np.float64)
        for stage in self.stages[:count]:
            frames = _advance(stage, stage.run_float, frames)
        return frames


def row_blocks(frames: NDArray[np.number]) -> Iterator[slice]:
    """Few enough rows at a time that a long recording needs no temporaries of its own size."""
    rows = max(1, _VALUES_AT_ONCE // frames.shape[1])
    return (slice(start, start + rows) for start in range(0, len(frames), rows))


def _advance(stage: Stage, run: Callable[[Frames], Frames], frames: Frames) -> Frames:
    """The stage's output, in place of `frames` where each row stands alone."""
    if stage.has_state or stage.features_per_input > 1:
        return run(frames)
    for rows in row_blocks(frames):
        frames[rows] = run(frames[rows])
    return frames

"""What every stage of the front end offers.

A stage turns frames into frames, a row each, and looks only at the past. The columns of a frame are
channel by channel, and within a channel feature by feature. Stage KIND has a kernel in
`firmware/dsp/mf_KIND.c` and a template in `quantize/templates/stages/KIND.c.j2`.
"""

from abc import abstractmethod
from typing import ClassVar, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from myoforge.schema import Schema

FixedFrames = NDArray[np.int32]
FloatFrames = NDArray[np.float64]
Frames = TypeVar("Frames", FixedFrames, FloatFrames)

INT32_MAX = 2**31 - 1


class Stage(Schema):
    name: str = Field(pattern=r"^[a-z][a-z0-9_]*$")
    """What reports and the generated C call it."""
    has_state: ClassVar[bool] = False
    """Whether its template defines NAME_state, which is zeroed on a reset."""
    helpers: ClassVar[tuple[str, ...]] = ()
    """The other kernels that its own calls."""

    @property
    def features_per_input(self) -> int:
        """How many output columns each input column becomes."""
        return 1

    @property
    def step(self) -> int:
        """How many input frames make one output frame, which follows the last of them."""
        return 1

    @abstractmethod
    def run_fixed(self, frames: FixedFrames) -> FixedFrames:
        """The integer reference, from a state of rest."""

    @abstractmethod
    def run_float(self, frames: FloatFrames) -> FloatFrames:
        """The same in the same units, with nothing rounded."""

    def bound(self, peak: float) -> float:
        """The largest magnitude that inputs up to `peak` can cause, inside or at the output."""
        return peak

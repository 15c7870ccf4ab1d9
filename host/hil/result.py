"""What a HIL test found."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Self

import numpy as np
from numpy.typing import NDArray

from myoforge.host.build import Firmware
from myoforge.host.link.messages import Usage
from myoforge.quantize.pipeline import Pipeline
from myoforge.run import Run

CHECK_NAMES = (
    "link",
    "model hash",
    "integer reference",
    "filter precision",
    "float model",
    "real time",
    "stack",
)
"""Every result has these checks, in this order."""


class Status(StrEnum):
    PASSED = "passed"
    FAILED = "failed"
    SKIPPED = "skipped"


@dataclass(frozen=True)
class Check:
    name: str
    status: Status
    detail: str

    @classmethod
    def judged(cls, name: str, passed: bool, detail: str) -> Self:
        return cls(name, Status.PASSED if passed else Status.FAILED, detail)


@dataclass(frozen=True)
class Curves:
    """(hops,) each, over all clips, in the target's unit or as class numbers."""

    truth: NDArray[np.float64]
    """NaN where a hop is not scored."""
    float_model: NDArray[np.float64]
    device: NDArray[np.float64]
    low: NDArray[np.float64]
    high: NDArray[np.float64]


@dataclass(frozen=True)
class HilResult:
    run: Run
    pipeline: Pipeline
    firmware: Firmware
    emulated: bool
    checks: tuple[Check, ...] = ()
    curves: Curves | None = None
    usage: Usage | None = None
    """With `curves`, None if the test could not be played to its end."""

    @property
    def passed(self) -> bool:
        return all(check.status != Status.FAILED for check in self.checks)

    @property
    def platform(self) -> str:
        """The board, and whether it was hardware."""
        board = self.firmware.board
        if not self.emulated:
            return f"{board.name} (over its port)"
        if board.spec.emulator:
            return f"{board.name} (emulated by QEMU, not hardware)"
        return f"{board.name} (a program on this computer, not hardware)"

    def check(self, name: str) -> Check:
        return self.checks[CHECK_NAMES.index(name)]

    def cut_short(self, *done: Check) -> Self:
        """With these first checks, of which the last failed, and the others skipped."""
        reason = f"not reached: the {done[-1].name} check failed"
        rest = (Check(name, Status.SKIPPED, reason) for name in CHECK_NAMES[len(done) :])
        return replace(self, checks=(*done, *rest))

"""What is written beside each sample: nothing, a reference torque, or a prompted label."""

import math
import re
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from myoforge.errors import InputError
from myoforge.host.telemetry.armbands import Block
from myoforge.host.telemetry.recorder.sensor import LONGEST_STEP_S, TorqueSensor
from myoforge.recordings.formats.cells import is_missing

REST = "rest"
REACTION_S = 0.7
"""Samples have no label for this long after a prompt, while the hand follows it."""

_INTERRUPTION_S = 0.5
_CLOCK_MEMORY_S = 5
_LABEL = re.compile(r"\w[\w ()/+-]*")

Cells = list[tuple[str, ...]]
"""A row a sample."""


class Truth:
    """Adds no columns. The others build on it."""

    columns: tuple[str, ...] = ()
    finished = False

    def hear(self, block: Block, rate_hz: float) -> None:
        """Called as soon as a block comes."""

    def ready_for(self, block: Block) -> bool:
        return True

    def cells(self, blocks: Sequence[Block], rate_hz: float) -> Cells:
        """For the samples of some blocks, or for fewer if the recording ends among them."""
        return [()] * sum(len(block.counts) for block in blocks)


class ReferenceTorque(Truth):
    """Puts the samples on this computer's clock, and so beside the sensor's readings."""

    def __init__(self, sensor: TorqueSensor, wrench_length_mm: float | None = None) -> None:
        self.columns = ("torque_nm", "wrench_length_mm") if wrench_length_mm else ("torque_nm",)
        self._sensor = sensor
        self._length = (f"{wrench_length_mm:g}",) if wrench_length_mm else ()
        self._starts_s: deque[tuple[float, float]] = deque()

    def hear(self, block: Block, rate_hz: float) -> None:
        self._starts_s.append((block.arrived_s, block.arrived_s - (block.end_index - 1) / rate_hz))
        while self._starts_s[0][0] < block.arrived_s - _CLOCK_MEMORY_S:
            self._starts_s.popleft()

    def ready_for(self, block: Block) -> bool:
        self._sensor.check()
        return max(time.monotonic() - LONGEST_STEP_S, self._sensor.latest[0]) >= block.arrived_s

    def cells(self, blocks: Sequence[Block], rate_hz: float) -> Cells:
        # Blocks are only ever late, so the least delayed one tells best when sample 0 was taken.
        # Only recent ones count, since the two clocks drift apart.
        start_s = min(start_s for _, start_s in self._starts_s)
        indices = np.concatenate([np.arange(b.first_index, b.end_index) for b in blocks])
        torques_nm = self._sensor.torques_nm(start_s + indices / rate_hz).tolist()
        return [("" if math.isnan(nm) else f"{nm:.6g}", *self._length) for nm in torques_nm]


@dataclass(frozen=True)
class Prompt:
    label: str
    repetition: int
    duration_s: float


def schedule(
    gestures: Sequence[str], repetitions: int, hold_s: float, rest_s: float
) -> list[Prompt]:
    """Each gesture after a rest, in each repetition."""
    labels = [gesture.strip() for gesture in gestures]
    for label in labels:
        if is_missing(label) or not _LABEL.fullmatch(label):
            raise InputError(
                f"{label!r} cannot name a gesture: use letters, digits, spaces and hyphens, and "
                'no word that files use for a blank, such as "none"'
            )
    if len({label.casefold() for label in labels}) < len(labels):
        raise InputError("a gesture is named twice")
    labels = [label for label in labels if label.casefold() != REST]
    if not labels:
        raise InputError(f"name a gesture besides {REST}")
    if not all(REACTION_S < each_s < math.inf for each_s in (hold_s, rest_s)):
        raise InputError(f"a hold and a rest must last over {REACTION_S} s, the time to react")
    return [
        prompt
        for repetition in range(1, repetitions + 1)
        for label in labels
        for prompt in (Prompt(REST, repetition, rest_s), Prompt(label, repetition, hold_s))
    ]


class PromptedLabels(Truth):
    """Paced by the samples, so none is skipped. After an interruption a prompt starts again."""

    columns = ("label", "repetition")

    def __init__(self, prompts: Sequence[Prompt], show: Callable[[Prompt], None]) -> None:
        self._prompts, self._show = deque(prompts), show
        self._done = 0
        self._next_index = 0

    def cells(self, blocks: Sequence[Block], rate_hz: float) -> Cells:
        cells: Cells = []
        for block in blocks:
            if block.first_index - self._next_index > _INTERRUPTION_S * rate_hz:
                self._done = 0
            self._next_index = block.end_index
            cells += (self._next(rate_hz) for _ in block.counts if not self.finished)
        return cells

    def _next(self, rate_hz: float) -> tuple[str, str]:
        prompt = self._prompts[0]
        if not self._done:
            self._show(prompt)
        label = prompt.label if self._done >= round(REACTION_S * rate_hz) else ""
        self._done += 1
        if self._done >= round(prompt.duration_s * rate_hz):
            self._prompts.popleft()
            self._done, self.finished = 0, not self._prompts
        return label, str(prompt.repetition)

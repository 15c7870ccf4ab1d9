"""Raw samples in, estimates out. `mf_model.pipeline` is the one for a run."""

from array import array

import micropython
from mf_bytes import zeros
from mf_decision import Decision
from mf_network import Network
from mf_stages import Stage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable


class Pipeline:
    def __init__(
        self,
        channels: int,
        fraction_bits: int,
        stages: "tuple[Stage, ...]",
        network: Network,
        decision: Decision,
    ) -> None:
        self.stages, self.network, self.decision = stages, network, decision
        self.watcher: Callable[[Stage], None] | None = None
        self._frame, self._fraction_bits = zeros(channels), fraction_bits

    def reset(self) -> None:
        """Call this after any gap in the samples."""
        for stage in self.stages:
            stage.reset()
        self.network.reset()
        self.decision.reset()

    def push(self, sample: "array[int]") -> bool:
        """Takes an int16 count for each channel. Returns whether `decision` has a new estimate."""
        frame = self._frame
        _widen(sample, frame, len(frame), self._fraction_bits)
        for stage in self.stages:
            if not stage.step(frame):
                return False
            frame = stage.frame
            if self.watcher:
                self.watcher(stage)
        if not self.network.push(frame):
            return False
        self.decision.decide(self.network.output)
        return True


@micropython.viper
def _widen(sample: ptr16, frame: ptr32, channels: int, shift: int):
    for i in range(channels):
        frame[i] = (sample[i] ^ 0x8000) - 0x8000 << shift

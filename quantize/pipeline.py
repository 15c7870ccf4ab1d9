"""All that a device computes, and the integer reference for it."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from pydantic import RootModel

from myoforge.quantize.decision import Decision, Estimates
from myoforge.quantize.front_end import FrontEnd
from myoforge.quantize.front_end.chain import Samples
from myoforge.quantize.reference import ReferenceModel
from myoforge.run import FRONT_END, INT8_DECISION, INT8_MODEL, Run
from myoforge.schema import validate

HASH_BYTES = 8


@dataclass(frozen=True)
class Pipeline:
    front_end: FrontEnd
    window_samples: int
    hop_samples: int
    network: bytes
    """An int8 .tflite whose input is (1, window_frames, ...), with a frame along the other axes."""
    decision: Decision

    @property
    def window_frames(self) -> int:
        return self.window_samples // self.front_end.step

    @property
    def hop_frames(self) -> int:
        return self.hop_samples // self.front_end.step

    @cached_property
    def model_hash(self) -> bytes:
        """Compiled into the firmware, so that a host knows what a device runs."""
        parts = (
            self.front_end.model_dump_json(exclude_defaults=True).encode(),
            self.decision.model_dump_json(exclude_defaults=True).encode(),
            f"{self.window_samples} {self.hop_samples}".encode(),
            self.network,
        )
        return hashlib.sha256(b"\n".join(parts)).digest()[:HASH_BYTES]

    @cached_property
    def reference(self) -> ReferenceModel:
        return ReferenceModel(self.network)

    def hop_ends(self, sample_count: int) -> NDArray[np.int64]:
        """The index of the last sample of each window."""
        return np.arange(self.window_samples - 1, sample_count, self.hop_samples)

    def windows(self, samples: Samples) -> list[NDArray[np.int8]]:
        """The network's input at each hop, as views of one array of frames."""
        frames = self.front_end.run_fixed(samples)
        ends = range(self.window_frames, len(frames) + 1, self.hop_frames)
        return [frames[end - self.window_frames : end] for end in ends]

    def outputs(self, samples: Samples) -> NDArray[np.int8]:
        """The network's (hops, outputs) for unbroken samples, from a state of rest."""
        outputs = [self.reference.run(window).ravel() for window in self.windows(samples)]
        return np.array(outputs, np.int8).reshape(-1, self.decision.outputs)

    def run(self, samples: Samples) -> Estimates:
        """Exactly what a device reports for unbroken samples."""
        return self.decision.run_fixed(self.outputs(samples))


def load_front_end(run: Run) -> FrontEnd:
    return validate(FrontEnd, run.read(FRONT_END), str(run.path / FRONT_END))


def load_decision(run: Run, name: str) -> Decision:
    """The run's DECISION, as trained, or its INT8_DECISION, as it goes to a device."""
    return validate(RootModel[Decision], run.read(name), str(run.path / name)).root


def load_pipeline(run: Run) -> Pipeline:
    """The pipeline of a quantized run."""
    return Pipeline(
        network=run.read(INT8_MODEL),
        front_end=load_front_end(run),
        window_samples=run.manifest.window_samples,
        hop_samples=run.manifest.hop_samples,
        decision=load_decision(run, INT8_DECISION),
    )

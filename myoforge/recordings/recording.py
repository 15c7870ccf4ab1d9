"""What the rest of the toolkit knows of a recording, whatever file it came from."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

NO_LABEL = -1


@dataclass(frozen=True)
class Recording:
    """EMG at one rate, with what is to be learned from it."""

    name: str
    """Unique within a data set: the file's path below the data folder."""
    rate_hz: float
    channels: tuple[str, ...]
    emg: NDArray[np.float32]
    """(samples, channels), finite, in the file's own unit."""
    target: NDArray[np.float32] | None = None
    """(samples,), NaN where it is unknown or impossible."""
    labels: NDArray[np.int32] | None = None
    """(samples,) indices into the data set's `classes`; NO_LABEL where there is none to learn."""
    repetition: NDArray[np.int32] | None = None
    """(samples,) the number of the repetition that each sample belongs to; 0 for none."""
    subject: str | None = None
    session: str | None = None
    wrench_length_mm: float | None = None
    gaps: tuple[int, ...] = ()
    """Each is the index of the first sample after some that were lost."""
    warnings: tuple[str, ...] = ()

    def stretches(self) -> list[slice]:
        """The unbroken runs of samples. No filter state and no window crosses their ends."""
        edges = (0, *self.gaps, len(self.emg))
        return [slice(start, stop) for start, stop in pairwise(edges) if stop > start]


@dataclass(frozen=True)
class Dataset:
    """Recordings with the same channels and rate. All have a target, or all have labels."""

    recordings: tuple[Recording, ...]
    rate_hz: float
    channels: tuple[str, ...]
    classes: tuple[str, ...] = ()
    """The names of the labels; empty where there is a target."""
    unit: str = ""
    """The target's unit: "N·m" for any torque of known unit, empty where it is not stated."""
    warnings: tuple[str, ...] = ()

"""The PLCNN paper's protocol, for comparison alone. It leaks, so no run is trained on it.

Each channel of each movement becomes a sample of its own, padded with zeros, and a random tenth is
held out. The other channels of a held-out movement are then in training, with the same length.
"""

from itertools import pairwise

import numpy as np

from myoforge.errors import InputError
from myoforge.recipe.front_end import FrontEndSpec
from myoforge.recipe.learning import AugmentSpec
from myoforge.recipe.recipe import MAX_WINDOW_FRAMES, WindowSpec
from myoforge.recordings import NO_LABEL, Dataset, Recording
from myoforge.train.job import Job
from myoforge.train.splits import Fold, Piece
from myoforge.train.windows import Values

NAME = "plcnn-paper"
TEST_SHARE = 0.1


def paper_folds(job: Job, dataset: Dataset) -> list[tuple[Job, Fold]]:
    """A fold for each subject, with the job whose window is that subject's longest movement."""
    if not dataset.classes:
        raise InputError(f"the protocol {NAME} is for gestures, and this data has a target")
    subjects: dict[str, list[tuple[Values, int]]] = {}
    for recording in dataset.recordings:
        subjects.setdefault(recording.subject or "all", []).extend(_samples(recording))
    return [_fold(job, subject, samples) for subject, samples in subjects.items() if samples]


def _samples(recording: Recording) -> list[tuple[Values, int]]:
    """Each channel of each movement, scaled to a peak of 1, with its label."""
    labels = recording.labels
    assert labels is not None
    edges = sorted({0, *(np.flatnonzero(np.diff(labels)) + 1), *recording.gaps, len(labels)})
    return [
        (channel / (np.abs(channel).max() or 1), int(labels[start]))
        for start, stop in pairwise(edges)
        if labels[start] != NO_LABEL
        for channel in recording.emg[start:stop].T
    ]


def _fold(job: Job, subject: str, samples: list[tuple[Values, int]]) -> tuple[Job, Fold]:
    length = max(len(signal) for signal, _ in samples)
    if length > MAX_WINDOW_FRAMES:
        raise InputError(
            f"subject {subject} holds one label for {length} samples, and the protocol {NAME} "
            f"takes up to {MAX_WINDOW_FRAMES}: leave rest out with data.ignore_labels"
        )
    padded = [np.pad(signal, (0, length - len(signal))) for signal, _ in samples]
    recording = Recording(
        name=subject,
        rate_hz=job.rate_hz,
        channels=("any",),
        emg=np.concatenate(padded)[:, None],
        labels=np.repeat([label for _, label in samples], length).astype(np.int32),
        gaps=tuple(range(length, length * len(samples), length)),
    )
    order = np.random.default_rng(job.recipe.seed).permutation(len(samples))
    test = np.repeat(order < TEST_SHARE * len(samples), length)
    recipe = job.recipe.model_copy(
        update={
            "front_end": FrontEndSpec(rectify=False, scaling="min-max"),
            "window": WindowSpec(samples=length, hop=length),
            "augment": AugmentSpec(channel_gain=0, noise=0),
        }
    )
    fold = Fold(f"subject {subject}", (Piece(recording, ~test),), (Piece(recording, test),), None)
    return Job(recipe, job.rate_hz, recording.channels, job.classes, job.unit), fold

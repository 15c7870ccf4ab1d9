"""Windows as positions in one array of frames, so that their overlap costs no memory."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myoforge.errors import InputError
from myoforge.quantize.front_end import INPUT_SCALE, FrontEnd
from myoforge.recipe import Recipe
from myoforge.recordings import NO_LABEL, Recording
from myoforge.train.splits import Part

Indices = NDArray[np.int64]
Values = NDArray[np.float32]


@dataclass(frozen=True)
class Stretch:
    """Unbroken samples, and the windows of them that lie wholly within one part of a split."""

    emg: Values
    ends: Indices
    """The last sample of each window."""
    truth: Values
    """The target there, or the class; NaN if it is unknown or the window has several labels."""
    wrench_length_mm: float | None

    def lever(self, reference_length_mm: int | None) -> float:
        """True torque over the torque that the same force gives on the reference wrench."""
        if reference_length_mm is None or self.wrench_length_mm is None:
            return 1.0
        return self.wrench_length_mm / reference_length_mm


def find_windows(part: Part, window: int, hop: int) -> list[Stretch]:
    """The windows that a device would see, counted from the start of each stretch."""
    stretches = []
    for piece in part:
        for span in piece.recording.stretches():
            ends = np.arange(window - 1, span.stop - span.start, hop)
            mask = piece.mask[span]
            ends = ends[mask[ends] & _unchanged(mask, ends, window)]
            if len(ends):
                emg = piece.recording.emg[span][: ends[-1] + 1]
                truth = _truth(piece.recording, span, ends, window)
                stretches.append(Stretch(emg, ends, truth, piece.recording.wrench_length_mm))
    return stretches


def scored_windows(part: Part, recipe: Recipe, role: str, hop: int | None = None) -> list[Stretch]:
    """The part's windows, of which at least one must have a truth."""
    stretches = find_windows(part, recipe.window.samples, hop or recipe.window.hop)
    if not any(np.isfinite(stretch.truth).any() for stretch in stretches):
        samples = sum(int(piece.mask.sum()) for piece in part)
        raise InputError(
            f"{role} data ({samples} samples) has no whole window of {recipe.window.samples} "
            "samples with one label or a known target: record more, or shorten window.samples"
        )
    return stretches


def reference_length(part: Part, recipe: Recipe) -> int | None:
    """The longest wrench in millimetres, if torque is to be normalised to it."""
    lengths = [piece.recording.wrench_length_mm for piece in part]
    known = [length for length in lengths if length is not None]
    if not known or not recipe.output.normalise_length:
        return None
    if not 1 <= max(known) < 2**16 - 1:
        raise InputError(f"the longest wrench is {max(known):g} mm; give lengths in millimetres")
    return round(max(known))


def hop_runs(stretches: list[Stretch], hop: int) -> Iterator[tuple[Stretch, slice]]:
    """Each unbroken run of windows, as a slice of its stretch's `ends`."""
    for stretch in stretches:
        starts = [0, *(np.flatnonzero(np.diff(stretch.ends) != hop) + 1)]
        for start, stop in zip(starts, [*starts[1:], len(stretch.ends)], strict=True):
            yield stretch, slice(int(start), int(stop))


@dataclass(frozen=True)
class Examples:
    """What a network learns from or is scored on."""

    frames: NDArray[np.int8] | Values
    """(frames, channels, features) from the fixed-point front end, or from the float one."""
    window_frames: int
    ends: Indices
    """The last frame of each window."""
    truth: Values
    """As it is learned: normalised to the reference wrench. NaN where there is none."""
    lever: Values
    """What turns each truth and estimate back into true torque."""

    def __len__(self) -> int:
        return len(self.ends)

    def windows(self, chosen: Indices | slice) -> NDArray[np.int8] | Values:
        """(windows, window_frames, channels, features), copied out."""
        rows: Indices = self.ends[chosen, None] + np.arange(1 - self.window_frames, 1)
        return self.frames.take(rows, axis=0)

    def inputs(self, chosen: Indices | slice) -> Values:
        """The same as a float network takes them."""
        scale = INPUT_SCALE if self.frames.dtype == np.int8 else 1
        return np.asarray(self.windows(chosen) * np.float32(scale), np.float32)

    def take(self, chosen: Indices | NDArray[np.bool_]) -> "Examples":
        return replace(
            self, ends=self.ends[chosen], truth=self.truth[chosen], lever=self.lever[chosen]
        )

    def joined(self, other: "Examples") -> "Examples":
        """Both sets of examples, which must be from the fixed-point front end."""
        return Examples(
            np.asarray(np.concatenate([self.frames, other.frames]), np.int8),
            self.window_frames,
            np.concatenate([self.ends, other.ends + len(self.frames)]),
            np.concatenate([self.truth, other.truth]),
            np.concatenate([self.lever, other.lever]),
        )

    def scored(self) -> "Examples":
        return self.take(np.isfinite(self.truth))

    def thinned(self, limit: int) -> "Examples":
        """At most `limit` windows, evenly spread."""
        return self.take(evenly(len(self), limit))

    def compacted(self) -> "Examples":
        """Without the frames that no window uses."""
        edges = np.zeros(len(self.frames) + 1, np.int64)
        np.add.at(edges, self.ends + 1 - self.window_frames, 1)
        np.add.at(edges, self.ends + 1, -1)
        used = np.cumsum(edges[:-1]) > 0
        return replace(self, frames=self.frames[used], ends=np.cumsum(used)[self.ends] - 1)


def make_examples(
    front_end: FrontEnd,
    stretches: list[Stretch],
    window_samples: int,
    reference_length_mm: int | None,
    *,
    fixed_point: bool = True,
) -> Examples:
    """Run stretches through a front end. Their hop must be a multiple of its step."""
    run = front_end.run_fixed if fixed_point else front_end.run_float
    frames: list[NDArray[Any]] = [run(front_end.to_counts(stretch.emg)) for stretch in stretches]
    starts = np.cumsum([0, *map(len, frames)])
    ends = [start + s.ends // front_end.step for start, s in zip(starts, stretches, strict=False)]
    levers = [np.full(len(s.ends), s.lever(reference_length_mm), np.float32) for s in stretches]
    lever = np.concatenate(levers)
    truth = np.concatenate([stretch.truth for stretch in stretches]) / lever
    window_frames = window_samples // front_end.step
    return Examples(np.concatenate(frames), window_frames, np.concatenate(ends), truth, lever)


def evenly(count: int, limit: int) -> Indices:
    """At most `limit` of `count` indices, evenly spread."""
    return np.linspace(0, count - 1, min(count, limit)).round().astype(np.int64)


def _unchanged(values: NDArray[np.generic], ends: Indices, window: int) -> NDArray[np.bool_]:
    """Whether all the values in each window are the same."""
    changes = np.flatnonzero(values[1:] != values[:-1])
    return np.asarray(np.searchsorted(changes, ends) == np.searchsorted(changes, ends + 1 - window))


def _truth(recording: Recording, span: slice, ends: Indices, window: int) -> Values:
    if recording.labels is None:
        assert recording.target is not None
        return recording.target[span][ends]
    labels = recording.labels[span]
    known = _unchanged(labels, ends, window) & (labels[ends] != NO_LABEL)
    return np.where(known, labels[ends], np.nan).astype(np.float32)

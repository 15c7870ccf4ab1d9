"""Choosing test vectors: a few held-out clips that cover the classes or the target's range."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from myoforge.quantize.decision import Classes
from myoforge.train.learning import Learned
from myoforge.train.network import predict
from myoforge.train.windows import Stretch, evenly, hop_runs
from myoforge.vectors import Clip

HOPS = 1000
_QUANTITY_CLIPS = 5
_FEWEST_HOPS = 8


def choose_clips(learned: Learned, held_out: list[Stretch]) -> list[Clip]:
    has_classes = isinstance(learned.decision, Classes)
    count = learned.decision.outputs if has_classes else _QUANTITY_CLIPS
    cuts = list(_cuts(held_out, learned, max(HOPS // count, _FEWEST_HOPS)))
    if has_classes:
        hops = np.array([[np.sum(cut.truth == label) for label in range(count)] for cut in cuts])
        chosen = {int(column.argmax()) for column in hops.T if column.any()}
    else:
        longest = max(len(cut.ends) for cut in cuts)
        cuts = [cut for cut in cuts if 2 * len(cut.ends) >= longest]
        by_peak = np.argsort([np.nanmax(cut.truth) for cut in cuts])
        lowest = np.argmin([np.nanmin(cut.truth) for cut in cuts])
        chosen = {int(lowest), *by_peak[::-1][evenly(len(cuts), count)][: count - 1].tolist()}
    # Where the cuts are short, more of them make up the number.
    for index in np.random.default_rng(0).permutation(len(cuts)).tolist():
        if sum(len(cuts[each].ends) for each in chosen) >= 0.8 * HOPS:
            break
        chosen.add(index)
    return [_clip(learned, cuts[index]) for index in sorted(chosen)]


def _cuts(held_out: list[Stretch], learned: Learned, hops: int) -> Iterator[Stretch]:
    """Stretches of up to `hops` windows, each beginning with its first window."""
    window = learned.recipe.window
    for stretch, run in hop_runs(held_out, window.hop):
        for start in range(run.start, run.stop, hops):
            chosen = slice(start, min(start + hops, run.stop))
            ends, truth = stretch.ends[chosen], stretch.truth[chosen]
            first = ends[0] + 1 - window.samples
            if np.isfinite(truth).any():
                emg = stretch.emg[first : ends[-1] + 1]
                yield replace(stretch, emg=emg, ends=ends - first, truth=truth)


def _clip(learned: Learned, cut: Stretch) -> Clip:
    examples = learned.examples_of([cut], fixed_point=False)
    samples = learned.front_end.to_counts(cut.emg)
    return Clip(samples, examples.truth, predict(learned.model, examples))

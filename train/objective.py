"""What a network is asked to put out: its labels, its loss, and the decision that reads it."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from myoforge.errors import InputError
from myoforge.quantize.decision import (
    SOFTMAX_STEPS,
    Bins,
    Classes,
    Decision,
    Regression,
    decimals_for,
)
from myoforge.recipe import Recipe
from myoforge.recipe.learning import OutputSpec
from myoforge.train.windows import Values

_Floats = NDArray[np.float64]

_BELL = np.array([NormalDist().inv_cdf((point + 0.5) / 9) for point in range(9)])
"""Equally likely points of the standard normal distribution."""


@dataclass(frozen=True)
class Objective:
    recipe: Recipe
    decision: Decision
    target_range: tuple[float, float]
    """The lowest and highest training value, between which the bins lie."""

    @property
    def branches(self) -> tuple[int, ...]:
        """The number of outputs of each branch."""
        if isinstance(self.decision, Bins):
            return tuple(len(means) for means in self.decision.means)
        return (self.decision.outputs,)

    @property
    def is_regression(self) -> bool:
        return isinstance(self.decision, Regression)

    def labels(self, truth: Values) -> Values:
        """The (examples, outputs) that the network should give."""
        decision = self.decision
        if isinstance(decision, Regression):
            wanted = ((truth - decision.offset) / decision.scale)[:, None]
        elif isinstance(decision, Classes):
            smoothing = self.recipe.training.label_smoothing
            one_hot = truth[:, None] == np.arange(decision.outputs)
            wanted = (1 - smoothing) * one_hot + smoothing / decision.outputs
        elif width := self.recipe.output.soft_labels:
            branches = [decision.to_units(np.array(means)) for means in decision.means]
            wanted = np.hstack([_soft_labels(truth, means, width) for means in branches])
        else:
            branches = list(bin_edges(self.recipe.output, *self.target_range))
            wanted = np.hstack(
                [np.eye(len(edges) - 1)[_bin_of(truth, edges)] for edges in branches]
            )
        return np.asarray(wanted, np.float32)


def make_objective(
    recipe: Recipe,
    truth: Values,
    classes: tuple[str, ...],
    unit: str,
    reference_length_mm: int | None,
) -> Objective:
    """Fit the decision to the training windows' finite `truth`."""
    output = recipe.output
    low, high = float(truth.min()), float(truth.max())
    if low == high:
        what = f"the label {classes[int(low)]}" if classes else f"the target {low:g}"
        raise InputError(f"every training window has {what}, so there is nothing to learn")
    decision: Decision
    if classes:
        threshold = min(round(output.reject_below * SOFTMAX_STEPS), SOFTMAX_STEPS - 1)
        decision = Classes(names=classes, reject_below=threshold, votes=output.votes)
        return Objective(recipe, decision, (low, high))
    values = truth.astype(np.float64)
    decimals = decimals_for(max(abs(low), abs(high)))
    if not -12 <= decimals <= 15:
        raise InputError(f"the target reaches {max(-low, high):g}: give it in a larger unit")
    quantity = {
        "unit": unit,
        "decimals": decimals,
        "span": high - low,
        "reference_length_mm": reference_length_mm,
    }
    if output.bins:
        means = [_bin_means(values, edges) for edges in bin_edges(output, low, high)]
        counts = [np.round(each * 10.0**decimals).astype(np.int64).tolist() for each in means]
        decision = Bins.model_validate(quantity | {"means": counts, "fusion": output.fusion})
    else:
        scaling = {"offset": values.mean(), "scale": values.std()}
        decision = Regression.model_validate(quantity | scaling)
    return Objective(recipe, decision, (low, high))


def bin_edges(output: OutputSpec, low: float, high: float) -> Iterator[_Floats]:
    """The edges of each branch's bins. An offset branch has one bin more, to cover both ends."""
    for index, count in enumerate(output.bins):
        offset = count in output.bins[:index]
        half = offset * (high - low) / count / 2
        yield np.linspace(low - half, high + half, count + 1 + offset)


def _bin_of(values: NDArray[np.floating], edges: _Floats) -> NDArray[np.int64]:
    return np.asarray(np.searchsorted(edges[1:-1], values, side="right"))


def _bin_means(values: _Floats, edges: _Floats) -> _Floats:
    """The mean of the values in each bin; the middle of a bin that has none."""
    middles = (edges[:-1] + edges[1:]) / 2
    bins = _bin_of(values, edges)
    counts = np.bincount(bins, minlength=len(middles))
    sums = np.bincount(bins, values, minlength=len(middles))
    return np.where(counts > 0, sums / np.maximum(counts, 1), middles)


def _soft_labels(truth: Values, means: _Floats, width: float) -> _Floats:
    """A bell over the bins whose weighted mean is the truth. It narrows towards either end, where
    a cut-off bell would pull the estimate inwards, and a rest would never read as zero."""
    bins = np.arange(len(means))
    position = np.interp(truth, means, bins)
    room = np.minimum(position, bins[-1] - position) / _BELL.max()
    points = np.clip(position[:, None] + np.minimum(width, room)[:, None] * _BELL, 0, bins[-1])
    below = np.minimum(points.astype(np.int64), len(means) - 2)
    cells = (below + len(means) * np.arange(len(truth))[:, None]).ravel()
    share, size = (points - below).ravel(), len(truth) * len(means)
    weights = np.bincount(cells, 1 - share, size) + np.bincount(cells + 1, share, size)
    return np.asarray(weights.reshape(len(truth), -1) / len(_BELL))

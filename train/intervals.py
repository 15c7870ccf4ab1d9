"""An interval around each estimate, by split conformal prediction on held-out windows."""

import math

import numpy as np
from numpy.typing import NDArray

from myoforge.quantize.decision import SOFTMAX_STEPS, Bins, Interval, Regression
from myoforge.train.windows import Values

_MAX_Q8 = 2**16 - 1
_MIXES = [(base, spread, 4 - base - spread) for base in (1, 2, 3, 4) for spread in range(5 - base)]
"""Shares of the half-width that are constant, follow the spread and follow the value. The constant
is never left out: a network can be sure and wrong."""


def fit_interval(
    decision: Bins | Regression, outputs: Values, truth: Values, coverage: float
) -> Interval:
    """The narrowest interval that holds `coverage` of `truth`, given a float network's outputs."""
    value = decision.run_float(outputs) * 10.0**decision.decimals
    errors = np.abs(truth * 10.0**decision.decimals - value)
    terms = np.stack([np.ones_like(value), _spread(decision, outputs), np.abs(value)])
    sizes = terms.mean(1)
    level = min(1.0, math.ceil((len(errors) + 1) * coverage) / len(errors))
    candidates = []
    for mix in _MIXES:
        weights = np.where(sizes > 0, mix, 0) / np.maximum(sizes, 1e-9)
        weights *= np.quantile(errors / (weights @ terms), level, method="higher")
        if weights[1:].max() * 256 <= _MAX_Q8:
            candidates.append(weights)
    base, spread, size = min(candidates, key=lambda weights: float(weights @ sizes))
    return Interval(
        base=min(math.ceil(base), 2**24),
        spread_q8=math.ceil(256 * spread),
        value_q8=math.ceil(256 * size),
    )


def _spread(decision: Bins | Regression, outputs: Values) -> NDArray[np.int64]:
    """As the device will compute it from int8 probabilities."""
    rounded = np.clip(np.round(outputs * SOFTMAX_STEPS) - SOFTMAX_STEPS // 2, -128, 127)
    return decision.value_and_spread(rounded.astype(np.int8))[1]

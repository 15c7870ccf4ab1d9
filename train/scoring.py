"""Scoring a float or an int8 network on examples, in true units."""

import numpy as np
from numpy.typing import NDArray

from myoforge.quantize.decision import Classes, Decision
from myoforge.quantize.reference import ReferenceModel
from myoforge.train.learning import Learned
from myoforge.train.metrics import Scores, score
from myoforge.train.network import predict
from myoforge.train.windows import Examples


def float_scores(learned: Learned, examples: Examples) -> Scores:
    estimates = learned.decision.run_float(predict(learned.model, examples))
    return _scores(learned.decision, examples, estimates)


def int8_outputs(network: bytes, examples: Examples) -> NDArray[np.int8]:
    """The (windows, outputs) that a device would compute."""
    reference = ReferenceModel(network)
    windows = (examples.windows(slice(index, index + 1)) for index in range(len(examples)))
    return np.array([reference.run(window) for window in windows])


def int8_scores(decision: Decision, examples: Examples, outputs: NDArray[np.int8]) -> Scores:
    """For a quantity they include the interval's real coverage and its mean width."""
    estimates = decision.run_fixed(outputs)
    scores = _scores(decision, examples, decision.to_units(estimates.value))
    if not isinstance(decision, Classes):
        known = np.isfinite(examples.truth)
        low, high = decision.to_units(estimates.low), decision.to_units(estimates.high)
        scores["coverage"] = float(
            ((low <= examples.truth) & (examples.truth <= high))[known].mean()
        )
        scores["interval_width"] = float(((high - low) * examples.lever)[known].mean())
    return scores


def _scores(decision: Decision, examples: Examples, estimates: NDArray[np.float64]) -> Scores:
    class_count = decision.outputs if isinstance(decision, Classes) else 0
    return score(examples.truth * examples.lever, estimates * examples.lever, class_count)

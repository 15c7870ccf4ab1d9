"""Classical models on time-domain features: what a network has to beat to be worth deploying."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.compose import TransformedTargetRegressor
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, SVR

from myoforge.train.job import Job
from myoforge.train.metrics import Scores, score
from myoforge.train.splits import Fold
from myoforge.train.windows import Stretch, Values, evenly, reference_length, scored_windows

TREES = 200
_VALUES_AT_ONCE = 2**20


@dataclass(frozen=True)
class Baseline:
    make: Callable[[int], Any]
    """A scikit-learn estimator, from a seed."""
    most_windows: int = 30_000
    """More training windows than this are thinned evenly."""


def _scaled(estimator: Any) -> Any:
    return make_pipeline(StandardScaler(), estimator)


REGRESSORS = {
    "ridge": Baseline(lambda _: _scaled(Ridge())),
    "svr": Baseline(
        lambda _: TransformedTargetRegressor(_scaled(SVR()), transformer=StandardScaler()), 6000
    ),
    "knn": Baseline(lambda _: _scaled(KNeighborsRegressor())),
    "forest": Baseline(
        lambda seed: RandomForestRegressor(TREES, max_features=1 / 3, random_state=seed)
    ),
}
CLASSIFIERS = {
    "lda": Baseline(lambda _: _scaled(LinearDiscriminantAnalysis())),
    "svm": Baseline(lambda _: _scaled(SVC(C=10)), 6000),
    "knn": Baseline(lambda _: _scaled(KNeighborsClassifier())),
    "forest": Baseline(lambda seed: RandomForestClassifier(TREES, random_state=seed)),
}


@dataclass(frozen=True)
class _Features:
    """Of the windows that have a truth."""

    values: Values
    truth: Values
    """In true units."""
    lever: Values


def baseline_scores(job: Job, fold: Fold, *, by_length: bool = False) -> dict[str, Scores]:
    """Each baseline's scores on a fold. One that cannot be fitted to so few windows is left out.

    `by_length` adds one that knows nothing but where a window's zero padding starts.
    """
    recipe = job.recipe
    length_mm = None if job.classes else reference_length(fold.train, recipe)
    parts = [scored_windows(part, recipe, "the fold's") for part in (fold.train, fold.test)]
    scores = {}

    def add(baselines: Mapping[str, Baseline], describe: Callable[[Values], Values]) -> None:
        train, test = (
            _features(part, recipe.window.samples, length_mm, describe) for part in parts
        )
        for name, baseline in baselines.items():
            chosen = evenly(len(train.truth), baseline.most_windows)
            estimator = baseline.make(recipe.seed)
            with suppress(ValueError, IndexError), warnings.catch_warnings(action="ignore"):
                estimator.fit(train.values[chosen], (train.truth / train.lever)[chosen])
                estimates = estimator.predict(test.values) * test.lever
                scores[name] = score(test.truth, estimates, len(job.classes))

    add(CLASSIFIERS if job.classes else REGRESSORS, time_domain)
    if by_length:
        add({"length alone": Baseline(lambda _: KNeighborsClassifier(1))}, _padding)
    return scores


def time_domain(windows: Values) -> Values:
    """Mean absolute value, RMS and waveform length of each half of (windows, samples, channels)."""
    columns = []
    for half in np.array_split(windows, min(2, windows.shape[1]), axis=1):
        length = np.abs(np.diff(half, axis=1)).sum(1)
        columns += [np.abs(half).mean(1), np.sqrt(np.square(half).mean(1)), length]
    return np.hstack(columns)


def _padding(windows: Values) -> Values:
    return np.asarray((windows[:, ::-1] != 0).argmax(1), np.float32)


def _features(
    stretches: list[Stretch],
    window: int,
    reference_length_mm: int | None,
    describe: Callable[[Values], Values],
) -> _Features:
    values, truth, lever = [], [], []
    for stretch in stretches:
        known = np.isfinite(stretch.truth)
        ends = stretch.ends[known]
        at_once = max(1, _VALUES_AT_ONCE // (window * stretch.emg.shape[1]))
        for start in range(0, len(ends), at_once):
            rows = ends[start : start + at_once, None] + np.arange(1 - window, 1)
            values.append(describe(stretch.emg.take(rows, axis=0)))
        truth.append(stretch.truth[known])
        lever.append(np.full(len(ends), stretch.lever(reference_length_mm), np.float32))
    return _Features(np.concatenate(values), np.concatenate(truth), np.concatenate(lever))

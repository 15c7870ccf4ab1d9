"""Classical models on time-domain features: what a network has to beat to be worth deploying."""

from collections.abc import Callable, Iterator, Mapping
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

from myoforge.train.metrics import Scores, score
from myoforge.train.windows import Stretch, Values, evenly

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
class Features:
    """Of the windows that have a truth."""

    values: Values
    truth: Values
    """In true units."""
    lever: Values


def window_features(
    stretches: list[Stretch], window: int, reference_length_mm: int | None
) -> Features:
    """Mean absolute value, RMS and waveform length of each half of each channel's window."""
    values, truth, lever = [], [], []
    for stretch in stretches:
        known = np.isfinite(stretch.truth)
        values += _features(stretch.emg, stretch.ends[known], window)
        truth.append(stretch.truth[known])
        lever.append(np.full(known.sum(), stretch.lever(reference_length_mm), np.float32))
    return Features(np.concatenate(values), np.concatenate(truth), np.concatenate(lever))


def baseline_scores(
    baselines: Mapping[str, Baseline], train: Features, test: Features, class_count: int, seed: int
) -> dict[str, Scores]:
    """Each baseline's scores. One that cannot be fitted to so few windows is left out."""
    scores = {}
    for name, baseline in baselines.items():
        chosen = evenly(len(train.truth), baseline.most_windows)
        estimator = baseline.make(seed)
        try:
            estimator.fit(train.values[chosen], (train.truth / train.lever)[chosen])
            estimates = estimator.predict(test.values)
        except (ValueError, IndexError):
            continue
        scores[name] = score(test.truth, estimates * test.lever, class_count)
    return scores


def _features(emg: Values, ends: np.ndarray[Any, Any], window: int) -> Iterator[Values]:
    at_once = max(1, _VALUES_AT_ONCE // (window * emg.shape[1]))
    for start in range(0, len(ends), at_once):
        windows = emg[ends[start : start + at_once, None] + np.arange(1 - window, 1)]
        columns = []
        for half in np.array_split(windows, min(2, window), axis=1):
            length = np.abs(np.diff(half, axis=1)).sum(1)
            columns += [np.abs(half).mean(1), np.sqrt(np.square(half).mean(1)), length]
        yield np.hstack(columns)

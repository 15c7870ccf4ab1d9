"""A first recipe for a data set, with comments that say what was found."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tomli_w

from myoforge.errors import InputError
from myoforge.progress import Progress, no_progress
from myoforge.recipe import Recipe, parse_recipe
from myoforge.recipe.recipe import FORMAT_VERSION
from myoforge.recipe.split import SplitSpec
from myoforge.recordings import NO_LABEL, Dataset, DataSpec
from myoforge.recordings.names import listing
from myoforge.recordings.survey import Survey, survey
from myoforge.templating import render
from myoforge.train.splits import make_folds

_FRAME_S = 0.025
_MAX_DECIMATION = 256
_HOP_FRAMES = 2
_TARGET_FRAMES = 20
_GESTURE_FRAMES = 10
_EMG_BAND_HZ = (20, 450)

_REASONS = {
    "files": "at any depth below the folder given as --data",
    "path_fields": "check this",
    "emg_unit": "files in another voltage unit are converted",
    "target": "the column to estimate",
    "labels": "the column that names the gesture",
    "repetition": "lets whole repetitions be held out",
    "target_range": "values outside it leap about impossibly, and count as unknown",
    "skip_broken_lines": "each becomes a gap that no window spans",
}


@dataclass(frozen=True)
class Draft:
    text: str
    """The recipe as commented TOML."""
    recipe: Recipe
    description: str
    """Of the data, in one line."""
    warnings: tuple[str, ...]


def draft_recipe(path: Path, given: DataSpec, progress: Progress = no_progress) -> Draft:
    """A recipe for the recordings at `path`. What `given` leaves open is taken from them."""
    found = survey(path, given, progress)
    dataset = found.dataset
    if len(dataset.classes) == 1:
        raise InputError(
            f"{path} has only the label {dataset.classes[0]}; a model needs two or more"
        )
    frame = int(np.clip(round(dataset.rate_hz * _FRAME_S), 1, _MAX_DECIMATION))
    window = frame * (_GESTURE_FRAMES if dataset.classes else _TARGET_FRAMES)
    longest = max(s.stop - s.start for each in dataset.recordings for s in each.stretches())
    if longest < 4 * window:
        raise InputError(
            f"{path} is too short to train on: its longest unbroken stretch has {longest} samples, "
            f"and one window takes {window}"
        )
    description = _describe(dataset)
    reasons = _REASONS | {"channels": _comment(listing(dataset.channels, most=3))}
    text = render(
        Path(__file__).parent,
        "draft.toml.j2",
        format_version=FORMAT_VERSION,
        description=_comment(description),
        data=[
            (_setting(key, value), reasons.get(key, ""))
            for key, value in found.spec.model_dump(mode="json", exclude_defaults=True).items()
        ],
        commonest=_setting("ignore_labels", [label]) if (label := _dominant(dataset)) else None,
        lacks_unit=not dataset.classes and not dataset.unit,
        is_envelope=found.is_envelope,
        filters=_filters(found),
        frame=frame,
        window=window,
        hop=frame * _HOP_FRAMES,
        ms=1000 / dataset.rate_hz,
        split=make_folds(dataset.recordings, SplitSpec())[0].by or "time",
        several_subjects=len({recording.subject for recording in dataset.recordings}) > 1,
        model="plcnn" if dataset.classes else "msp-cnn",
    )
    return Draft(text, parse_recipe(text, "the new recipe"), description, found.warnings)


def _describe(dataset: Dataset) -> str:
    count = len(dataset.recordings)
    seconds = sum(len(recording.emg) for recording in dataset.recordings) / dataset.rate_hz
    task = f"{len(dataset.classes)} classes" if dataset.classes else "a target"
    return (
        f"{count} recording{'s' * (count > 1)}, {seconds:,.0f} s in all, of "
        f"{len(dataset.channels)} channels at {dataset.rate_hz:g} Hz, with {task}"
        + f" in {dataset.unit}"
        * bool(dataset.unit)
    )


def _filters(found: Survey) -> list[tuple[str, str]]:
    """The settings that suit the rate and the hum, each with its reason."""
    if found.is_envelope:
        return []
    nyquist_hz = found.dataset.rate_hz / 2
    low_hz, high_hz = _EMG_BAND_HZ
    filters = []
    if found.hum_hz:
        filters.append((_setting("notch_hz", found.hum_hz), "mains hum was found there"))
    if high_hz <= 0.9 * nyquist_hz:
        filters.append((_setting("band_pass_hz", [low_hz, high_hz]), "the band of surface EMG"))
    else:
        # Below 200 Hz, or where rows repeat, the signal lies lower and needs a lower corner.
        corner_hz = min(low_hz, max(round(nyquist_hz * (1 - found.repeated_share) / 5), 1))
        filters.append(
            (_setting("high_pass_hz", corner_hz), "takes out offset and motion artefacts")
        )
    return filters


def _dominant(dataset: Dataset) -> str | None:
    """The class, usually rest, that fills nearly half of the time or more among many."""
    if len(dataset.classes) < 4:
        return None
    labels = np.concatenate([r.labels for r in dataset.recordings if r.labels is not None])
    counts = np.bincount(labels[labels != NO_LABEL])
    return dataset.classes[counts.argmax()] if counts.max() > 0.4 * counts.sum() else None


def _setting(key: str, value: object) -> str:
    """`key = value` in TOML, on one line where it is short."""
    value = _without_points(value)
    if key in ("files", "channels") and isinstance(value, list) and len(value) == 1:
        value = value[0]
    text = tomli_w.dumps({key: value}).strip()
    if isinstance(value, list) and len(text) < 80:
        items = (line.strip().removesuffix(",") for line in text.split("\n")[1:-1])
        return f"{key} = [{', '.join(items)}]"
    return text


def _without_points(value: object) -> object:
    if isinstance(value, list):
        return [_without_points(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _comment(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)

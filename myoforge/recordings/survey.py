"""Looking through a data set for what its `[data]` table should say."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from myoforge.errors import InputError
from myoforge.progress import Progress, no_progress
from myoforge.recordings import units
from myoforge.recordings.dataset import join, read_files
from myoforge.recordings.files import find_files
from myoforge.recordings.names import listing
from myoforge.recordings.path_guess import guess_path_fields
from myoforge.recordings.quality import Quality, assess
from myoforge.recordings.reading import Reading, read_file
from myoforge.recordings.recording import Dataset
from myoforge.recordings.spec import DataSpec
from myoforge.recordings.target_quality import TargetQuality, assess_target

_SAMPLED_FILES = 12

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Survey:
    spec: DataSpec
    """Reads the data set without relying on anything being detected again."""
    dataset: Dataset
    hum_hz: int | None
    is_envelope: bool
    repeated_share: float
    """Of the rows, in a typical file."""
    warnings: tuple[str, ...]


def survey(path: Path, given: DataSpec, progress: Progress = no_progress) -> Survey:
    """Complete `given` from a sample of the files at `path`, then prove it on all of them."""
    files = find_files(given, path)
    found: dict[str, object] = {}
    if path.is_dir() and not given.files:
        suffixes = Counter(file.suffix.lower() for file in files.values())
        suffix = suffixes.most_common(1)[0][0]
        found["files"] = (f"*{suffix}",)
        files = {name: file for name, file in files.items() if file.suffix.lower() == suffix}
    sample = [read_file(given, files[name], name) for name in _spread(list(files))]
    found |= _columns(given, sample)
    notes = []
    taught = "target" in found or "labels" in found or given.labels_in_path
    if given.path_fields is None:
        # A column that nothing explains is more likely the target than a file's name is the label.
        need_labels = not taught and not any(reading.may_hold_target for reading in sample)
        template = guess_path_fields(list(files), need_labels) or ""
        for field in ("subject", "repetition"):
            if getattr(sample[0].recording, field) is not None:
                template = template.replace(f"{{{field}}}", "*")
        if "{" in template:
            found["path_fields"] = template
            notes.append(f'took the paths to mean "{template}"; if not, give --path-fields')
    spec = given.model_copy(update=found)
    if not taught and not spec.labels_in_path:
        others = listing(sample[0].other_columns)
        raise InputError(
            f"{path} shows nothing to learn: give --target or --labels"
            + (f" (the other columns are {others})" if others else "")
            + ', or --path-fields "*_{label}.csv" if the names of the files hold the labels'
        )

    readings = read_files(spec, path, progress)
    targets = {reading.recording.name: assess_target(reading) for reading in readings}
    if spec.target_range is None and (valid := _target_range(list(targets.values()))):
        notes.append("the target has impossible values, so the recipe limits it with target_range")
        spec = spec.model_copy(update={"target_range": valid})
        readings = read_files(spec, path, progress)
    else:
        notes += _one_of_each(targets)
    qualities = {reading.recording.name: assess(reading.recording) for reading in _spread(readings)}
    dataset = join(spec, readings)
    if len({quality.is_envelope for quality in qualities.values()}) > 1:
        notes.append("some files hold raw EMG and some an envelope; one model cannot serve both")
    hums = Counter(quality.hum_hz for quality in qualities.values() if quality.hum_hz)
    return Survey(
        spec=spec,
        dataset=dataset,
        hum_hz=hums.most_common(1)[0][0] if hums else None,
        is_envelope=2 * sum(quality.is_envelope for quality in qualities.values()) > len(qualities),
        repeated_share=float(np.median([q.repeated_share for q in qualities.values()])),
        warnings=(*notes, *dataset.warnings, *_one_of_each(qualities)),
    )


def _spread(items: Sequence[_Item]) -> list[_Item]:
    indices = np.linspace(0, len(items) - 1, min(len(items), _SAMPLED_FILES)).round()
    return [items[int(index)] for index in indices]


def _columns(given: DataSpec, sample: list[Reading]) -> dict[str, object]:
    """The columns that most of the `sample` agrees on."""
    channels = Counter(reading.channel_columns for reading in sample).most_common(1)[0][0]
    typical = next(reading for reading in sample if reading.channel_columns == channels)
    found: dict[str, object] = {"channels": given.channels or channels, **typical.used}
    if "target" in found and "labels" in found:
        raise InputError(
            f"{typical.recording.name} has both {found['target']} and {found['labels']}: "
            "say what to learn with --target or --labels"
        )
    if typical.emg_unit in units.VOLTS:
        found["emg_unit"] = typical.emg_unit
    return found


def _target_range(qualities: list[TargetQuality]) -> tuple[float, float] | None:
    """A range for all the files, if some of them hold impossible values."""
    if not any(quality.has_impossible_values for quality in qualities):
        return None
    ranges = [quality.plausible for quality in qualities if quality.plausible]
    return min(low for low, _ in ranges), max(high for _, high in ranges)


def _one_of_each(qualities: Mapping[str, Quality | TargetQuality]) -> list[str]:
    """The first warning of each kind, which its first words tell."""
    kinds: dict[str, list[str]] = {}
    for name, quality in qualities.items():
        for warning in quality.warnings:
            kind = " ".join([word for word in warning.split(":")[0].split() if word.isalpha()][:3])
            kinds.setdefault(kind, []).append(f"{name}: {warning}")
    return [first + " (and in other files)" * bool(more) for first, *more in kinds.values()]

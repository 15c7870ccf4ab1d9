"""Reading one file as a recording."""

import glob
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from myoforge.errors import InputError
from myoforge.recordings import columns, names, targets, units
from myoforge.recordings.clock import Clock
from myoforge.recordings.emg import Emg, take_emg
from myoforge.recordings.formats import read_source
from myoforge.recordings.path_fields import read_fields
from myoforge.recordings.recording import Recording
from myoforge.recordings.source import Floats, Kind, Series, Source
from myoforge.recordings.spec import Column, DataSpec


@dataclass(frozen=True)
class Reading:
    """A recording, with how it was found in its file. Its labels index its own `classes`."""

    recording: Recording
    format: str
    clock: Clock
    emg_unit: str
    used: dict[str, Column]
    """The columns that were read as "target", "labels" and "repetition"."""
    channel_columns: tuple[Column, ...]
    """How a recipe names the channels."""
    other_columns: tuple[str, ...]
    may_hold_target: bool
    """Whether one of the `other_columns` is unnamed, or named like a force."""
    unit: str = ""
    target_scale: float = 1.0
    """What the file's target was multiplied by."""
    classes: tuple[str, ...] = ()
    exercise: int | None = None
    wrench_lengths_mm: Floats | None = None
    """(samples,), where a column gives them."""

    def name_of(self, role: str) -> str:
        """What to call the column that was read as `role`."""
        column = self.used.get(role, role)
        return f"column {column}" if isinstance(column, int) else column


def load_recording(spec: DataSpec, path: Path) -> Recording:
    """The EMG of one file, which needs no target, no labels and no particular name."""
    return emg_alone(read_source(path, spec), spec)[0]


def emg_alone(source: Source, spec: DataSpec) -> tuple[Recording, Clock]:
    """The same from a file that has been read, with how its rate was found."""
    taken = [] if spec.channels else list(filter(None, [columns.find_unnamed_labels(source)]))
    for column in (spec.target, spec.labels, spec.repetition):
        if isinstance(column, str) and not column.isdecimal() and not spec.channels:
            taken += columns.select_if_there(source, column)
    emg = take_emg(source, spec, taken)
    return _bare_recording(source.path.name, source, emg), emg.clock


def read_file(spec: DataSpec, path: Path, name: str) -> Reading:
    """Everything that `spec` asks of one file, and that the file offers where `spec` is silent."""
    fields = read_fields(spec.path_fields, path)
    source = read_source(path, spec)
    second = second_file(spec, path)
    teacher = read_source(second, spec) if second else source
    found = _find_roles(source, teacher, spec)
    emg = take_emg(source, spec, list(found.values()))
    recording = _bare_recording(name, source, emg)
    warnings = [*recording.warnings, *(teacher.warnings if second else ())]
    count = len(emg.samples)

    target, unit, labels, classes = None, "", None, tuple[str, ...]()
    if "target" in found:
        target, unit = targets.take_target(teacher, found["target"], emg, spec, warnings)
    if "labels" in found:
        labels, classes = targets.take_labels(teacher, found["labels"], emg, spec)
        if spec.labels is None and not found["labels"].named:
            constant = f", flat at {classes[0]}," if len(classes) == 1 else ""
            warnings.append(f"the last column{constant} was taken for labels, not for EMG")
    elif "label" in fields:
        labels, classes = np.zeros(count, np.int32), (targets.label_name(fields["label"]),)
    repetition = None
    if "repetition" in fields:
        repetition = np.full(count, int(fields["repetition"]), np.int32)
    elif "repetition" in found:
        repetition = _repetitions(source, found["repetition"], emg, spec)
    lengths = None
    if "wrench_length_mm" in found and "wrench_length_mm" not in fields:
        lengths = _wrench_lengths(source, found["wrench_length_mm"], emg, spec)

    stated = {key: f"{value:g}" for key, value in source.numbers.items()} | fields
    used = [*emg.channels, *found.values()]
    others = [s for s in source.series if s not in used and s.kind is not Kind.TIME]
    return Reading(
        recording=replace(
            recording,
            target=target,
            labels=labels,
            repetition=repetition,
            subject=stated.get("subject"),
            session=stated.get("session"),
            wrench_length_mm=_wrench_length(spec, path, name, fields),
            warnings=tuple(warnings),
        ),
        format=source.format,
        clock=replace(emg.clock, times_s=None),
        emg_unit=emg.unit,
        used={role: columns.address(teacher, [column])[0] for role, column in found.items()},
        channel_columns=columns.address(source, emg.channels),
        other_columns=tuple(column.name for column in others),
        may_hold_target=any(
            column.kind is Kind.UNKNOWN or names.is_called(column.name, "|".join(names.TARGETS))
            for column in others
        ),
        unit=units.NEWTON_METRE if units.newton_metres(unit) else unit,
        target_scale=units.newton_metres(unit) or 1.0,
        classes=classes,
        exercise=int(source.numbers["exercise"]) if "exercise" in source.numbers else None,
        wrench_lengths_mm=lengths,
    )


def second_file(spec: DataSpec, path: Path) -> Path | None:
    """The file that holds the target of the recording at `path`, if it is another."""
    if spec.target_file is None:
        return None
    pattern = spec.target_file.replace("{stem}", glob.escape(path.stem))
    for field, value in read_fields(spec.path_fields, path).items():
        pattern = pattern.replace(f"{{{field}}}", glob.escape(value))
    found = glob.glob(pattern, root_dir=path.parent)  # noqa: PTH207 (Path.glob refuses "/x")
    if len(found) != 1:
        raise InputError(f"{path}: {len(found)} files fit its target_file {pattern}, and one must")
    return path.parent / found[0]


def _bare_recording(name: str, source: Source, emg: Emg) -> Recording:
    clock = emg.clock
    warnings = [*source.warnings, *emg.warnings]
    if clock.gaps:
        row = np.arange(len(emg.channels[0].values))[emg.rows][clock.gaps[0]]
        count = f"{len(clock.gaps)} gaps, the first" if len(clock.gaps) > 1 else "a gap"
        warnings.append(f"samples were lost: {count} before {source.place(row)}")
    if not clock.even and clock.origin == "time stamps" and not source.uneven:
        warnings.append("the time stamps are uneven, so the rate is the average over the file")
    return Recording(
        name, clock.rate_hz, emg.names, emg.samples, gaps=clock.gaps, warnings=tuple(warnings)
    )


def _find_roles(source: Source, teacher: Source, spec: DataSpec) -> dict[str, Series]:
    """The columns other than EMG that are read. `teacher` holds the target or the labels."""
    channels = [s for column in spec.channels for s in columns.select(source, column, "channels")]
    found: dict[str, Series | None] = {}
    if spec.target is not None:
        found["target"] = columns.select_one(teacher, spec.target, "target")
    elif spec.labels is not None:
        found["labels"] = columns.select_one(teacher, spec.labels, "labels")
    elif not spec.labels_in_path:
        found["target"] = columns.find_target(teacher)
        found["labels"] = columns.find_called(teacher, names.LABELS)
        found["labels"] = found["labels"] or columns.find_unnamed_labels(teacher)
        found = {role: column for role, column in found.items() if column not in channels}
    if spec.repetition is not None:
        found["repetition"] = columns.select_one(source, spec.repetition, "repetition")
    else:
        found["repetition"] = columns.find_called(source, names.REPETITIONS)
    length = spec.wrench_length_mm
    if isinstance(length, str):
        found["wrench_length_mm"] = columns.select_one(source, length, "wrench_length_mm")
    elif length is None:
        found["wrench_length_mm"] = columns.find_called(source, names.WRENCH_LENGTHS)
    return {role: column for role, column in found.items() if column is not None}


def _repetitions(source: Source, column: Series, emg: Emg, spec: DataSpec) -> NDArray[np.int32]:
    values = np.nan_to_num(targets.on_samples(source, column, emg, spec, hold=True))
    if (
        column.words is not None
        or (values % 1).any()
        or not 0 <= values.min() <= values.max() < 1e9
    ):
        raise InputError(f"{source.path}: {column.name} must hold whole numbers, from 0")
    return values.astype(np.int32)


def _wrench_lengths(source: Source, column: Series, emg: Emg, spec: DataSpec) -> Floats | None:
    """(samples,) in mm. An empty cell repeats the length above it."""
    values = targets.on_samples(source, column, emg, spec, hold=True)
    known = np.flatnonzero(np.isfinite(values))
    if not len(known):
        return None
    if column.words is not None or values[known].min() <= 0:
        raise InputError(f"{source.path}: {column.name} must hold lengths above 0")
    latest = np.searchsorted(known, np.arange(len(values)), side="right") - 1
    return values[known[np.maximum(latest, 0)]] * (units.millimetres(column.unit) or 1)


def _wrench_length(spec: DataSpec, path: Path, name: str, fields: dict[str, str]) -> float | None:
    length = spec.wrench_length_mm
    if "wrench_length_mm" in fields:
        return float(fields["wrench_length_mm"])
    if not isinstance(length, dict):
        return None if isinstance(length, str) else length
    for pattern, length_mm in length.items():
        if any(fnmatchcase(text.lower(), pattern.lower()) for text in (name, path.name)):
            return length_mm
    raise InputError(f"{path} fits none of the patterns in wrench_length_mm")

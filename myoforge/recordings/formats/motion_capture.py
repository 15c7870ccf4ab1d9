"""C3D files of motion-capture systems. EMG is among their analogue channels."""

from pathlib import Path

import c3d
import numpy as np

from myoforge.errors import InputError
from myoforge.recordings.limits import check_values
from myoforge.recordings.names import classify
from myoforge.recordings.source import Kind, Series, Source
from myoforge.recordings.spec import DataSpec
from myoforge.recordings.units import standard_unit

_MARK = 0x50


def read(path: Path, spec: DataSpec) -> Source:
    with path.open("rb") as stream:
        if stream.read(2)[-1] != _MARK:
            raise InputError(f"{path} is damaged, or is no C3D file: it lacks the header")
        reader = c3d.Reader(stream)
        count, declared = int(reader.analog_used), int(reader.frame_count)
        if not count:
            raise InputError(f"{path} has no analogue channels, so no EMG")
        check_values(path, declared * count * int(reader.analog_per_frame))
        frames = [analog.astype(np.float32) for _, _, analog in reader.read_frames(copy=False)]
    if not frames:
        raise InputError(f"{path} holds no samples")
    labels, units, notes = (
        _texts(reader, key, count) for key in ("LABELS", "UNITS", "DESCRIPTIONS")
    )
    units = [standard_unit(unit) for unit in units]
    kinds = [classify(label, unit) for label, unit in zip(labels, units, strict=True)]
    if Kind.EMG not in kinds:
        # Channels named after muscles tell what they are in their description.
        kinds = [
            Kind.EMG if kind is Kind.UNKNOWN and "emg" in note.lower() else kind
            for kind, note in zip(kinds, notes, strict=True)
        ]
    rate_hz = float(f"{reader.analog_rate:.7g}")
    series = tuple(
        Series(labels[index] or f"ch{index + 1}", values, kinds[index], units[index], rate_hz)
        for index, values in enumerate(np.concatenate(frames, axis=1))
    )
    cut = [f"cut short: {len(frames)} of {declared} frames are there"] * (len(frames) < declared)
    return Source(path, "C3D", series, warnings=tuple(cut))


def _texts(reader: c3d.Reader, key: str, count: int) -> list[str]:
    parameter = reader.get(f"ANALOG:{key}")
    texts = [] if parameter is None else np.ravel(parameter.string_array).tolist()
    return [text.strip(" \0") for text in [*texts, *[""] * count][:count]]

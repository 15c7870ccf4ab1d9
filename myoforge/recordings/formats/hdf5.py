"""HDF5: files of any layout, those of OpenSignals, and MATLAB's version 7.3."""

import math
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from myoforge.errors import InputError
from myoforge.recordings.formats import ninapro
from myoforge.recordings.formats.arrays import from_arrays
from myoforge.recordings.formats.matlab import OBJECT_ADVICE
from myoforge.recordings.formats.opensignals import sensor_channel
from myoforge.recordings.limits import MAX_COLUMNS, check_values
from myoforge.recordings.names import natural
from myoforge.recordings.source import Series, Source
from myoforge.recordings.spec import DataSpec
from myoforge.recordings.timing import counter_gaps


def read(path: Path, spec: DataSpec) -> Source:
    with h5py.File(path, "r", locking=False) as file:
        nodes: dict[str, Any] = {"": file}
        file.visititems(nodes.__setitem__)
        datasets = {name: node for name, node in nodes.items() if isinstance(node, h5py.Dataset)}
        check_values(path, sum(map(_declared_values, datasets.values())))
        for name, dataset in datasets.items():
            if dataset.is_virtual or dataset.external:
                raise InputError(f"{path} keeps {name} in other files; give those instead")
        devices = [name for name in nodes if name and f"{name}/raw/nSeq" in datasets]
        if devices:
            return _opensignals(path, [nodes[name] for name in devices])

        arrays = {}
        for name, node in nodes.items():
            if name.startswith("#") or "MATLAB_object_decode" in node.attrs:
                continue
            if name in datasets and node.shape is not None and "MATLAB_empty" not in node.attrs:
                arrays[name] = _array(node)
            for key in node.attrs:
                if not key.startswith("MATLAB_"):
                    arrays[f"{name}@{key}"] = _plain(node.attrs[key])
        if any("MATLAB_class" in node.attrs for node in nodes.values()):
            left_out = OBJECT_ADVICE if "#subsystem#" in nodes else ""
            return ninapro.refine(from_arrays(path, "MAT 7.3", arrays, left_out))
    return from_arrays(path, "HDF5", arrays)


def _declared_values(dataset: h5py.Dataset) -> int:
    return int(math.prod(dataset.shape or ()) * math.ceil(dataset.dtype.itemsize / 8))


def _array(dataset: h5py.Dataset) -> NDArray[Any]:
    """MATLAB writes text as 16-bit numbers, a cell as references, and both axes swapped."""
    matlab_class = dataset.attrs.get("MATLAB_class")
    if matlab_class is None:
        return _plain(dataset[()])
    if matlab_class == b"char":
        return np.array(["".join(map(chr, row)) for row in np.atleast_2d(dataset[()].T)])
    if matlab_class == b"cell" and dataset.size <= MAX_COLUMNS:
        cells = [dataset.file[reference] for reference in dataset[()].flat]
        if all(cell.attrs.get("MATLAB_class") == b"char" for cell in cells):
            return np.array(["".join(_array(cell)) for cell in cells])
    return np.asarray(dataset[()]).T


def _plain(value: object) -> NDArray[Any]:
    """`value` as an array, in which any kind of string is NumPy's."""
    array = np.asarray(value)
    if array.dtype.kind in "OS" and all(isinstance(item, str | bytes) for item in array.flat):
        texts = [i.decode(errors="replace") if isinstance(i, bytes) else i for i in array.flat]
        return np.array(texts, dtype=str).reshape(array.shape)
    return array


def _opensignals(path: Path, devices: list[h5py.Group]) -> Source:
    series = []
    gaps: set[int] = set()
    for device in devices:
        rate_hz = float(device.attrs["sampling rate"])
        raw = device["raw"]
        gaps.update(counter_gaps(np.ravel(raw["nSeq"]).astype(np.float64)))
        for key in sorted(set(raw) - {"nSeq"}, key=natural):
            label, sensor = (raw[key].attrs.get(*item) for item in (("label", key), ("sensor", "")))
            name, kind = sensor_channel(str(_plain(label)), str(_plain(sensor)))
            series.append(Series(name, np.ravel(raw[key]).astype(np.float32), kind, "", rate_hz))
    return Source(path, "OpenSignals HDF5", tuple(series), gaps=tuple(sorted(gaps)))

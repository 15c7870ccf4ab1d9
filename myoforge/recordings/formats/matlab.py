"""MATLAB files up to version 7. Version 7.3 is HDF5."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from numpy.typing import NDArray

from myoforge.recordings.formats import ninapro
from myoforge.recordings.formats.arrays import from_arrays
from myoforge.recordings.limits import check_values
from myoforge.recordings.source import Source
from myoforge.recordings.spec import DataSpec

OBJECT_ADVICE = "only MATLAB can read its tables and strings: use table2array or writetable"


def read(path: Path, spec: DataSpec) -> Source:
    check_values(path, _declared_values(path))
    variables = {k: v for k, v in scipy.io.loadmat(path).items() if not k.startswith("__")}
    arrays = dict(pair for name, value in variables.items() for pair in _flatten(name, value))
    has_objects = any(isinstance(v, scipy.io.matlab.MatlabOpaque) for v in variables.values())
    source = from_arrays(path, "MAT 5", arrays, OBJECT_ADVICE if has_objects else "")
    return ninapro.refine(source)


def _declared_values(path: Path) -> int:
    try:
        listed = scipy.io.whosmat(path)
    except TypeError:  # it cannot list a MATLAB object, so list the variables one by one
        listed = []
        with path.open("rb") as stream:
            for _, variable in scipy.io.matlab.varmats_from_mat(stream):
                with suppress(TypeError):
                    listed += scipy.io.whosmat(variable)
    return sum(math.prod(shape) for _, shape, _ in listed)


def _flatten(name: str, value: object) -> Iterator[tuple[str, NDArray[Any]]]:
    """The plain arrays in a variable, named as in MATLAB: "trial(2).emg"."""
    if type(value) is not np.ndarray:
        return
    if value.dtype.names:
        for index, record in enumerate(value.ravel()):
            prefix = f"{name}({index + 1})" if value.size > 1 else name
            for field in value.dtype.names:
                yield from _flatten(f"{prefix}.{field}", record[field])
    elif value.dtype != object:
        yield name, value
    elif all(isinstance(cell, np.ndarray) and cell.dtype.kind == "U" for cell in value.flat):
        yield name, np.array(["".join(cell.flat) for cell in value.flat], dtype=str)
    else:
        for index, cell in enumerate(value.ravel()):
            yield from _flatten(f"{name}{{{index + 1}}}", cell)

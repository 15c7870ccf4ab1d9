"""File formats: a module each, with `read(path, spec) -> Source`, imported when it is needed."""

import importlib
import warnings
from dataclasses import dataclass
from pathlib import Path

from myoforge.errors import InputError
from myoforge.recordings.limits import MAX_FILE_BYTES
from myoforge.recordings.source import Source
from myoforge.recordings.spec import DataSpec


@dataclass(frozen=True)
class Format:
    module: str
    name: str
    suffixes: tuple[str, ...]
    marks: tuple[tuple[int, bytes], ...] = ()
    """Offsets and the bytes there. They overrule the suffix, which is often wrong."""


_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_TEXT = Format("delimited", "text", (".csv", ".tsv", ".txt", ".dat", ".asc"))
FORMATS = (
    Format("hdf5", "HDF5", (".h5", ".hdf5", ".hdf"), ((0, _HDF5_MARK), (512, _HDF5_MARK))),
    Format("matlab", "MAT", (".mat",), ((0, b"MATLAB 5.0 MAT-file"),)),
    Format("numpy_files", "NumPy", (".npy", ".npz"), ((0, b"\x93NUMPY"),)),
    Format("edf", "EDF or BDF", (".edf", ".bdf"), ((0, b"\xffBIOSEMI"),)),
    Format("motion_capture", "C3D", (".c3d",)),
    Format("spreadsheet", "xlsx", (".xlsx", ".xlsm"), ((30, b"[Content_Types].xml"),)),
    _TEXT,
)
SUFFIXES = tuple(suffix for known in FORMATS for suffix in known.suffixes)

_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file; save it as plain .xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b'{"': "JSON; save it as CSV",
    b"<!DOCTYPE": "a web page, not the data; download the raw file",
    b"version https://git-lfs": "a Git LFS pointer, not the data; run `git lfs pull`",
}


def read_source(path: Path, spec: DataSpec) -> Source:
    """Read one file of any known format."""
    chosen = _format_of(path)
    module = importlib.import_module(f"{__name__}.{chosen.module}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            source: Source = module.read(path, spec)
    except InputError:
        raise
    except Exception as error:  # the libraries answer a damaged file with errors of every type
        reason = str(error).partition("\n")[0][:200] or type(error).__name__
        raise InputError(f"{path} is damaged, or is no {chosen.name} file: {reason}") from error
    if not any(len(series.values) for series in source.series):
        raise InputError(f"{path} holds no samples")
    return source


def _format_of(path: Path) -> Format:
    if not path.is_file():
        raise InputError(f"{path} {'is not a file' if path.exists() else 'does not exist'}")
    size = path.stat().st_size
    if size == 0:
        raise InputError(f"{path} is empty")
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{path} is too large: {size:,} bytes, and the limit is {MAX_FILE_BYTES:,}; split it"
        )
    try:
        with path.open("rb") as stream:
            start = stream.read(1024)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    for mark, reason in _REFUSED.items():
        if start.startswith(mark):
            raise InputError(f"{path} is {reason}")
    marked = (f for f in FORMATS if any(start.startswith(mark, at) for at, mark in f.marks))
    named = (f for f in FORMATS if path.suffix.lower() in f.suffixes)
    return next(marked, None) or next(named, _TEXT)

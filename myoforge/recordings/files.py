"""Finding the recordings in a folder."""

import os
import re
from pathlib import Path

from myoforge.errors import InputError
from myoforge.recordings.formats import SUFFIXES
from myoforge.recordings.limits import MAX_FILES
from myoforge.recordings.names import natural
from myoforge.recordings.path_fields import compile_template
from myoforge.recordings.spec import DataSpec

_NOTES = re.compile(r"(?:read_?me|licen[cs]e|notes?|changelog|requirements)\b", re.IGNORECASE)
_LITTER = (".", "~$", "__MACOSX")
_RUN_MANIFEST = "manifest.json"


def find_files(spec: DataSpec, path: Path) -> dict[str, Path]:
    """The files to read, by their names below `path`, in natural order."""
    if not path.is_dir():
        return {path.name: path}
    patterns = [compile_template(pattern) for pattern in spec.files]
    seconds = spec.target_file and re.sub(r"\{\w+\}", "*", spec.target_file).lstrip("./")
    found = {}
    for file in _walk(path):
        name = file.relative_to(path).as_posix()
        if patterns:
            wanted = any(pattern.search(f"/{name}") for pattern in patterns)
        else:
            wanted = file.suffix.lower() in SUFFIXES
            wanted &= not (seconds and compile_template(seconds).search(f"/{name}"))
        if wanted and not _NOTES.match(file.name):
            found[name] = file
    if seconds and patterns:
        others = {n: f for n, f in found.items() if not compile_template(seconds).search(f"/{n}")}
        found = others or found
    if not found:
        wanted_files = " or ".join(spec.files) or f"a known suffix ({' '.join(SUFFIXES)})"
        raise InputError(f"{path} holds no recording: no file has {wanted_files}")
    return {name: found[name] for name in sorted(found, key=lambda name: (natural(name), name))}


def _walk(folder: Path) -> list[Path]:
    """The files under `folder`, without hidden ones and run folders, each folder once."""
    files: list[Path] = []
    seen = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        real = Path(parent).resolve()
        if real in seen or (_RUN_MANIFEST in names and Path(parent) != folder):
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith(_LITTER))
        files += [Path(parent, name) for name in names if not name.startswith(_LITTER)]
        if len(files) > MAX_FILES:
            raise InputError(f"{folder} holds more than the limit of {MAX_FILES:,} files")
    return files

"""Writing files so that a crash leaves the old content or the new, never a part of either."""

import os
import secrets
from collections.abc import Mapping
from pathlib import Path

from myoforge.errors import InputError


def scratch_sibling(path: Path) -> Path:
    """An unused hidden name beside `path`, from which a rename to `path` is atomic."""
    return path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")


def write_file(path: Path, content: str | bytes) -> None:
    """Replace `path` atomically, making its folder if need be. Text is written as UTF-8."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; give the name of a file")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = scratch_sibling(path)
        try:
            with scratch.open("wb") as stream:
                stream.write(content.encode() if isinstance(content, str) else content)
                stream.flush()
                os.fsync(stream.fileno())
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except (FileExistsError, NotADirectoryError) as error:
        raise InputError(f"cannot write {path}: a file is in the way of its folder") from error
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error


def write_files(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Write each of `files` under `folder`, by its relative name."""
    for name, content in files.items():
        write_file(folder / name, content)

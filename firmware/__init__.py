"""Portable C99 sources, shipped as package data."""

from pathlib import Path

FIRMWARE_DIR = Path(__file__).parent


def read_sources(folder: Path, stem: str = "*") -> dict[str, str]:
    """A folder's C sources and headers by file name; a build puts all side by side."""
    files = sorted(folder.glob(f"{stem}.[ch]"))
    return {file.name: file.read_text("utf-8-sig", errors="replace") for file in files}

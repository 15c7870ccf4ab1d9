"""Delimited text, in any encoding and with any line end."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TextIO

from myoforge.errors import InputError
from myoforge.recordings.formats.table import read_table
from myoforge.recordings.limits import ORIENTATION
from myoforge.recordings.source import Source
from myoforge.recordings.spec import DataSpec
from myoforge.text import LEGACY_ENCODING, detect_encoding, is_binary

_MAX_LINE_CHARACTERS = 2**18
_SNIFF_BYTES = 2**16


def read(path: Path, spec: DataSpec) -> Source:
    with path.open("rb") as raw:
        start = raw.read(_SNIFF_BYTES)
    encoding = detect_encoding(start)
    if spec.encoding and encoding in ("utf-8", LEGACY_ENCODING):
        encoding = spec.encoding
    if is_binary(start[:512].decode(encoding, "replace").replace("\0", "")):
        raise InputError(f"{path} is not text, nor in any other format that myoforge reads")
    source = _read_as(path, spec, encoding)
    garbled = next((text for text in _texts(source) if "\ufffd" in text), None)
    if garbled and (spec.encoding or encoding != "utf-8" or not start.isascii()):
        raise InputError(
            f"{path}: {garbled!r} is not {encoding} text; give --encoding (encoding in a recipe)"
        )
    if garbled:
        encoding = LEGACY_ENCODING  # the first byte that was not ASCII came late
        source = _read_as(path, spec, encoding)
    foreign = [text for text in _texts(source) if not text.isascii()]
    if foreign and encoding == LEGACY_ENCODING and not spec.encoding:
        warning = (
            f"the text is not Unicode and was read as Western European, giving {foreign[0]!r}; "
            "if that is wrong, give --encoding (encoding in a recipe)"
        )
        return replace(source, warnings=(*source.warnings, warning))
    return source


def _read_as(path: Path, spec: DataSpec, encoding: str) -> Source:
    with path.open(encoding=encoding, errors="replace") as stream:
        return read_table(path, _lines(path, stream), spec, "delimited text")


def _lines(path: Path, stream: TextIO) -> Iterator[str]:
    while line := stream.readline(_MAX_LINE_CHARACTERS):
        if len(line) == _MAX_LINE_CHARACTERS and line.strip("\0"):
            raise InputError(
                f"{path} has a line over the limit of {_MAX_LINE_CHARACTERS:,} characters; "
                f"{ORIENTATION}"
            )
        yield line.lstrip("\ufeff")


def _texts(source: Source) -> list[str]:
    return [text for series in source.series for text in (series.name, *(series.words or ()))]

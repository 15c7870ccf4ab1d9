"""Decoding text as editors and spreadsheets save it."""

import codecs
import re
from pathlib import Path

from myoforge.errors import InputError

MAX_TEXT_BYTES = 4 * 2**20
LEGACY_ENCODING = "cp1252"

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|\ufffd")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def detect_encoding(start: bytes) -> str:
    """The encoding of a file that begins with `start`; LEGACY_ENCODING if it is not Unicode."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(start)
    faults = text.count("\ufffd")
    sound = len(text) - len(text.encode("ascii", "ignore")) - faults
    return LEGACY_ENCODING if faults > sound else "utf-8"


def is_binary(text: str) -> bool:
    """Whether decoded `text` has control characters that no editor writes."""
    return _CONTROL.search(text) is not None


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """A small text file's content, without a byte-order mark and with "\\n" line ends."""
    try:
        with path.open("rb") as stream:
            content = stream.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if len(content) > max_bytes:
        raise InputError(f"{path} is over the limit of {max_bytes:,} bytes for this kind of file")
    encoding = detect_encoding(content + b"\n")
    try:
        text = content.decode(encoding, "replace" if encoding == LEGACY_ENCODING else "strict")
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is damaged: byte {error.start} is not {encoding}") from None
    if is_binary(text):
        raise InputError(f"{path} is not a text file")
    text = re.sub(r"\r*\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a")
    if encoding == LEGACY_ENCODING and (foreign := _NOT_WESTERN.search(text)):
        line = text.count("\n", 0, foreign.start()) + 1
        raise InputError(
            f"{path} line {line}: the encoding is a code page that the file does not name; "
            "save it as UTF-8"
        )
    return text

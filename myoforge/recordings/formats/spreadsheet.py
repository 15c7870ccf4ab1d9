"""Excel workbooks. A sheet's rows are read as lines of text, so both follow the same rules."""

import zipfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl

from myoforge.errors import InputError
from myoforge.recordings.formats.table import read_table
from myoforge.recordings.limits import MAX_WORKBOOK_BYTES, check_columns
from myoforge.recordings.names import fold, listing
from myoforge.recordings.source import Source
from myoforge.recordings.spec import DataSpec

_PROBE_ROWS = 200


def read(path: Path, spec: DataSpec) -> Source:
    with path.open("rb") as stream:
        unpacked = sum(member.file_size for member in zipfile.ZipFile(stream).infolist())
        if unpacked > MAX_WORKBOOK_BYTES:
            raise InputError(
                f"{path} is too large: it unpacks to {unpacked:,} bytes, and the limit for a "
                f"workbook is {MAX_WORKBOOK_BYTES:,}; save it as CSV"
            )
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        for sheet in sheets.values():
            sheet.reset_dimensions()  # many programs state a wrong size
        title, others = _choose_sheet(path, sheets, spec.sheet)
        rows = sheets[title].iter_rows(max_row=_PROBE_ROWS, values_only=True)
        width = max(map(len, rows), default=0)
        check_columns(path, width)
        # A sheet with one column may be a CSV file that was opened without being split.
        source = read_table(path, _lines(sheets[title], width), spec, "xlsx", "\t" * (width > 1))
    if others:
        warning = f"read the sheet {title}, not {listing(others)}; choose with --sheet"
        return replace(source, warnings=(*source.warnings, warning))
    return source


def _choose_sheet(path: Path, sheets: dict[str, Any], wanted: str | None) -> tuple[str, list[str]]:
    """The sheet to read, and the others that could as well have been meant."""
    if wanted is not None:
        for title in sheets:
            if fold(title) == fold(wanted):
                return title, []
        raise InputError(f"{path} has no sheet {wanted!r}; it has {listing(list(sheets))}")
    filled = {
        title: sum(
            any(character.isdigit() for character in line)
            for line in islice(_lines(sheet, 0), _PROBE_ROWS)
        )
        for title, sheet in sheets.items()
    }
    first, *others = [title for title in sheets if 2 * filled[title] >= max(filled.values())]
    return first, others


def _lines(sheet: Any, width: int) -> Iterator[str]:
    for row in sheet.iter_rows(values_only=True):
        yield "\t".join([*map(_text, row), *[""] * (width - len(row))]) + "\n"


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, float):
        return f"{value:.16e}"  # no reader can take this for thousands, as it might "1.234"
    if isinstance(value, timedelta):
        return _text(value.total_seconds())
    return "" if value is None else " ".join(str(value).split())

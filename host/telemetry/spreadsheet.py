"""Results as CSV."""

import csv
import io
import re
from collections.abc import Iterable

from myoforge.host.telemetry.result import FIELDS, Result

_TAKEN_FOR_FORMULA_OR_NUMBER = re.compile(r"\s*[=+\-@]|[\t\r]|\s*[\d.,]+(e\d+)?\s*$", re.IGNORECASE)


def results_csv(results: Iterable[Result]) -> str:
    """A heading and a row a result. An unknown value is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(FIELDS)
    writer.writerows(map(_cell, result.as_json().values()) for result in results)
    return text.getvalue()


def _cell(value: object) -> object:
    """An apostrophe keeps a spreadsheet from running text, or from rounding it as a number."""
    if isinstance(value, str) and _TAKEN_FOR_FORMULA_OR_NUMBER.match(value):
        return f"'{value}"
    return value

"""What commands print with: results on standard output, all else on standard error."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, TaskID, TextColumn, TimeElapsedColumn
from rich.progress import Progress as ProgressBars
from rich.table import Table

from myoforge.progress import Progress

# Markup is off so that a user's text, such as a channel named "[uV]", prints as it is.
stdout = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
stderr = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)

_UNLIMITED_WIDTH = 10_000


def say(text: str = "") -> None:
    """Print a result."""
    stdout.print(text)


def note(text: str) -> None:
    """Print what is going on."""
    stderr.print(text)


def warn(text: str) -> None:
    stderr.print(f"warning: {text}", style="yellow")


def print_json(value: object) -> None:
    """Print strict JSON, in which a number that is not finite becomes null."""
    print(json.dumps(_finite(value), indent=2))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table. It is fitted to a terminal, and left at its full width in a pipe."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in headings:
        table.add_column(heading, overflow="fold")
    for row in rows:
        table.add_row(*(str(cell) for cell in row))
    width = None if stdout.is_terminal else _UNLIMITED_WIDTH
    Console(markup=False, highlight=False, emoji=False, width=width).print(table)


@contextmanager
def progress() -> Iterator[Progress]:
    """Show progress as bars on a terminal, and elsewhere as a line for each quarter."""
    if not stderr.is_terminal:
        yield _progress_lines()
        return
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
    )
    tasks: dict[str, TaskID] = {}
    with ProgressBars(*columns, console=stderr) as bars:

        def update(task: str, done: int, total: int) -> None:
            if task not in tasks:
                tasks[task] = bars.add_task(task)
            bars.update(tasks[task], completed=done, total=total)

        yield update


def _progress_lines() -> Progress:
    quarters: dict[str, int] = {}

    def update(task: str, done: int, total: int) -> None:
        quarter = 4 * done // max(total, 1)
        if quarters.get(task) != quarter:
            quarters[task] = quarter
            note(f"{task}: {done}/{total}")

    return update


def _finite(value: object) -> object:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

"""How long-running functions report progress without printing."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with what is being done, the steps finished and the steps in all."""


def no_progress(task: str, done: int, total: int) -> None:
    """Discard a progress report."""

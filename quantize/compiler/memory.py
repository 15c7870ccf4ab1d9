"""Places buffers in one arena. An output may grow into an input as that is used up."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from myoforge.quantize.compiler.graph import Buffer, Integers
from myoforge.quantize.compiler.steps import Step

ALIGNMENT = 4


@dataclass(frozen=True)
class Arena:
    size: int
    offsets: dict[Buffer, int]


@dataclass(frozen=True, eq=False)
class _Life:
    """The bytes of a buffer that matter, from `low` up to `high`, at each step from `born`."""

    buffer: Buffer
    born: int
    low: Integers
    high: Integers
    size: int

    @property
    def ends(self) -> int:
        return self.born + len(self.low)


def aligned(size: int) -> int:
    return size + -size % ALIGNMENT


def allocate(steps: Sequence[Step], placed: Collection[Buffer]) -> Arena:
    """Give an offset to every buffer that the steps use, but for those already `placed`."""
    lives = _lives(steps, placed)
    large = max((life.size for life in lives), default=0) / 2
    # In reverse, a chain of layers that overwrite their inputs forms a tight staircase.
    orders: list[Callable[[_Life], tuple[int, int]]] = [
        lambda life: (-life.size, -life.born),
        lambda life: (0, -life.born) if life.size > large else (1, -life.size),
        lambda life: (0, -life.born) if life.size > large / 2 else (1, -life.size),
        lambda life: (-life.ends, -life.size),
        lambda life: (life.born, -life.size),
    ]
    return min((_first_fit(sorted(lives, key=order)) for order in orders), key=lambda a: a.size)


def _lives(steps: Sequence[Step], placed: Collection[Buffer]) -> list[_Life]:
    """Work backwards: bytes matter from the step that writes them to the last that reads them."""
    wanted: dict[Buffer, tuple[int, int]] = {}
    used: dict[Buffer, dict[int, tuple[int, int]]] = defaultdict(dict)

    def widened(known: tuple[int, int] | None, start: int, stop: int) -> tuple[int, int]:
        return (min(start, known[0]), max(stop, known[1])) if known else (start, stop)

    for time, step in reversed(list(enumerate(steps))):
        busy = dict(wanted)
        for span in (*step.reads, step.write, step.scratch):
            if span and span.buffer not in placed and span.stop > span.start:
                busy[span.buffer] = widened(busy.get(span.buffer), span.start, span.stop)
        for buffer, extent in busy.items():
            used[buffer][time] = extent
        low, high = wanted.pop(step.write.buffer, (0, 0))
        if low < min(high, step.write.start):
            wanted[step.write.buffer] = low, min(high, step.write.start)
        for span in step.reads:
            if span.buffer not in placed and span.stop > span.start:
                wanted[span.buffer] = widened(wanted.get(span.buffer), span.start, span.stop)

    lives = []
    for buffer, extents in used.items():
        born = min(extents)
        low_high = np.zeros((max(extents) + 1 - born, 2), np.int64)
        low_high[np.array(list(extents)) - born] = list(extents.values())
        lives.append(_Life(buffer, born, low_high[:, 0], low_high[:, 1], int(low_high.max())))
    return lives


def _first_fit(lives: Sequence[_Life]) -> Arena:
    offsets: dict[_Life, int] = {}
    for life in lives:
        barred: set[tuple[int, int]] = set()
        for other, base in offsets.items():
            start, stop = max(life.born, other.born), min(life.ends, other.ends)
            if start >= stop:
                continue
            mine = slice(start - life.born, stop - life.born)
            theirs = slice(start - other.born, stop - other.born)
            both = (life.high[mine] > 0) & (other.high[theirs] > 0)
            above = (base + other.low[theirs] - life.high[mine])[both]
            below = (base + other.high[theirs] - life.low[mine])[both]
            barred.update(zip(above.tolist(), below.tolist(), strict=True))
        offset = 0
        for low, high in sorted(barred):
            if low < offset < high:
                offset = aligned(high)
        offsets[life] = offset
    size = max((offset + life.size for life, offset in offsets.items()), default=0)
    return Arena(aligned(size), {life.buffer: offset for life, offset in offsets.items()})

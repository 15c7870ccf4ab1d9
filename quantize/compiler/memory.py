"""Places buffers in one arena. An output may grow into an input as that is used up."""

import random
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


_Barred = dict[_Life, dict[_Life, list[tuple[int, int]]]]


def aligned(size: int) -> int:
    return size + -size % ALIGNMENT


def allocate(steps: Sequence[Step], placed: Collection[Buffer], shuffles: int = 0) -> Arena:
    """Give an offset to every buffer that the steps use, but for those already `placed`.

    Each takes the lowest free offset in turn. A few orders are tried, and then `shuffles` more.
    """
    lives = _lives(steps, placed)
    barred: _Barred = {life: {} for life in lives}
    alive: list[_Life] = []
    for a in sorted(lives, key=lambda life: life.born):
        alive = [b for b in alive if b.ends > a.born]
        for b in alive:
            barred[a][b] = _clashes(a, b)
            barred[b][a] = [(-high, -low) for low, high in barred[a][b]]
        alive.append(a)
    large = max((life.size for life in lives), default=0) / 3
    # In reverse, a chain of layers that overwrite their inputs forms a tight staircase.
    keys: list[Callable[[_Life], tuple[int, int]]] = [
        lambda life: (-life.size, -life.born),
        lambda life: (0, -life.born) if life.size > large else (1, -life.size),
        lambda life: (1, -life.born) if life.size > large else (0, -life.size),
        lambda life: (-life.ends, -life.size),
    ]
    best = min((_first_fit(sorted(lives, key=key), barred) for key in keys), key=_score)
    draw = random.Random(0).random
    for _ in range(min(shuffles, len(lives) ** 2)):
        order = list(best)
        order.insert(int(draw() * len(order)), order.pop(int(draw() * len(order))))
        best = min(_first_fit(order, barred), best, key=_score)
    return Arena(aligned(_score(best)[0]), {life.buffer: at for life, at in best.items()})


def _lives(steps: Sequence[Step], placed: Collection[Buffer]) -> list[_Life]:
    """Work backwards: bytes matter from the step that writes them to the last that reads them."""
    wanted: dict[Buffer, tuple[int, int]] = {}
    used: dict[Buffer, dict[int, tuple[int, int]]] = defaultdict(dict)

    def widened(known: tuple[int, int] | None, start: int, stop: int) -> tuple[int, int]:
        return (min(start, known[0]), max(stop, known[1])) if known else (start, stop)

    for time, step in reversed(list(enumerate(steps))):
        busy = dict(wanted)
        for span in (*(step.reads if step.layer else ()), step.write, step.scratch):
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


def _clashes(a: _Life, b: _Life) -> list[tuple[int, int]]:
    """Open ranges of a's offset less b's at which the two would overlap at some step."""
    start, stop = max(a.born, b.born), min(a.ends, b.ends)
    mine, theirs = slice(start - a.born, stop - a.born), slice(start - b.born, stop - b.born)
    both = (a.high[mine] > 0) & (b.high[theirs] > 0)
    lows, highs = (b.low[theirs] - a.high[mine])[both], (b.high[theirs] - a.low[mine])[both]
    merged: list[tuple[int, int]] = []
    for low, high in sorted(set(zip(lows.tolist(), highs.tolist(), strict=True))):
        if merged and low < merged[-1][1]:
            merged[-1] = merged[-1][0], max(high, merged[-1][1])
        else:
            merged.append((low, high))
    return merged


def _first_fit(order: Sequence[_Life], barred: _Barred) -> dict[_Life, int]:
    offsets: dict[_Life, int] = {}
    for life in order:
        taken = [
            (offsets[other] + low, offsets[other] + high)
            for other, distances in barred[life].items()
            if other in offsets
            for low, high in distances
        ]
        offsets[life] = 0
        for low, high in sorted(taken):
            if low < offsets[life] < high:
                offsets[life] = aligned(high)
    return offsets


def _score(offsets: dict[_Life, int]) -> list[int]:
    """Where each buffer ends, highest first, so that lowering any of them counts as progress."""
    return sorted((offset + life.size for life, offset in offsets.items()), reverse=True) or [0]

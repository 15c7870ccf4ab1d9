"""The copy of a line's input in which each pixel's taps lie side by side.

A strip is a series of columns, and a pixel's patch is a few columns in a row. Where the patches
of neighbours overlap they share columns, so those are gathered only once.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from myoforge.quantize.compiler.graph import Integers
from myoforge.quantize.compiler.lowering.sweep import Sweep, Taps

NO_TAP = -1


@dataclass(frozen=True, eq=False)
class Strip:
    """A column is `outer.count * inner.count` runs of `run_bytes` from the input."""

    columns: int
    advance: int
    """Columns from one pixel's patch to the next."""
    column_step: int
    outer: Taps
    inner: Taps
    run_bytes: int
    widened: bool
    """Whether taps become int16, in pairs for the dual multiply-add."""
    order: Integers
    """(columns, column length): the kernel tap in each place, or `NO_TAP`."""

    @property
    def column_length(self) -> int:
        return int(self.order.shape[1])

    @property
    def runs(self) -> int:
        return self.outer.count * self.inner.count

    def size_bytes(self, pixels: int) -> int:
        columns = (pixels - 1) * self.advance + self.columns
        return columns * self.column_length * (2 if self.widened else 1)

    def column_cycles(self, word_bytes: int) -> float:
        """Roughly what a column costs to gather, `word_bytes` at a time."""
        words, rest = divmod(self.run_bytes, word_bytes)
        each = (5.5 if self.widened else 2.5) * words + 2.7 * (rest // 4 + rest % 4)
        return 6 + self.runs * each


def paired_order(count: int) -> Integers:
    """The order in which sign extension unpacks bytes: 0, 2, 1, 3 for each whole word."""
    order = np.arange(count)
    words = order[: count - count % 4].reshape(-1, 4)
    words[:] = words[:, [0, 2, 1, 3]]
    return order


def possible_strips(sweep: Sweep, depth: int, widened: bool) -> Iterator[Strip]:
    """With a whole patch to a column, and then with each way of sharing columns."""
    y, x, one = sweep.y, sweep.x, Taps(1, 0)
    taps = np.arange(y.count * x.count * depth).reshape(y.count, x.count, depth)

    def strip(slide: Taps, outer: Taps, inner: Taps, order: Integers) -> Strip:
        run = depth
        for _ in range(2):
            if inner.count == 1 or inner.step == run:
                run, outer, inner = run * inner.count, one, outer
        order = order.reshape(slide.count, -1, run)
        if widened:
            order = order[..., paired_order(run)]
        order = order.reshape(slide.count, -1)
        if widened and order.shape[1] % 2:
            order = np.pad(order, ((0, 0), (0, 1)), constant_values=NO_TAP)
        advance = sweep.pixel_step // slide.step
        return Strip(slide.count, advance, slide.step, outer, inner, run, widened, order)

    yield strip(Taps(1, sweep.pixel_step), y, x, taps)
    for slide, other, order in ((x, y, taps.swapaxes(0, 1)), (y, x, taps)):
        if sweep.pixel_step % slide.step == 0 and sweep.pixel_step // slide.step < slide.count:
            yield strip(slide, one, other, order)

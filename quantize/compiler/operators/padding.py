"""Padding. Convolutions and pools get theirs from this layer, so their kernels have no edges."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from myoforge.quantize.compiler.graph import Access, Layer, Tensor
from myoforge.quantize.compiler.operation import Operation

Margins = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Pad(Layer):
    """Puts `value` in rows around the input's `height` rows, and in bytes around their runs."""

    value: int
    height: int
    row_margins: Margins
    runs: int
    run_margins: Margins

    kind = "pad"

    @property
    def rows(self) -> int:
        return self.height + sum(self.row_margins)

    @property
    def positional(self) -> bool:
        return any(self.row_margins)

    @property
    def accesses(self) -> tuple[Access, ...]:
        step = self.inputs[0].size // self.height
        return (Access(-self.row_margins[0] * step, step, step),)


def padded(op: Operation, source: Tensor, margins: Sequence[Margins], value: int) -> Tensor:
    """`source` with `value` before and after each axis. A layer pads the rows and one axis more."""
    op.require(all(min(pair) >= 0 for pair in margins), "its padding is negative")
    axes = [axis for axis, pair in enumerate(margins) if any(pair)]
    if not axes:
        return source
    top = next(axis for axis, side in enumerate(source.shape) if side > 1 or axis in axes)
    inner = [axis for axis in axes if axis > top] or [top]
    for axis in reversed(inner):
        shape = list(source.shape)
        row_margins = margins[top] if axis == inner[0] else (0, 0)
        shape[top] += sum(row_margins)
        runs, run_margins = 1, (0, 0)
        if axis != top:
            runs, unit = math.prod(shape[top + 1 : axis]), math.prod(shape[axis + 1 :])
            run_margins = (margins[axis][0] * unit, margins[axis][1] * unit)
            shape[axis] += sum(margins[axis])
        output, height = op.buffer(tuple(shape)), source.shape[top]
        layer = Pad((source.buffer,), output, value, height, row_margins, runs, run_margins)
        source = op.add(layer, tuple(shape))
    return source


def read_margins(op: Operation, position: int, axes: int) -> list[Margins]:
    amounts = op.integers(position, 2 * axes)
    return list(zip(amounts[::2], amounts[1::2], strict=True))


def read_pad(op: Operation) -> Tensor:
    source, value = op.input(), op.output.zero_point
    if op.has_input(2):
        op.require(op.tensor(2).size == 1, "it needs one value to pad with")
        value = op.constant(2, "int8").item()
    return padded(op, source, read_margins(op, 1, len(source.shape)), value)

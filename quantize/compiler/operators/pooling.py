"""Average and max pooling, and the mean or maximum along axes."""

import math
from dataclasses import dataclass

from myoforge.quantize.compiler.fixedpoint import Multiplier, Requantization
from myoforge.quantize.compiler.graph import Buffer, Layer, Shape, Tensor
from myoforge.quantize.compiler.operation import Operation
from myoforge.quantize.compiler.operators.slicing import transposed
from myoforge.quantize.compiler.operators.window import Axis, Window, WindowLayer, slide

MAX_TAPS = 1 << 22


@dataclass(frozen=True, eq=False)
class Pool(WindowLayer):
    """Its result is clamped from `low` to `high`."""

    low: int
    high: int

    @property
    def summary(self) -> str:
        return f"{self.kind.replace('_', ' ')} {self.window.label}"


class MaxPool(Pool):
    kind = "max_pool"


class AveragePool(Pool):
    """Divides by the number of taps outside the margins, rounding halves away from zero."""

    kind = "average_pool"

    @property
    def positional(self) -> bool:
        return any(self.window.y.margins)


@dataclass(frozen=True, eq=False)
class Sum(WindowLayer):
    """`requantization` of `bias` plus the sum over the window."""

    bias: int
    requantization: Requantization

    kind = "sum"


class Mean(Sum):
    @property
    def summary(self) -> str:
        return f"mean of {self.window.taps}"


def read_pool(op: Operation) -> Tensor:
    source = op.input(rank=4)
    kernel = op.option("filterHeight"), op.option("filterWidth")
    op.require(math.prod(kernel) <= MAX_TAPS, f"it pools more than {MAX_TAPS} values")
    kind, fill = (MaxPool, -128) if op.name == "MAX_POOL_2D" else (AveragePool, 0)

    def make(inputs: tuple[Buffer], output: Buffer, window: Window) -> Layer:
        layer = kind(inputs, output, window, *op.clamp())
        op.require(
            source.shape[0] == 1 or not layer.positional, "with padding, its batch must be 1"
        )
        return layer

    return slide(op, source, kernel, source.shape[3], fill, make)


def read_mean(op: Operation) -> Tensor:
    source, window, shape = reduction(op)
    ratio = Multiplier.of(op.input().scale / op.output.scale)
    op.require(ratio.exponent[0] <= 30, "its output's scale is too small for its input's")
    # The reference folds the division into the multiplier, and truncates.
    shift = min(window.taps.bit_length() - 1, 31 + int(ratio.exponent[0]))
    multiplier = Multiplier((ratio.mantissa << shift) // window.taps, ratio.exponent - shift)
    requantization = Requantization(multiplier, op.output.zero_point)
    bias = -op.input().zero_point * window.taps
    return op.add(Mean((source,), op.buffer(shape), window, bias, requantization), shape)


def read_reduce_max(op: Operation) -> Tensor:
    source, window, shape = reduction(op)
    return op.add(MaxPool((source,), op.buffer(shape), window, -128, 127), shape)


def reduction(op: Operation) -> tuple[Buffer, Window, Shape]:
    """A reduction along the axes in input 1 as a pool: what it reads, how, and its shape."""
    source = op.input()
    sides = source.shape
    axes = {op.axis(axis, len(sides)) for axis in op.integers(1)}
    shape = tuple(1 if axis in axes else side for axis, side in enumerate(sides))
    if not op.option("keepDims", False):
        shape = tuple(side for axis, side in enumerate(sides) if axis not in axes)
    reduced = sorted(axis for axis in axes if sides[axis] > 1)
    kept = [axis for axis in range(len(sides)) if axis not in reduced]
    before = [axis for axis in kept if axis < max(reduced, default=0)]
    source = transposed(op, source, [*before, *reduced, *kept[len(before) :]])
    height, taps = math.prod(sides[a] for a in before), math.prod(sides[a] for a in reduced)
    op.require(taps <= MAX_TAPS, f"it reduces more than {MAX_TAPS} values")
    window = Window(Axis(height), Axis(taps, taps), source.size // (height * taps))
    return source.buffer, window, shape

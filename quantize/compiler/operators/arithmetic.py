"""Adding, subtracting and multiplying two tensors, with broadcasting."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from myoforge.quantize.compiler.fixedpoint import Multiplier, Requantization
from myoforge.quantize.compiler.graph import (
    Access,
    Buffer,
    Integers,
    Layer,
    Shape,
    Tensor,
    contiguous_strides,
)
from myoforge.quantize.compiler.operation import Operation
from myoforge.quantize.compiler.operators.activation import INT8_VALUES, looked_up
from myoforge.quantize.compiler.operators.walk import Walk

HEADROOM_BITS = 20


@dataclass(frozen=True, eq=False)
class Binary(Layer, ABC):
    walk: Walk
    zero_points: tuple[int, int]
    requantization: Requantization

    @property
    def rows(self) -> int:
        return self.walk.rows

    @property
    def accesses(self) -> tuple[Access, ...]:
        return self.walk.access(0), self.walk.access(1)

    @abstractmethod
    def combine(self, a: Integers, b: Integers) -> Integers:
        """The int32 result for inputs from which the zero points have been taken."""

    def apply(self, a: Integers, b: Integers) -> Integers:
        """The output for stored input values."""
        sums = self.combine(a - self.zero_points[0], b - self.zero_points[1])
        return self.requantization.apply(sums)


@dataclass(frozen=True, eq=False)
class Add(Binary):
    """Both inputs are widened and brought to one scale. `sign` is that of the second."""

    multipliers: tuple[Multiplier, Multiplier]
    sign: int

    kind = "add"

    @property
    def summary(self) -> str:
        return "add" if self.sign > 0 else "subtract"

    def combine(self, a: Integers, b: Integers) -> Integers:
        first, second = self.multipliers
        return first.apply(a << HEADROOM_BITS) + self.sign * second.apply(b << HEADROOM_BITS)


class Multiply(Binary):
    kind = "multiply"

    def combine(self, a: Integers, b: Integers) -> Integers:
        return a * b


def read_add(op: Operation) -> Tensor:
    a, b = op.input(0), op.input(1)
    common = 2 * max(a.scale, b.scale)
    multipliers = Multiplier.of(a.scale / common), Multiplier.of(b.scale / common)
    ratio = common / (2**HEADROOM_BITS * op.output.scale)
    sign = -1 if op.name == "SUB" else 1
    return _added(op, Add(*_shared_fields(op, ratio, limit=1), multipliers, sign))


def read_multiply(op: Operation) -> Tensor:
    ratio = op.input(0).scale * op.input(1).scale / op.output.scale
    return _added(op, Multiply(*_shared_fields(op, ratio, limit=2**14)))


def _shape(op: Operation) -> Shape:
    shapes = op.input(0).shape, op.input(1).shape
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError as error:
        raise op.refuse(f"shapes {shapes[0]} and {shapes[1]} do not broadcast") from error


def _shared_fields(
    op: Operation, ratio: float, limit: float
) -> tuple[tuple[Buffer, ...], Buffer, Walk, tuple[int, int], Requantization]:
    op.require(ratio < limit, "its output's scale is too small for its inputs'")
    a, b, shape = op.input(0), op.input(1), _shape(op)
    strides = []
    for source in (a, b):
        sides = (1,) * (len(shape) - len(source.shape)) + source.shape
        steps = zip(sides, contiguous_strides(sides), strict=True)
        strides.append(tuple(stride if side > 1 else 0 for side, stride in steps))
    return (
        (a.buffer, b.buffer),
        op.buffer(shape),
        Walk.over(shape, strides),
        (a.zero_point, b.zero_point),
        Requantization(Multiplier.of(ratio), op.output.zero_point, *op.clamp()),
    )


def _added(op: Operation, layer: Binary) -> Tensor:
    """Add the layer, or a table in its place if one input is a single constant."""
    for position, buffer in enumerate(layer.inputs):
        if buffer.data is not None and buffer.size == 1:
            values = [INT8_VALUES, INT8_VALUES]
            values[position] = buffer.data.astype(np.int64)
            other = op.reshaped(op.input(1 - position), _shape(op))
            return looked_up(op, other, layer.apply(*values))
    return op.add(layer, _shape(op))

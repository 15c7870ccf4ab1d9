"""What attention and a backward pass need: products of computed matrices, sums and reversal."""

import math
from dataclasses import dataclass, replace

import numpy as np

from myoforge.quantize.compiler.fixedpoint import Multiplier, Requantization
from myoforge.quantize.compiler.graph import Layer, Shape, Tensor, contiguous_strides
from myoforge.quantize.compiler.operation import Operation
from myoforge.quantize.compiler.operators.convolution import MAX_MULTIPLIER
from myoforge.quantize.compiler.operators.pooling import Sum, reduction
from myoforge.quantize.compiler.operators.slicing import sliced, strided


@dataclass(frozen=True)
class Factor:
    """Where one of the two matrices has its values, in bytes."""

    batch_step: int
    outer_step: int
    """From one row of the left matrix to the next, or from column to column of the right one."""
    inner_step: int
    zero_point: int


@dataclass(frozen=True, eq=False)
class MatrixProduct(Layer):
    """`batches` products of `height` by `depth` and `depth` by `width`."""

    batches: int
    height: int
    depth: int
    width: int
    left: Factor
    right: Factor
    requantization: Requantization

    kind = "matmul"

    @property
    def summary(self) -> str:
        return f"matmul {self.height}x{self.depth}x{self.width}"

    @property
    def macs(self) -> int:
        return self.output.size * self.depth


def read_batch_matmul(op: Operation) -> Tensor:
    a, b = op.input(0), op.input(1)
    op.require(min(len(a.shape), len(b.shape)) >= 2, "its inputs must be matrices")
    a_across, b_across = not op.option("adjX", False), op.option("adjY", False)
    height, depth = a.shape[-2:] if a_across else a.shape[:-3:-1]
    width, b_depth = b.shape[-2:] if b_across else b.shape[:-3:-1]
    mismatch = f"shapes {a.shape} and {b.shape} cannot be multiplied"
    op.require(depth == b_depth, mismatch)
    try:
        batch = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
    except ValueError:
        raise op.refuse(mismatch) from None
    real = a.scale * b.scale / op.output.scale
    op.require(real < MAX_MULTIPLIER, "its output's scale is too small for its inputs'")

    def factor(tensor: Tensor, across: bool) -> Factor:
        """`across` says that the sum runs along the last axis."""
        rows, columns = tensor.shape[-2:]
        batch_step = rows * columns if tensor.size > rows * columns else 0
        steps = (columns, 1) if across else (1, columns)
        return Factor(batch_step, *steps, tensor.zero_point)

    shape = (*batch, height, width)
    left, right = _repeated(op, a, batch), _repeated(op, b, batch)
    layer = MatrixProduct(
        (left.buffer, right.buffer),
        op.buffer(shape),
        math.prod(batch),
        height,
        depth,
        width,
        factor(left, a_across),
        factor(right, b_across),
        Requantization(Multiplier.of(real), op.output.zero_point),
    )
    return op.add(layer, shape)


def read_sum(op: Operation) -> Tensor:
    source, window, shape = reduction(op)
    real = op.input().scale / op.output.scale
    op.require(real < MAX_MULTIPLIER, "its output's scale is too small for its input's")
    requantization = Requantization(Multiplier.of(real), op.output.zero_point)
    bias = -op.input().zero_point * window.taps
    return op.add(Sum((source,), op.buffer(shape), window, bias, requantization), shape)


def read_reverse(op: Operation) -> Tensor:
    source = op.input()
    rank = len(source.shape)
    axes = {op.axis(axis, rank) for axis in op.integers(1)}
    return sliced(
        op, source, [slice(None, None, -1 if axis in axes else 1) for axis in range(rank)]
    )


def _repeated(op: Operation, tensor: Tensor, batch: Shape) -> Tensor:
    """The tensor with one matrix for all of the batch, or one for each member of it."""
    if math.prod(tensor.shape[:-2]) in (1, math.prod(batch)):
        return tensor
    own = (1,) * (len(batch) + 2 - len(tensor.shape)) + tensor.shape
    strides = tuple(s * (side > 1) for side, s in zip(own, contiguous_strides(own), strict=True))
    copy = strided(op, tensor, (*batch, *own[-2:]), strides)
    return replace(tensor, buffer=copy.buffer, shape=copy.shape)

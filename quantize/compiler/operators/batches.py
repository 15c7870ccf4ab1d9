"""The pair of operators that Keras puts around a dilated Conv1D."""

import math

from myoforge.quantize.compiler.graph import Tensor
from myoforge.quantize.compiler.operation import Operation
from myoforge.quantize.compiler.operators.padding import padded, read_margins
from myoforge.quantize.compiler.operators.slicing import sliced, transposed


def read_space_to_batch(op: Operation) -> Tensor:
    blocks = _blocks(op)
    margins = [(0, 0), *read_margins(op, 2, len(blocks)), (0, 0)]
    source = padded(op, op.input(), margins, op.output.zero_point)
    batch, *sides, channels = source.shape
    sides = [side // block for side, block in zip(sides, blocks, strict=True)]
    split = [size for pair in zip(sides, blocks, strict=True) for size in pair]
    last = len(split) + 1
    order = [*range(2, last, 2), 0, *range(1, last, 2), last]
    moved = transposed(op, op.reshaped(source, (batch, *split, channels)), order)
    return op.reshaped(moved, (batch * math.prod(blocks), *sides, channels))


def read_batch_to_space(op: Operation) -> Tensor:
    source, blocks = op.input(), _blocks(op)
    batch, *sides, channels = source.shape
    batch, count = batch // math.prod(blocks), len(blocks)
    pairs = [axis for i in range(count) for axis in (count + 1 + i, i)]
    split = op.reshaped(source, (*blocks, batch, *sides, channels))
    moved = transposed(op, split, [count, *pairs, 2 * count + 1])
    sides = [side * block for side, block in zip(sides, blocks, strict=True)]
    crops = read_margins(op, 2, count)
    op.require(all(min(crop) >= 0 for crop in crops), "its cropping is negative")
    parts = [slice(a, max(side - b, 0)) for side, (a, b) in zip(sides, crops, strict=True)]
    return sliced(op, op.reshaped(moved, (batch, *sides, channels)), [slice(None), *parts])


def _blocks(op: Operation) -> list[int]:
    blocks = op.integers(1, len(op.input().shape) - 2)
    op.require(blocks and min(blocks) > 0, "its block sizes must be positive")
    return blocks

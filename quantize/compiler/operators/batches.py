"""The operators that Keras puts around a dilated convolution.

They deal the pixels out into a batch of smaller images, and interleave the results again. Where a
convolution alone stands between them, the three become one dilated convolution.
"""

import math
from dataclasses import dataclass, replace

from myoforge.quantize.compiler.graph import Buffer, Layer, Shape, Tensor
from myoforge.quantize.compiler.operation import Operation
from myoforge.quantize.compiler.operators.convolution import Weighted
from myoforge.quantize.compiler.operators.padding import padded, read_margins
from myoforge.quantize.compiler.operators.slicing import Copy, sliced, transposed
from myoforge.quantize.compiler.operators.window import Axis, Unstack, Window


@dataclass(frozen=True, eq=False)
class Deal(Copy):
    shape: Shape
    blocks: Shape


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
    if moved.buffer is not source.buffer:
        op.layers[-1] = Deal(**vars(op.layers[-1]), shape=source.shape, blocks=blocks)
    return op.reshaped(moved, (batch * math.prod(blocks), *sides, channels))


def read_batch_to_space(op: Operation) -> Tensor:
    source, blocks = op.input(), _blocks(op)
    batch, *small, channels = source.shape
    batch, count = batch // math.prod(blocks), len(blocks)
    split = op.reshaped(source, (*blocks, batch, *small, channels))
    sides = [side * block for side, block in zip(small, blocks, strict=True)]
    crops = read_margins(op, 2, count)
    op.require(all(min(crop) >= 0 for crop in crops), "its cropping is negative")
    parts = [slice(a, max(side - b, 0)) for side, (a, b) in zip(sides, crops, strict=True)]

    if batch == 1 and (dilated := _dilated(op, blocks, sides, channels)):
        # Rows that would be cropped from the end are never made.
        long = next(axis for axis, side in enumerate(sides) if side > 1)
        y = dilated.window.y
        if y.outputs == sides[long] and parts[long].stop:
            y, sides[long] = replace(y, size=y.size - crops[long][1]), parts[long].stop
        shape = (batch, *sides, channels)
        output = Buffer(math.prod(shape), dilated.output.operator)
        whole = op.add(replace(dilated, output=output, window=replace(dilated.window, y=y)), shape)
    else:
        pairs = [axis for i in range(count) for axis in (count + 1 + i, i)]
        whole = transposed(op, split, [count, *pairs, 2 * count + 1])
    return sliced(op, op.reshaped(whole, (batch, *sides, channels)), [slice(None), *parts])


def _blocks(op: Operation) -> Shape:
    blocks = op.integers(1, len(op.input().shape) - 2)
    op.require(blocks and min(blocks) > 0, "its block sizes must be positive")
    return tuple(blocks)


def _dilated(op: Operation, blocks: Shape, sides: list[int], channels: int) -> Weighted | None:
    """The convolution that makes the operator's uncropped result from the undealt input."""
    makers: dict[Buffer, Layer] = {layer.output: layer for layer in op.layers}
    middle = makers.get(op.input().buffer)
    if isinstance(middle, Unstack):
        middle = makers[middle.inputs[0]]
    if not isinstance(middle, Weighted) or middle.channels != channels:
        return None
    deal, window = makers.get(middle.inputs[0]), middle.window
    if not isinstance(deal, Deal) or deal.blocks != blocks or len(blocks) > 2 or max(sides) == 1:
        return None
    if window.channels != deal.shape[-1] or max(window.y.stride, window.x.stride) > 1:
        return None
    # A single spatial axis may have been convolved as either a height or a width.
    spatial = list(zip(deal.shape[1:-1], blocks, sides, strict=True))
    for layout in (spatial, [(1, 1, 1), *spatial], [*spatial, (1, 1, 1)]):
        if len(layout) != 2:
            continue
        y, x = (
            Axis(size, axis.kernel, dilation=axis.dilation * block if axis.kernel > 1 else 1)
            for axis, (size, block, _) in zip((window.y, window.x), layout, strict=True)
        )
        fits = (y.outputs, x.outputs) == (layout[0][2], layout[1][2])
        if fits and window.x.size * layout[1][1] == x.size:
            y, x = (x, y) if y.size == 1 else (y, x)
            return replace(middle, inputs=deal.inputs, window=Window(y, x, window.channels))
    return None

"""Rewrites that leave a graph's output as it is."""

from collections import Counter
from dataclasses import fields, is_dataclass, replace

import numpy as np

from myoforge.quantize.compiler.graph import Buffer, Graph, Layer
from myoforge.quantize.compiler.operators.convolution import Weighted
from myoforge.quantize.compiler.operators.slicing import Copy
from myoforge.quantize.compiler.operators.walk import Loop, Walk
from myoforge.quantize.compiler.operators.window import Axis, Window


def simplify(graph: Graph) -> Graph:
    """Run every pass."""
    for rewrite in (fold_dilation, merge_duplicates, order_by_need):
        graph = rewrite(graph)
    return graph


def fold_dilation(graph: Graph) -> Graph:
    """Make one dilated convolution of Keras's: deal into batches, convolve each, and interleave."""
    makers = {layer.output: layer for layer in graph.layers}
    readers = Counter(buffer for layer in graph.layers for buffer in layer.inputs)

    def folded(last: Layer) -> Layer:
        middle = makers.get(last.inputs[0])
        if not isinstance(middle, Weighted) or readers[middle.output] > 1:
            return last
        first, y, x = makers.get(middle.inputs[0]), middle.window.y, middle.window.x
        if not (
            y == Axis(y.size)
            and x.stride == 1
            and _swaps_axes(first, x.size, y.size, middle.window.channels)
            and _swaps_axes(last, y.size, x.outputs, middle.channels)
        ):
            return last
        assert first is not None
        time = Axis(x.size * y.size, x.kernel, dilation=x.dilation * y.size)
        window = Window(time, Axis(1), middle.window.channels)
        return replace(middle, inputs=first.inputs, output=last.output, window=window)

    return replace(graph, layers=tuple(map(folded, graph.layers)))


def merge_duplicates(graph: Graph) -> Graph:
    """Keep one of any layers that do the same to the same inputs."""
    kept: dict[object, Layer] = {}
    same: dict[Buffer, Buffer] = {}
    for layer in graph.layers:
        layer = replace(layer, inputs=tuple(same.get(buffer, buffer) for buffer in layer.inputs))
        settings = [getattr(layer, field.name) for field in fields(layer) if field.name != "output"]
        key = (type(layer), layer.output.size, *map(_content, settings))
        same[layer.output] = kept.setdefault(key, layer).output
    output = replace(graph.output, buffer=same.get(graph.output.buffer, graph.output.buffer))
    return replace(graph, output=output, layers=tuple(kept.values()))


def order_by_need(graph: Graph) -> Graph:
    """Drop the layers that the output does not need, and finish each branch before the next."""
    makers = {layer.output: layer for layer in graph.layers}
    ordered: dict[Buffer, Layer] = {}
    pending = [graph.output.buffer] if graph.output.buffer in makers else []
    while pending:
        layer = makers[pending[-1]]
        waiting = [buffer for buffer in layer.inputs if buffer in makers and buffer not in ordered]
        if waiting:
            pending.append(min(waiting, key=lambda buffer: buffer.operator))
        else:
            ordered[pending.pop()] = layer
    graph = replace(graph, layers=tuple(ordered.values()))
    return graph if ordered else with_output_copy(graph)


def with_output_copy(graph: Graph) -> Graph:
    """End the graph with a copy, for when its result cannot be made in the caller's buffer."""
    source = graph.output.buffer
    output = Buffer(source.size, max(source.operator, 0))
    copy = Copy((source,), output, Walk((Loop(1, (0,)), Loop(source.size, (1,)))))
    return replace(graph, output=replace(graph.output, buffer=output), layers=(*graph.layers, copy))


def _swaps_axes(layer: Layer | None, height: int, width: int, depth: int) -> bool:
    swap = Walk.over((width, height, depth), [(depth, width * depth, 1)])
    return isinstance(layer, Copy) and layer.start == 0 and layer.walk == swap


def _content(value: object) -> object:
    if isinstance(value, Buffer):
        return value if value.data is None else _content(value.data)
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype.name, value.tobytes()
    if isinstance(value, tuple):
        return tuple(map(_content, value))
    if is_dataclass(value):
        return type(value), *(_content(getattr(value, field.name)) for field in fields(value))
    return value

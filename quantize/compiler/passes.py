"""Rewrites that leave a graph's output as it is."""

from dataclasses import fields, is_dataclass, replace

import numpy as np

from myoforge.quantize.compiler.graph import Buffer, Graph, Layer
from myoforge.quantize.compiler.operators.slicing import Copy
from myoforge.quantize.compiler.operators.walk import Loop, Walk


def simplify(graph: Graph) -> Graph:
    """Run every pass."""
    return order_by_need(merge_duplicates(graph))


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
    copy = Copy((source,), output, Walk((Loop(1, (0,)), Loop(source.size, (1,)))), 0)
    return replace(graph, output=replace(graph.output, buffer=output), layers=(*graph.layers, copy))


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

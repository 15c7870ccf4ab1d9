"""Operators that change only a shape, and so cost nothing."""

import math

import numpy as np

from myoforge.quantize.compiler.graph import Tensor
from myoforge.quantize.compiler.operation import Operation


def read_reshape(op: Operation) -> Tensor:
    source = op.tensor(0)
    if op.has_input(1) and len(op.tensor(1).shape) == 1:
        shape = op.integers(1)
    else:
        shape = [int(side) for side in op.option("newShape", op.outputs[0].shape)]
    if -1 in shape:
        shape[shape.index(-1)] = source.size // max(-math.prod(shape), 1)
    return op.reshaped(source, tuple(shape))


def read_expand_dims(op: Operation) -> Tensor:
    source = op.tensor(0)
    axis = op.axis(op.integers(1, 1)[0], len(source.shape) + 1)
    return op.reshaped(source, (*source.shape[:axis], 1, *source.shape[axis:]))


def read_squeeze(op: Operation) -> Tensor:
    source = op.tensor(0)
    listed = getattr(op.options, "squeezeDims", None)
    axes = [op.axis(int(axis), len(source.shape)) for axis in ([] if listed is None else listed)]
    axes = axes or [axis for axis, side in enumerate(source.shape) if side == 1]
    kept = tuple(side for axis, side in enumerate(source.shape) if axis not in axes)
    return op.reshaped(source, kept)


def read_shape(op: Operation) -> Tensor:
    """Keras asks for shapes when the batch size is open. It is the declared one here."""
    dtype = np.int64 if op.outputs[0].dtype == "int64" else np.int32
    return op.known(np.array(op.tensor(0).shape, dtype))


def read_gather(op: Operation) -> Tensor:
    """Of sizes only, as a dense layer on a sequence does."""
    sizes, places = op.constant(0, "int32", "int64"), op.constant(1, "int32", "int64")
    op.require(sizes.ndim == 1, "it compiles only where it picks from a shape")
    op.require(((places >= 0) & (places < len(sizes))).all(), "it picks outside its input")
    return op.known(np.asarray(sizes[places]))


def read_reduce_prod(op: Operation) -> Tensor:
    """Of sizes only."""
    sizes = op.constant(0, "int32", "int64")
    op.require(sizes.ndim == 1, "it compiles only where it multiplies a shape")
    return op.known(
        np.asarray(sizes.prod(dtype=sizes.dtype, keepdims=op.option("keepDims", False)))
    )

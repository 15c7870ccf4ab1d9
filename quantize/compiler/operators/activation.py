"""Functions of one int8 value, which become a table of 256."""

import ctypes
import os
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from myoforge.quantize.compiler.fixedpoint import (
    INT32_MAX,
    Multiplier,
    Requantization,
    logistic,
    round_half_away,
    rounding_shift,
    tanh,
)
from myoforge.quantize.compiler.graph import Access, Integers, Layer, Tensor
from myoforge.quantize.compiler.operation import Operation
from myoforge.quantize.compiler.operators.slicing import split_rows

INT8_VALUES = np.arange(-128, 128)

_AS_FUSED = {"RELU": 1, "RELU_N1_TO_1": 2, "RELU6": 3}


@dataclass(frozen=True, eq=False)
class Lookup(Layer):
    """Each output is `table[input + 128]`."""

    table: Integers
    height: int
    function: str

    kind = "lookup"

    @property
    def summary(self) -> str:
        return self.function

    @property
    def rows(self) -> int:
        return self.height

    @property
    def accesses(self) -> tuple[Access, ...]:
        return (Access(0, self.row_bytes, self.row_bytes),)


def looked_up(op: Operation, source: Tensor, table: Integers) -> Tensor:
    """`source` mapped through `table`, which holds the result for each of `INT8_VALUES`."""
    if np.array_equal(table, INT8_VALUES):
        return source
    height, _ = split_rows(source.shape, len(source.shape))
    layer = Lookup((source.buffer,), op.buffer(source.shape), table, height, op.name.lower())
    return op.add(layer, source.shape)


def read_quantize(op: Operation) -> Tensor:
    return _rescaled(op, op.input().scale / op.output.scale, -128, 127)


def read_relu(op: Operation) -> Tensor:
    with np.errstate(over="ignore"):
        ratio = np.float32(op.input().scale) / np.float32(op.output.scale)
    return _rescaled(op, float(ratio), *op.clamp(_AS_FUSED[op.name]))


def read_curve(op: Operation) -> Tensor:
    steps = _curve_in_float(op) if op.match == "litert" else _curve_in_fixed_point(op)
    return looked_up(op, op.input(), np.clip(steps + op.output.zero_point, -128, 127))


def _curve_in_fixed_point(op: Operation) -> Integers:
    to_q27 = Multiplier.of(min(op.input().scale * 2**27, INT32_MAX))
    radius = int(15 * 2.0 ** (27 - int(to_q27.exponent[0])))
    values = INT8_VALUES - op.input().zero_point
    curve, bits = (tanh, 24) if op.name == "TANH" else (logistic, 23)
    steps = rounding_shift(curve(to_q27.apply(values * (np.abs(values) < radius))), bits)
    return np.select([values <= -radius, values >= radius], [-256, 256], steps)


def _curve_in_float(op: Operation) -> Integers:
    """LiteRT fills its table in single precision, so each step here is rounded to that."""
    source, one = op.input(), np.float32(1)
    with np.errstate(over="ignore", invalid="ignore"):
        real = (INT8_VALUES - source.zero_point).astype(np.float32) * np.float32(source.scale)
        if op.name == "TANH":
            curve = _from_libm("tanhf", real)
        else:
            curve = one / (one + _from_libm("expf", -real))
        return round_half_away(curve * (one / np.float32(op.output.scale)))


def _from_libm(name: str, values: NDArray[np.float32]) -> NDArray[np.float32]:
    """The function that LiteRT calls. NumPy's can differ from it in the last bit."""
    library = ctypes.CDLL("ucrtbase" if os.name == "nt" else None)
    function = ctypes.CFUNCTYPE(ctypes.c_float, ctypes.c_float)((name, library))
    return np.array([function(value) for value in values.tolist()], np.float32)


def _rescaled(op: Operation, ratio: float, low: int, high: int) -> Tensor:
    op.require(ratio < 2**22, "its output's scale is too small for its input's")
    requantization = Requantization(Multiplier.of(ratio), op.output.zero_point, low, high)
    return looked_up(op, op.input(), requantization.apply(INT8_VALUES - op.input().zero_point))

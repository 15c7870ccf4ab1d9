"""Adding, subtracting and multiplying two tensors."""

from array import array

import micropython
from mf_bytes import zeros
from mf_network import Kernel, Multiplier, locate
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mf_network import Place

_HEADROOM_BITS = const(20)


class Operand:
    def __init__(
        self, source: "Place", step: int, zero_point: int, multiplier: "Multiplier | None" = None
    ) -> None:
        """A `multiplier` brings the terms of a sum to one scale."""
        self._source, self._step = source, step
        self._zero_point, self._multiplier = zero_point, multiplier

    def read(self, memory: memoryview, values: "array[int]", count: int, y: int, x: int) -> None:
        at, shift = locate(self._source, y, x), _HEADROOM_BITS if self._multiplier else 0
        _widen(memory, values, count, at, self._step, self._zero_point + 128, shift)
        if self._multiplier:
            self._multiplier.apply(values, count)


class Binary(Kernel):
    def __init__(self, first: Operand, second: Operand, sign: int, count: int) -> None:
        """`sign` is that of the second in a sum, or 0 for a product."""
        self._first, self._second, self._sign, self._others = first, second, sign, zeros(count)

    def fill(self, memory: memoryview, sums: "array[int]", count: int, y: int, x: int) -> None:
        self._first.read(memory, sums, count, y, x)
        self._second.read(memory, self._others, count, y, x)
        _combine(sums, self._others, count, self._sign)


@micropython.viper
def _widen(memory: ptr8, values: ptr32, count: int, at: int, step: int, zero: int, shift: int):
    for i in range(count):
        values[i] = memory[at + i * step] - zero << shift


@micropython.viper
def _combine(values: ptr32, others: ptr32, count: int, sign: int):
    for i in range(count):
        values[i] = values[i] + sign * others[i] if sign else values[i] * others[i]

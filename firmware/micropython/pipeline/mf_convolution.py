"""Convolutions and dense layers."""

from array import array

import micropython
from mf_network import Kernel, copy, locate
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mf_network import Loop, Place

_PRODUCTS_A_CALL = const(2048)  # no timer or radio callback runs during a call


class Convolution(Kernel):
    """`bias` has all that follows from the 128 in each input, and from the input's zero point."""

    def __init__(
        self,
        source: "Place",
        taps: "tuple[Loop, Loop, Loop]",
        weights: memoryview,
        bias: memoryview,
    ) -> None:
        self._source, self._taps, self._weights, self._bias = source, taps, weights, bias
        self._depth = taps[0][0] * taps[1][0] * taps[2][0]
        self._column = memoryview(bytearray(self._depth + 7))

    def fill(self, memory: memoryview, sums: "array[int]", count: int, y: int, x: int) -> None:
        column, depth = self._column, self._depth
        copy(memory, locate(self._source, y, x), column, 0, self._taps)
        total, first = _total(column, depth), 0
        while first < count:
            stop = min(first + 1 + _PRODUCTS_A_CALL // depth, count)
            _weigh(column, self._weights, depth, total, self._bias, sums, first, stop)
            first = stop


@micropython.viper
def _total(x: ptr8, count: int) -> int:
    total = 0
    for i in range(count):
        total += x[i]
    return total


@micropython.viper
def _weigh(
    x: ptr8, w: ptr8, depth: int, x_total: int, bias: ptr32, sums: ptr32, first: int, stop: int
):
    """Only the first two variables live in registers. The column's last group ends in zeros."""
    column, weights = int(x), int(w)
    end = column + (depth + 7 & -8)
    for channel in range(first, stop):
        x, w = ptr8(column), ptr8(weights + channel * depth)
        total = bias[channel] - (x_total << 7)
        while int(x) != end:
            total += (
                x[0] * w[0] + x[1] * w[1] + x[2] * w[2] + x[3] * w[3]
                + x[4] * w[4] + x[5] * w[5] + x[6] * w[6] + x[7] * w[7]
            )  # fmt: skip
            x = ptr8(int(x) + 8)
            w = ptr8(int(w) + 8)
        sums[channel] = total

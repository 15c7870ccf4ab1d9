"""Softmax in 256ths, rounding at each step as the reference kernel does."""

from array import array

import micropython
from mf_bytes import zeros
from mf_network import Kernel, Multiplier, locate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mf_network import Place

_share = zeros(2)
_to_share = Multiplier(_share, False)


class Softmax(Kernel):
    def __init__(self, source: "Place", exponentials: memoryview, length: int) -> None:
        """`exponentials[d]` is the Q31 weight of a value d below the largest; past `length`, 0."""
        self._source, self._exponentials, self._length = source, exponentials, length

    def fill(self, memory: memoryview, sums: "array[int]", count: int, y: int, x: int) -> None:
        at = locate(self._source, y, x)
        _weigh(memory, sums, count, at, self._exponentials, self._length, _share)
        _invert(_share)
        _to_share.apply(sums, count)


@micropython.viper
def _weigh(
    memory: ptr8, weights: ptr32, count: int, at: int, table: ptr32, length: int, total: ptr32
):
    """Leaves the weights' sum in `total` as a mantissa from 0.5 to 1, and the shift to 256ths."""
    largest = 0
    for i in range(count):
        if memory[at + i] > largest:
            largest = memory[at + i]
    sum_q19 = 0
    for i in range(count):
        below = largest - memory[at + i]
        weights[i] = table[below] if below < length else 0
        sum_q19 += (weights[i] >> 11) + 1 >> 1
    bits = 34
    while sum_q19 >> 30 == 0:
        sum_q19 <<= 1
        bits -= 1
    total[0] = sum_q19
    total[1] = 0 - bits


@micropython.viper
def _invert(total: ptr32):
    """Makes a multiplier of the sum's reciprocal, by three Newton steps in Q2.29."""
    half, estimate = total[0], int(757935405) * 2  # 48/17
    a, b = half, -1010580540  # -32/17
    for step in range(7):
        left = (a >> 16) * (b & 0xFFFF) + ((a & 0xFFFF) * (b & 0xFFFF) >> 16 & 0xFFFF)
        right = (a & 0xFFFF) * (b >> 16) + (left & 0xFFFF)
        top = (a >> 16) * (b >> 16) + (left >> 16) + (right >> 16)
        product = 2 * top + ((right & 0xFFFF) + 0x4000 >> 15)
        if step & 1:
            a, b = estimate, (1 << 29) - product
        else:
            estimate += 4 * product if step else product
            a, b = half, estimate
    total[0] = (int(1) << 31) - 1 if estimate >> 30 else 2 * estimate
    if 0 - total[1] & 32:  # a shift of over 31 bits leaves nothing
        total[0] = total[1] = 0

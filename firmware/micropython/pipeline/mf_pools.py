"""Layers in which each channel keeps to itself: depthwise convolutions, sums and pools."""

from array import array

import micropython
from mf_bytes import clear, move
from mf_network import Kernel, locate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mf_network import Place

    Taps = tuple[int, int, int, int]
    """A window's rows and the bytes between them, then the same for its columns."""

_ONE = b"\x81"


class Depthwise(Kernel):
    def __init__(
        self,
        source: "Place",
        taps: "Taps",
        bias: "memoryview | None" = None,
        weights: "memoryview | None" = None,
    ) -> None:
        """`weights` go tap by tap, each with all channels. Without them it is a plain sum."""
        self._source, self._taps, self._bias, self._weights = source, taps, bias, weights

    def fill(self, memory: memoryview, sums: "array[int]", count: int, y: int, x: int) -> None:
        rows, pitch, columns, step = self._taps
        at, weights = locate(self._source, y, x), self._weights
        if self._bias:
            move(sums, 0, self._bias, 0, 4 * count)
        else:
            clear(sums, count)
        for row in range(rows):
            _add_row(
                memory, weights or _ONE, sums, count, at + row * pitch, columns, step,
                row * columns * count, 1 if weights else 0,
            )  # fmt: skip


class AveragePool(Depthwise):
    def __init__(
        self, source: "Place", taps: "Taps", heights: "tuple[int, ...]", widths: "tuple[int, ...]"
    ) -> None:
        """`heights` and `widths` count the taps that are not padding, for each row and column."""
        super().__init__(source, taps)
        self._heights, self._widths = heights, widths

    def fill(self, memory: memoryview, sums: "array[int]", count: int, y: int, x: int) -> None:
        Depthwise.fill(self, memory, sums, count, y, x)
        _divide(sums, count, self._heights[y] * self._widths[x])


class MaxPool(Kernel):
    def __init__(self, source: "Place", taps: "Taps") -> None:
        self._source, self._taps = source, taps

    def fill(self, memory: memoryview, sums: "array[int]", count: int, y: int, x: int) -> None:
        rows, pitch, columns, step = self._taps
        _largest(memory, sums, count, locate(self._source, y, x), rows, pitch, columns, step)


@micropython.viper
def _add_row(
    x: ptr8, w: ptr8, sums: ptr32, count: int, at: int, columns: int, step: int,
    first_weight: int, weight_step: int,
):  # fmt: skip
    at += int(x)
    w = ptr8(int(w) + first_weight * weight_step)
    for column in range(columns):
        x = ptr8(at + column * step)
        for channel in range(count):
            sums[channel] = sums[channel] + (x[channel] - 128) * (w[0] - 128)
            w = ptr8(int(w) + weight_step)


@micropython.viper
def _divide(sums: ptr32, count: int, taps: int):
    sign = int(1) << 31
    for i in range(count):
        x = (sums[i] ^ sign) - sign
        sums[i] = (x + (taps >> 1)) // taps if x > 0 else 0 - ((taps >> 1) - x) // taps


@micropython.viper
def _largest(
    memory: ptr8, sums: ptr32, count: int, at: int, rows: int, pitch: int, columns: int, step: int
):
    for channel in range(count):
        largest = 0
        for row in range(rows):
            tap = at + row * pitch + channel
            for _ in range(columns):
                if memory[tap] > largest:
                    largest = memory[tap]
                tap += step
        sums[channel] = largest - 128

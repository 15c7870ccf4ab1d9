"""Runs a network's steps on one block of memory, which holds its tensors and its constants.

Every int8 is stored with 128 added, since viper reads bytes without a sign.
"""

from array import array

import micropython
from mf_bytes import zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable

    Place = tuple[int, int, int]
    """An address, and how far it moves for each row and each column of a layer's output."""
    Loop = tuple[int, int, int]
    """A count, and how far the source and the target move each time."""


def load(path: str, size: int, constants: int, constant_bytes: int) -> memoryview:
    """`size` bytes, with a file's content from address `constants`."""
    memory = memoryview(bytearray(size))
    with open(path, "rb") as file:
        if file.readinto(memory[constants:]) != constant_bytes:
            raise OSError(path + " is damaged: flash the board again")
    return memory


def locate(place: "Place", y: int, x: int) -> int:
    return place[0] + y * place[1] + x * place[2]


class Step:
    def run(self, network: "Network") -> None:
        raise NotImplementedError


class Kernel:
    def fill(self, memory: memoryview, sums: "array[int]", count: int, y: int, x: int) -> None:
        """Compute the `count` int32 values of one pixel."""
        raise NotImplementedError


class Multiplier:
    """Multiplies by mantissa * 2**(exponent - 31), rounding twice as the reference kernels do."""

    def __init__(self, constants: "memoryview | array[int]", per_channel: bool) -> None:
        self._constants, self._per_channel = constants, per_channel

    def apply(self, values: "array[int]", count: int) -> None:
        _rescale(values, self._constants, count, 8 if self._per_channel else 0)


class Layer(Step):
    """Makes (rows, columns, channels) at `target`, a pixel at a time.

    Between two calls of viper code, the sampling timer and the radio get their turns.
    """

    def __init__(
        self,
        kernel: Kernel,
        shape: "tuple[int, int, int]",
        target: int,
        multiplier: "Multiplier | None" = None,
        zero_point: int = 0,
        low: int = -128,
        high: int = 127,
    ) -> None:
        self._kernel, self._shape, self._target = kernel, shape, target
        self._multiplier, self._clamp = multiplier, (zero_point, low, high)

    def run(self, network: "Network") -> None:
        memory, sums, to = network.memory, network.sums, self._target
        rows, columns, channels = self._shape
        zero_point, low, high = self._clamp
        for y in range(rows):
            for x in range(columns):
                self._kernel.fill(memory, sums, channels, y, x)
                if self._multiplier:
                    self._multiplier.apply(sums, channels)
                _narrow(sums, memory, to, channels, zero_point, low, high)
                to += channels


class Copy(Step):
    """Moves bytes in three nested loops: a slice, a transpose, a part of a join, or padding."""

    def __init__(self, source: int, target: int, loops: "tuple[Loop, Loop, Loop]") -> None:
        self._source, self._target, self._loops = source, target, loops

    def run(self, network: "Network") -> None:
        copy(network.memory, self._source, network.memory, self._target, self._loops)


class Lookup(Step):
    def __init__(self, source: int, target: int, size: int, table: memoryview) -> None:
        self._source, self._target, self._size, self._table = source, target, size, table

    def run(self, network: "Network") -> None:
        _look_up(network.memory, self._table, self._source, self._target, self._size)


class Show(Step):
    """Shows the network's watcher the bytes of a tensor, from `offset`, that were just made."""

    def __init__(self, tensor: int, offset: int, source: int, size: int) -> None:
        self._part = tensor, offset, source, size

    def run(self, network: "Network") -> None:
        if network.watcher and network.is_full:
            tensor, offset, source, size = self._part
            network.watcher(tensor, offset, network.memory[source : source + size])


class Network:
    """At each hop the `head` makes its new rows; once a window is full, the `tail` then runs."""

    def __init__(
        self,
        memory: memoryview,
        window: int,
        hop: int,
        input_end: int,
        output: memoryview,
        widest: int,
        head: "tuple[Step, ...]",
        tail: "tuple[Step, ...]",
        shifts: "tuple[Step, ...]",
    ) -> None:
        """`window` and `hop` are in frames. `shifts` make room for the next hop's rows."""
        self.memory, self.output, self.sums = memory, output, zeros(widest)
        self.watcher: Callable[[int, int, memoryview], None] | None = None
        self._window, self._hop, self._input_end = window, hop, input_end
        self._head, self._tail, self._shifts = head, tail, shifts
        self.reset()

    def reset(self) -> None:
        self.is_full = False
        self._missing = self._window
        self._due = (self._window - 1) % self._hop + 1

    def push(self, frame: "array[int]") -> bool:
        """Returns whether `output` is new."""
        if self._due <= self._window:
            size = len(frame)
            _narrow(frame, self.memory, self._input_end - self._due * size, size, 0, -128, 127)
        if self._missing:
            self._missing -= 1
        self._due -= 1
        if self._due:
            return False
        self._due, self.is_full = self._hop, not self._missing
        self._run(self._head)
        if self.is_full:
            self._run(self._tail)
        self._run(self._shifts)
        return self.is_full

    def _run(self, steps: "tuple[Step, ...]") -> None:
        for step in steps:
            step.run(self)


def copy(
    source: memoryview, at: int, target: memoryview, to: int, loops: "tuple[Loop, Loop, Loop]"
) -> None:
    (times, at_step, to_step), (runs, at_pitch, to_pitch), (count, step, _) = loops
    for _ in range(times):
        _copy(source, target, at, to, runs, at_pitch, to_pitch, count, step)
        at += at_step
        to += to_step


@micropython.viper
def _copy(
    source: ptr8, target: ptr8, at: int, to: int,
    runs: int, at_pitch: int, to_pitch: int, count: int, step: int,
):  # fmt: skip
    at += int(source)
    to += int(target)
    for _ in range(runs):
        source, target = ptr8(at), ptr8(to)
        end = to + count
        while int(target) != end:
            target[0] = source[0]
            source, target = ptr8(int(source) + step), ptr8(int(target) + 1)
        at += at_pitch
        to += to_pitch


@micropython.viper
def _look_up(memory: ptr8, table: ptr8, at: int, to: int, size: int):
    for i in range(size):
        memory[to + i] = table[memory[at + i]]


@micropython.viper
def _rescale(values: ptr32, constant: ptr16, count: int, step: int):
    for i in range(count):
        exponent = (constant[2] ^ 0x8000) - 0x8000
        x = values[i] << exponent if exponent > 0 else values[i]
        x_low, x_high = x & 0xFFFF, (x >> 16 & 0xFFFF ^ 0x8000) - 0x8000
        left = x_high * constant[0] + (x_low * constant[0] >> 16 & 0xFFFF)
        right = x_low * constant[1] + (left & 0xFFFF)
        top = x_high * constant[1] + (left >> 16) + (right >> 16)
        x = 2 * top + ((right & 0xFFFF) + 0x4000 >> 15)
        if exponent < 0:
            bits = 0 - exponent
            mask = (1 << bits) - 1
            x = (x >> bits) + int(x & mask > (mask >> 1) + int(x < 0))
        values[i] = x
        constant = ptr16(int(constant) + step)


@micropython.viper
def _narrow(values: ptr32, memory: ptr8, to: int, count: int, zero_point: int, low: int, high: int):
    sign = int(1) << 31
    low -= zero_point
    high -= zero_point
    for i in range(count):
        x = (values[i] ^ sign) - sign
        memory[to + i] = (low if x < low else high if x > high else x) + zero_point + 128

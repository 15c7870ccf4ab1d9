"""The front end's stages, equal to those in firmware/dsp. A frame is an array of int32."""

from array import array

import micropython
from mf_bytes import clear, move, zeros
from micropython import const

_TERMS = const(7)  # of a section's sum: x, x1, x2, the high words of y1 and y2, and their low words


class Stage:
    def __init__(self, columns: int, state_words: int = 0) -> None:
        self.columns = columns
        self.frame = zeros(columns)
        self._state = zeros(state_words)
        self._count = 0

    def reset(self) -> None:
        clear(self._state, len(self._state))
        self._count = 0

    def step(self, frame: "array[int]") -> bool:
        """Returns whether `self.frame` is new."""
        raise NotImplementedError


class Biquads(Stage):
    def __init__(self, columns: int, cascades: "tuple[tuple[int, int, memoryview], ...]") -> None:
        """A cascade is its sections, its post-shift, and a coefficient for each term."""
        sections = sum(cascade[0] for cascade in cascades)
        super().__init__(columns * len(cascades), _TERMS * columns * sections)
        self._cascades = cascades

    def step(self, frame: "array[int]") -> bool:
        count, at = len(self._cascades), 0
        for index in range(count):
            sections, shift, coefficients = self._cascades[index]
            at = _filter(
                self._state, coefficients, at, sections, shift + 1,
                frame, self.frame, index, count, self.columns,
            )  # fmt: skip
        return True


class Rectify(Stage):
    def step(self, frame: "array[int]") -> bool:
        _rectify(frame, self.frame, self.columns)
        return True


class MovingAverage(Stage):
    def __init__(self, columns: int, length: int, shift: int) -> None:
        super().__init__(columns, columns * (1 + length))  # the sums, then a ring of frames
        self._length, self._shift = length, shift

    def step(self, frame: "array[int]") -> bool:
        self._count = self._count % self._length + 1
        _add_up(frame, self._state, self.columns, self._shift, self._count * self.columns)
        move(self.frame, 0, self._state, 0, 4 * self.columns)
        return True


class Decimate(Stage):
    def __init__(self, columns: int, block: int, shift: int) -> None:
        super().__init__(columns, columns)
        self._block, self._shift = block, shift

    def step(self, frame: "array[int]") -> bool:
        _add_up(frame, self._state, self.columns, self._shift, 0)
        self._count += 1
        if self._count < self._block:
            return False
        move(self.frame, 0, self._state, 0, 4 * self.columns)
        self.reset()
        return True


class Log(Stage):
    def __init__(self, columns: int, copies: int, knees: memoryview, segments: memoryview) -> None:
        super().__init__(columns * copies)
        self._copies = copies
        self._knees, self._segments = knees, segments

    def step(self, frame: "array[int]") -> bool:
        _repeat(frame, self.frame, self.columns, self._copies)
        _log(self.frame, self.columns, self._knees, self._segments)
        return True


class Scale(Stage):
    def __init__(self, columns: int, scales: memoryview) -> None:
        """`scales` has an int32 offset, multiplier and shift for each column."""
        super().__init__(columns)
        self._scales = scales

    def step(self, frame: "array[int]") -> bool:
        _scale(frame, self._scales, self.frame, self.columns)
        return True


@micropython.viper
def _filter(
    x: ptr16, c: ptr16, at: int, sections: int, shift: int,
    frame: ptr32, out: ptr32, first: int, step: int, width: int,
) -> int:  # fmt: skip
    """Fills every `step`th of `out`, with the state from word `at`. Returns where that ends.

    The 64-bit sum is low + middle * 2**16 + high * 2**32, and wraps.
    """
    states, coefficients = int(x), int(c)
    column = 0
    while first < width:
        value = frame[column]
        for section in range(sections):
            x = ptr16(states + 4 * at)
            c = ptr16(coefficients + 4 * _TERMS * section)
            state = ptr32(x)
            state[0] = value
            low = middle = high = 0
            for term in range(_TERMS):
                x_low, x_high = x[0], x[1]
                c_low, c_high = c[0], (c[1] ^ 0x8000) - 0x8000
                x, c = ptr16(int(x) + 4), ptr16(int(c) + 4)
                lows = x_low * c_low
                if term < 5:
                    x_high = (x_high ^ 0x8000) - 0x8000
                    left, right = x_high * c_low, x_low * c_high
                    low += lows & 0xFFFF
                    middle += (lows >> 16 & 0xFFFF) + (left & 0xFFFF) + (right & 0xFFFF)
                    high += x_high * c_high + (left >> 16) + (right >> 16)
                else:  # only the top word of the product counts
                    left = x_high * c_low + (lows >> 16 & 0xFFFF)
                    right = x_low * c_high + (left & 0xFFFF)
                    top = x_high * c_high + (left >> 16 & 0xFFFF) + (right >> 16)
                    low += top & 0xFFFF
                    middle += top >> 16
            middle += low >> 16
            high += middle >> 16
            middle &= 0xFFFF
            value = high << shift | middle >> (16 - shift)
            state[2] = state[1]
            state[1] = state[0]
            state[4] = state[3]
            state[3] = value
            state[6] = state[5]
            state[5] = (middle << 16 | low & 0xFFFF) << shift
            at += _TERMS
        out[first] = value
        first += step
        column += 1
    return at


@micropython.viper
def _rectify(frame: ptr32, out: ptr32, columns: int):
    for i in range(columns):
        out[i] = 0 - frame[i] if frame[i] >> 31 else frame[i]


@micropython.viper
def _add_up(frame: ptr32, sums: ptr32, columns: int, shift: int, leaving: int):
    """Unless `leaving` is 0, the frame there is taken from the sums and replaced."""
    sign = int(1) << 31
    for i in range(columns):
        share = ((frame[i] ^ sign) - sign) >> shift
        sums[i] = sums[i] + share
        if leaving:
            sums[i] = sums[i] - sums[leaving + i]
            sums[leaving + i] = share


@micropython.viper
def _repeat(frame: ptr32, out: ptr32, columns: int, copies: int):
    source = 0
    left = copies
    for i in range(columns):
        out[i] = frame[source]
        left -= 1
        if left == 0:
            source += 1
            left = copies


@micropython.viper
def _log(frame: ptr32, columns: int, knees: ptr32, segments: ptr32):
    for i in range(columns):
        x = knees[i] if frame[i] >> 31 else knees[i] + frame[i]
        octave = 31
        bits = 16
        while bits:
            if x >> (32 - bits) == 0:
                x <<= bits
                octave -= bits
            bits >>= 1
        segment = x >> 26 & 31
        rise = segments[segment + 1] - segments[segment]
        frame[i] = (octave << 16) + segments[segment] + (rise * (x >> 10 & 0xFFFF) >> 16)


@micropython.viper
def _scale(x: ptr16, scale: ptr16, out: ptr32, columns: int):
    for i in range(columns):
        multiplier, shift = scale[2], scale[4] - 1
        low = x[0] - scale[0]
        high = (x[1] ^ 0x8000) - (scale[1] ^ 0x8000) + (low >> 16)
        low = (low & 0xFFFF) * multiplier
        high = high * multiplier + (low >> 16)
        if shift >= 16:
            y = high >> (shift - 16 if shift < 47 else 31)
        elif high >> 13 == high >> 31:
            y = (high << 16 | low & 0xFFFF) >> shift
        else:
            y = high  # far outside int8 either way
        y = (y >> 1) + (y & 1)
        out[i] = -128 if y < -128 else 127 if y > 127 else y
        x, scale = ptr16(int(x) + 4), ptr16(int(scale) + 12)

"""Buffers, without the slices that would allocate.

Viper's word has 32 bits on a board and 64 on a PC, where a `ptr32` reads without its sign. So all
viper code here keeps to three rules:

- A word that may be negative is read as `(word ^ sign) - sign`, with `sign` 2**31, or in halves.
- A value that may wrap is only stored, or masked after a shift to the right.
- Arguments and results fit in 31 bits, for a larger one would be put on the heap.
"""

from array import array

import micropython


def zeros(count: int) -> "array[int]":
    """`count` int32 values."""
    return array("i", bytes(4 * count))


@micropython.viper
def clear(words: ptr32, count: int):
    for i in range(count):
        words[i] = 0


@micropython.viper
def move(target: ptr8, to: int, source: ptr8, at: int, size: int):
    """The two may overlap if the move is downwards."""
    for i in range(size):
        target[to + i] = source[at + i]


@micropython.viper
def same(first: ptr8, second: ptr8, size: int) -> bool:
    """Takes as long wherever they differ."""
    difference = 0
    for i in range(size):
        difference |= first[i] ^ second[i]
    return difference == 0

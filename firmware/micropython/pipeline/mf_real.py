"""LiteRT's rounding for dense layers, which multiplies in double precision, done in integers."""

from array import array

import micropython
from mf_bytes import zeros
from mf_network import Multiplier
from micropython import const

_DIGITS = const(7)  # of 15 bits, lowest first; all but the last follow the point

_product = zeros(_DIGITS + 3)


class RealMultiplier(Multiplier):
    def apply(self, values: "array[int]", count: int) -> None:
        _multiply(_product, self._constants, values, count, 2 * _DIGITS if self._per_channel else 0)


@micropython.viper
def _multiply(product: ptr32, real: ptr16, values: ptr32, count: int, step: int):
    for channel in range(count):
        negative = values[channel] >> 31
        size = 0 - values[channel] if negative else values[channel]
        for i in range(_DIGITS):
            product[i] = 0
        for place in range(3):
            digit, carry = size & 0x7FFF, 0
            size = size >> 15 & 0x1FFFF
            for i in range(_DIGITS):
                carry += product[place + i] + digit * real[i]
                product[place + i] = carry & 0x7FFF
                carry >>= 15
            product[place + _DIGITS] = carry
        whole = 0x7FFF if product[7] | product[8] | product[9] else product[6]

        # A double takes a product for a half if it is short of one by half its last bit or less.
        # That is 2**-55 below 0.5, and 2**-53 times the power of two below any other half.
        carry = 1 << 7 if whole else 1 << 5  # in units of digit 2, which are 2**-60
        size = whole >> 1
        while size:
            carry <<= 1
            size >>= 1
        for i in range(2, 5):
            carry = carry + product[i] >> 15
        whole += carry + product[5] + 0x4000 >> 15
        values[channel] = 0 - whole if negative else whole
        real = ptr16(int(real) + step)

"""The boards that can be bought, and a model of the chip on each."""

from tests.boards.nrf52840 import Nrf52840
from tests.boards.stm32f4 import Stm32f4

FEATHER, NUCLEO, NRF = HARDWARE = ("feather-stm32f405", "nucleo-f429zi", "nrf52840-dk")


def chip_of(board_name, **options):
    return Nrf52840(**options) if board_name == NRF else Stm32f4(board_name, **options)

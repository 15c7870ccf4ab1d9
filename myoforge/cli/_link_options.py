"""The options that say how to reach a device."""

from typing import Annotated

import typer

ANY = "any"

BaudOption = Annotated[
    int | None, typer.Option("--baud", min=1, help="For a board that is not at the usual rate.")
]
AirOption = Annotated[
    str | None,
    typer.Option("--air", metavar="HOST:PORT", help="Use a virtual air, as `emulate` prints it."),
]
MyoAddressOption = Annotated[
    str | None,
    typer.Option("--myo-address", metavar="NAME", help="Which Myo, if several are in range."),
]


def ble_target(given: str) -> str | None:
    """A name or an address, or None for the only device in range."""
    return None if given.casefold() == ANY else given

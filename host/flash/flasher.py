"""What every way of flashing has in common."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, TypeVar

from serial.tools import list_ports

from myoforge.errors import DeviceError, InputError
from myoforge.progress import Progress

if TYPE_CHECKING:
    from myoforge.host.build import Firmware

FoundT = TypeVar("FoundT")

UDEV_REMEDY = "on Linux, add the udev rule from docs/flashing.md and plug it in again"


class NotConnectedError(DeviceError):
    """Nothing was found to flash through."""


@dataclass(frozen=True)
class Wiring:
    """What the user has said of how a board is connected."""

    port: str | None = None
    probe: str | None = None
    """The serial number of a probe or a USB bootloader, or a part that no other has."""
    unlock: bool = False
    """Whether a read-protected chip may be erased whole, with its settings and results."""


class Flasher(Protocol):
    @property
    def name(self) -> str:
        """What messages call it."""

    @property
    def port(self) -> str | None:
        """The serial port of the board's link, if it is known."""

    def write(self, firmware: "Firmware", progress: Progress) -> None:
        """Write the firmware, read it back and start it. The device's storage is left alone."""


def choose(kind: str, found: dict[str, FoundT], wanted: str | None, remedy: str) -> FoundT:
    """The one of `found`, by serial number, that is meant. It never guesses between two."""
    if not found:
        raise NotConnectedError(f"no {kind} is connected: {remedy}")
    part = (wanted or "").lower()
    matches = [s for s in found if s.lower() == part] or [s for s in found if part in s.lower()]
    if not matches:
        raise NotConnectedError(f"no {kind} matches {wanted!r}: there is {', '.join(found)}")
    if len(matches) > 1:
        raise InputError(
            f"{len(matches)} {kind}s are connected: choose one with --probe, from "
            f"{', '.join(matches)}"
        )
    return found[matches[0]]


def port_of_probe(serial_number: str) -> str | None:
    """The first serial port of the USB device with this number, which a J-Link pads with zeros."""
    ports: list[str] = [
        port.device
        for port in list_ports.comports()
        if (port.serial_number or "").lstrip("0").lower() == serial_number.lstrip("0").lower()
    ]
    return min(ports) if ports and serial_number.strip("0") else None

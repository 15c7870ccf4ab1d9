"""Flashing through ST's USB bootloader, with dfu-util."""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

from myoforge.errors import DeviceError, ToolError
from myoforge.host.board import Board, Dfu
from myoforge.host.build import Firmware
from myoforge.host.flash.contents import check_sectors, flash_contents
from myoforge.host.flash.flasher import UDEV_REMEDY, NotConnectedError, Wiring, choose
from myoforge.host.tools import DFU_UTIL
from myoforge.progress import Progress

LIST_TIMEOUT_S = 10
TRANSFER_TIMEOUT_S = 180

_FOUND = re.compile(r'^Found DFU: .*\balt=0, name="(.*)", serial="(.*)"$', re.MULTILINE)
_SECTORS = re.compile(r"(\d+)\*(\d+) ?([KM]?)")
_UNITS = {"": 1, "K": 2**10, "M": 2**20}


@dataclass(frozen=True)
class Bootloader:
    board: Board
    dfu: Dfu
    serial_number: str
    layout: str
    """Such as "@Internal Flash  /0x08000000/04*016Kg,01*064Kg,07*128Kg"."""
    port: str | None

    @property
    def name(self) -> str:
        return f"the USB bootloader {self.serial_number}"

    def write(self, firmware: Firmware, progress: Progress) -> None:
        contents = flash_contents(self.board, firmware.image.executable)
        check_sectors(self.board, self._erased_by(contents.addresses))
        with tempfile.TemporaryDirectory(prefix="myoforge-") as scratch:
            image, copy = Path(scratch, "image.bin"), Path(scratch, "copy.bin")
            image.write_bytes(contents.data)
            steps = (
                (f"{contents.start:#x}", "--download", str(image)),
                (f"{contents.start:#x}:{len(contents.data)}", "--upload", str(copy)),
            )
            for done, step in enumerate(steps):
                progress("flashing", done, len(steps))
                self._transfer(*step)
            read = copy.read_bytes() if copy.exists() else b""
            contents.check_read_back(read, firmware.build_id, DFU_UTIL.program)
            progress("flashing", len(steps), len(steps))
            # An older dfu-util leaves only after a transfer. The bootloader may be gone before
            # it answers, so the exit status tells nothing.
            leave = [*self._arguments(f"{contents.start:#x}:4:leave"), "--upload", "word.bin"]
            DFU_UTIL.run(leave, folder=Path(scratch), timeout_s=LIST_TIMEOUT_S)

    def _arguments(self, address: str) -> list[str]:
        device = ["--device", self.dfu.usb_id, "--serial", self.serial_number]
        return [*device, "--alt", "0", "--dfuse-address", address]

    def _transfer(self, address: str, *action: str) -> None:
        result = DFU_UTIL.run([*self._arguments(address), *action], timeout_s=TRANSFER_TIMEOUT_S)
        if result.returncode:
            last_line = (result.stdout.strip().splitlines() or ["no message"])[-1]
            raise DeviceError(
                f"flashing through {self.name} failed ({last_line}): check the cable and that the "
                f"chip is not read-protected, {self.dfu.enter}, and try again"
            )

    def _erased_by(self, addresses: range) -> range:
        """The whole sectors that hold these addresses, if this is the right chip."""
        wrong = self.dfu.layout and not self.layout.endswith(self.dfu.layout)
        if not wrong and (match := re.search(r"/(0x[0-9A-Fa-f]+)/([^/]*)", self.layout)):
            edges = [int(match[1], 16)]
            for count, size, unit in _SECTORS.findall(match[2]):
                for _ in range(int(count)):
                    edges.append(edges[-1] + int(size) * _UNITS[unit])
            if edges[0] <= addresses.start and addresses.stop <= edges[-1]:
                start = max(edge for edge in edges if edge <= addresses.start)
                return range(start, min(edge for edge in edges if edge >= addresses.stop))
        raise DeviceError(
            f"{self.name} is on the wrong chip for {self.board.name}: its flash is "
            f"{self.layout!r}. Check --board, or choose another device with --probe"
        )


def find_bootloader(board: Board, wiring: Wiring) -> Bootloader:
    dfu = board.spec.dfu
    assert dfu
    if not DFU_UTIL.find() and board.spec.probe:
        raise NotConnectedError(
            f"dfu-util is needed to flash over USB: install it with `{DFU_UTIL.remedy}`"
        )
    listing = DFU_UTIL.run(["--list", "--device", dfu.usb_id], timeout_s=LIST_TIMEOUT_S)
    found = {
        serial: Bootloader(board, dfu, serial, layout, wiring.port)
        for layout, serial in _FOUND.findall(listing.stdout)
    }
    if not found and "Cannot open DFU device" in listing.stdout:
        raise ToolError(f"there is no permission to use the USB bootloader: {UDEV_REMEDY}")
    return choose("USB bootloader", found, wiring.probe, f"plug the board in and {dfu.enter}")

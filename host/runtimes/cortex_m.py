"""The C firmware on a bare Cortex-M."""

from myoforge.errors import InputError
from myoforge.host.board import BOARD_FILE, Board
from myoforge.host.build import Firmware, build_from_c
from myoforge.host.flash.contents import describe, flash_contents
from myoforge.host.flash.dfu import find_bootloader
from myoforge.host.flash.flasher import Flasher, NotConnectedError, Wiring
from myoforge.host.runtimes import Runtime


def _files(firmware: Firmware) -> dict[str, bytes]:
    contents = flash_contents(firmware.board, firmware.image.executable)
    return {
        "firmware.elf": firmware.image.executable,
        "firmware.hex": contents.intel_hex().encode(),
        "firmware.bin": contents.data,
    }


def _extent(firmware: Firmware) -> str:
    memory = firmware.board.spec.memory
    written = describe(flash_contents(firmware.board, firmware.image.executable).addresses)
    return (
        f"{written}, keeping {describe(memory.storage)}" if memory and memory.storage else written
    )


def _find_probe(board: Board, wiring: Wiring) -> Flasher:
    from myoforge.host.flash.probe import find_probe  # pyOCD takes a second to import

    return find_probe(board, wiring)


def _find_flasher(board: Board, wiring: Wiring) -> Flasher:
    """A board that waits in its bootloader was put there to be flashed, so that comes first."""
    ways = ((board.spec.dfu, find_bootloader), (board.spec.probe, _find_probe))
    reasons = []
    for find in (find for table, find in ways if table):
        try:
            return find(board, wiring)
        except NotConnectedError as error:
            reasons.append(str(error))
    if not reasons:
        raise InputError(
            f"{board.folder / BOARD_FILE} has no [probe] or [dfu] table: add one, or flash the "
            "files of `myoforge build` with your own tool"
        )
    raise NotConnectedError("; and ".join(reasons))


RUNTIME = Runtime(build_from_c, _files, find_flasher=_find_flasher, extent=_extent)

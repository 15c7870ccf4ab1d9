"""What an ELF file puts in flash, checked against the board's memory map."""

import io
import struct
from dataclasses import dataclass

from elftools.elf.elffile import ELFFile
from intelhex import IntelHex

from myoforge.errors import CheckError, DeviceError
from myoforge.host.board import Board, Memory, overlap

_ERASED = b"\xff"


@dataclass(frozen=True)
class Contents:
    start: int
    data: bytes

    @property
    def addresses(self) -> range:
        return range(self.start, self.start + len(self.data))

    def intel_hex(self) -> str:
        records, text = IntelHex(), io.StringIO()
        records.frombytes(self.data, self.start)
        records.write_hex_file(text)
        return text.getvalue()

    def check_read_back(self, read: bytes, build_id: bytes, flasher: str) -> None:
        if read == self.data:
            return
        pairs = enumerate(zip(read, self.data, strict=False))
        offset = next((i for i, (got, sent) in pairs if got != sent), len(read))
        raise DeviceError(
            f"{flasher} reported success, but what was read back is not the image with build ID "
            f"{build_id.hex()}: it differs at 0x{self.start + offset:08X}. Check the board's "
            "power, and that its flash is not write-protected"
        )


def flash_contents(board: Board, elf: bytes) -> Contents:
    """One unbroken stretch from the start of the board's flash, of an image that can boot."""
    memory = board.spec.memory
    assert memory
    data = bytearray()
    segments = [s for s in ELFFile(io.BytesIO(elf)).iter_segments("PT_LOAD") if s["p_filesz"]]
    for segment in sorted(segments, key=lambda segment: segment["p_paddr"]):
        span = range(segment["p_paddr"], segment["p_paddr"] + segment["p_filesz"])
        if span[0] not in memory.flash or span[-1] not in memory.flash:
            where = "over the stored settings and results"
            if not overlap(span, memory.storage):
                where = f"outside its flash at {describe(memory.flash)}"
            raise CheckError(
                f"the image for {board.name} has bytes at {describe(span)}, {where}: correct the "
                "linker script or the [memory] table"
            )
        data = data.ljust(span.start - memory.flash_start, _ERASED) + segment.data()
    contents = Contents(memory.flash_start, bytes(data))
    if not _boots(contents, memory):
        raise CheckError(
            f"the image for {board.name} would not boot: it has no vector table at "
            f"0x{contents.start:08X} with a stack in RAM and a start in flash; correct the linker "
            "script or the [memory] table"
        )
    return contents


def check_sectors(board: Board, erased: range) -> None:
    """Refuse to erase sectors that the image shares with the storage."""
    if board.spec.memory and overlap(erased, board.spec.memory.storage):
        raise CheckError(
            f"flashing would erase {describe(erased)}, and with it the stored settings and "
            f"results: give the storage of {board.name} whole sectors in its [memory] table"
        )


def describe(addresses: range) -> str:
    return f"0x{addresses[0]:08X} to 0x{addresses[-1]:08X}"


def _boots(contents: Contents, memory: Memory) -> bool:
    stack, start = struct.unpack_from("<II", contents.data.ljust(8, _ERASED))
    in_ram = memory.ram_start < stack <= memory.ram_start + memory.ram_bytes
    return bool(in_ram and start % 2 and start in contents.addresses)

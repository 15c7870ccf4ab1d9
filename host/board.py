"""A board: a folder with a `board.toml`, built in or the user's own."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from myoforge.boards import BOARDS_DIR
from myoforge.errors import InputError
from myoforge.schema import Schema, validate
from myoforge.text import read_text

FORMAT_VERSION = 1
BOARD_FILE = "board.toml"
PORTS_DIR = BOARDS_DIR / "ports"


class Memory(Schema):
    """What an image may use."""

    flash_start: NonNegativeInt
    flash_bytes: PositiveInt
    ram_start: NonNegativeInt
    ram_bytes: PositiveInt
    stack_bytes: int = Field(4096, ge=256, multiple_of=8)


class Machine(Schema):
    """How QEMU runs the board's image."""

    machine: str = Field(pattern=r"^[\w.-]+$")
    tick_hz: PositiveInt
    """The rate of QEMU's SysTick, against which it runs one instruction a nanosecond."""
    link_serial: NonNegativeInt = 0
    hci_serial: NonNegativeInt = 1
    """Which of the machine's serial ports these UARTs are."""


class BoardSpec(Schema):
    format_version: Literal[1] = 1
    description: str = ""
    runtime: Literal["cortex-m", "native"] = "cortex-m"
    tested: Literal["emulator", "host", "built", "unknown"] = "unknown"
    """How far the board's firmware has been run."""
    cpu: str = Field(pattern=r"^[\w.+-]+$")
    """GCC's -mcpu name, or "generic"."""
    clock_hz: PositiveInt | None = None
    ports: tuple[str, ...] = ()
    """Shared folders of C, by name, to build along with the board's own."""
    compiler_flags: tuple[str, ...] = ()
    defines: dict[Annotated[str, Field(pattern=r"^[A-Za-z_]\w*$")], int] = {}  # noqa: RUF012
    memory: Memory | None = None
    emulator: Machine | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.runtime == "cortex-m" and not (self.memory and self.clock_hz):
            raise ValueError("a Cortex-M board needs clock_hz and a [memory] table")
        known = sorted(folder.name for folder in PORTS_DIR.iterdir())
        if unknown := [port for port in self.ports if port not in known]:
            raise ValueError(f"there is no port {unknown[0]!r}; there are {', '.join(known)}")
        return self


@dataclass(frozen=True)
class Board:
    name: str
    folder: Path
    spec: BoardSpec

    @property
    def source_folders(self) -> list[Path]:
        """A file in a later folder replaces one of the same name in an earlier one."""
        return [*(PORTS_DIR / port for port in self.spec.ports), self.folder]


def board_names() -> list[str]:
    return sorted(file.parent.name for file in BOARDS_DIR.glob(f"*/{BOARD_FILE}"))


def load_board(name_or_folder: str | Path) -> Board:
    """A built-in board by name, or the board in a folder."""
    folder = Path(name_or_folder)
    if str(name_or_folder) in board_names():
        folder = BOARDS_DIR / name_or_folder
    elif folder.name == BOARD_FILE:
        folder = folder.parent
    file = folder / BOARD_FILE
    if not file.is_file():
        raise InputError(
            f"there is no board {str(name_or_folder)!r}: give one of {', '.join(board_names())}, "
            f"or a folder with a {BOARD_FILE}"
        )
    try:
        table = tomllib.loads(read_text(file))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{file} is not valid TOML: {error}") from None
    if isinstance(version := table.get("format_version"), int) and version > FORMAT_VERSION:
        raise InputError(f"{file} has format version {version}: upgrade myoforge to read it")
    return Board(folder.resolve().name, folder, validate(BoardSpec, table, str(file)))

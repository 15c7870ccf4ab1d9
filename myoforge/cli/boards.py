"""myoforge boards"""

from typing import TYPE_CHECKING, Annotated

import typer

from myoforge.cli._options import JsonOption
from myoforge.cli._output import print_json, print_table, say

if TYPE_CHECKING:
    from myoforge.host.board import Board

_TESTED = {
    "emulator": "run in an emulator",
    "host": "run on this computer",
    "built": "only built",
    "unknown": "not stated",
}


def command(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[BOARD]...", help="Names or folders.  [default: all built in]"),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """List the boards, and how far each is tested. Given a folder, check its board.toml.

    Example: myoforge boards
    """
    from myoforge.host.board import board_names, load_board

    boards = [load_board(name) for name in names or board_names()]
    if as_json:
        print_json([_record(board) for board in boards])
        return
    print_table(("board", "tested", "core", "flash", "RAM", "description"), map(_row, boards))
    if not names:
        say("\nNone of these has been run on physical hardware.")


def _record(board: "Board") -> dict[str, object]:
    spec, memory = board.spec, board.spec.memory
    fields = {"description", "runtime", "tested", "cpu", "clock_hz", "analog_inputs", "link_baud"}
    return {
        "name": board.name,
        **spec.model_dump(include=fields),
        "flash_bytes": memory and memory.flash_bytes,
        "ram_bytes": memory and memory.ram_bytes,
        "hardware": not board.virtual,
        "emulator": board.has_emulator,
        "folder": str(board.folder),
    }


def _row(board: "Board") -> tuple[str, ...]:
    spec, memory = board.spec, board.spec.memory
    core = f"{spec.cpu}, {spec.clock_hz / 1e6:g} MHz" if spec.clock_hz else spec.cpu
    sizes = (
        [f"{n // 1024} KB" for n in (memory.flash_bytes, memory.ram_bytes)] if memory else ["", ""]
    )
    return (board.name, _TESTED[spec.tested], core, *sizes, spec.description)

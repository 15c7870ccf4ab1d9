"""How much of a board's flash, RAM and time is left for a network."""

from myoforge.errors import InputError
from myoforge.host.board import Board
from myoforge.host.build import build_firmware
from myoforge.quantize.cost import Budget, Cost, network_cost
from myoforge.quantize.pipeline import Pipeline

CODE_MARGIN_BYTES = 4096
"""Each layer's code is specialised, so another network's may be longer than the one measured."""
NETWORK_SHARE_OF_TIME = 0.8

_SIMD_CPUS = ("cortex-m4", "cortex-m7", "cortex-m33", "cortex-m55", "cortex-m85")
_CYCLES_PER_MAC = {True: 3, False: 10}
"""With and without SIMD instructions; both leave room for flash wait states."""


def check_has_budget(board: Board) -> None:
    if board.spec.runtime != "cortex-m":
        raise InputError(f"{board.name} has no fixed flash, RAM and clock to search within")


def board_budget(board: Board, pipeline: Pipeline) -> Budget:
    """Build the firmware around a small `pipeline`, to learn what all but its network takes."""
    check_has_budget(board)
    spec, image = board.spec, build_firmware(pipeline, board).image
    assert spec.memory and spec.clock_hz and image.flash_bytes and image.ram_bytes
    own = network_cost(pipeline, spec.cpu)
    cycles = spec.clock_hz * pipeline.hop_samples / pipeline.front_end.rate_hz
    has_simd = spec.cpu.split("+")[0] in _SIMD_CPUS
    other_flash_bytes = image.flash_bytes - own.flash_bytes + CODE_MARGIN_BYTES
    limit = Cost(
        flash_bytes=spec.memory.flash_bytes - other_flash_bytes,
        ram_bytes=spec.memory.ram_bytes - (image.ram_bytes - own.ram_bytes),
        hop_macs=round(NETWORK_SHARE_OF_TIME * cycles / _CYCLES_PER_MAC[has_simd]),
    )
    return Budget(cpu=spec.cpu, limit=limit)

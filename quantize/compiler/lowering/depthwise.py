"""Depthwise convolutions, as tiles of a few pixels whose overlapping taps are loaded once."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from myoforge.quantize.compiler.graph import Integers
from myoforge.quantize.compiler.lowering.convolution import MAX_OFFSET_BYTES
from myoforge.quantize.compiler.lowering.finish import Finish, channel_blocks, scaling_for
from myoforge.quantize.compiler.lowering.kernel import Kernel
from myoforge.quantize.compiler.lowering.sweep import Sweep, Tiling
from myoforge.quantize.compiler.operators.convolution import Depthwise
from myoforge.quantize.compiler.targets import Target

VECTOR_LANES = 8
MAX_UNROLLED_TAPS = 64
MAX_UNROLLED_MACS = 128
FREE_REGISTERS = 10
"""For sums, weights and inputs, after four pointers."""
TILE_CYCLES = 14


@dataclass(frozen=True)
class Batch:
    """Loads that run back to back, and then the multiply-adds that they allow.

    Registers are numbered from 0, and the first are the pixels' sums.
    """

    base: int
    """Where the input pointer stands."""
    weights: list[tuple[int, int]]
    """(register, tap)"""
    inputs: list[tuple[int, int]]
    """(register, offset from `base`)"""
    products: list[tuple[int, int, int]]
    """(pixel, weight's register, input's register)"""

    @property
    def cycles(self) -> int:
        return 1 + len(self.weights) + len(self.inputs) + len(self.products)


@dataclass(frozen=True)
class Tile:
    """Weights are in the order (channels / lanes, taps, lanes)."""

    target: Target
    sweep: Sweep
    channels: int
    repeats: int
    lanes: int
    finish: Finish

    @property
    def row_words(self) -> int:
        """Where channels share inputs, a row of the table ends with the step to the next input."""
        return self.finish.words(min(self.lanes, 4)) + (self.repeats > 1)

    def batches(self, pixels: int) -> list[Batch]:
        """The quickest order of work for one channel of `pixels` pixels."""
        orders = (self._batches(pixels, held) for held in range(1, FREE_REGISTERS - pixels))
        return min(orders, key=lambda batches: sum(batch.cycles for batch in batches))

    def _batches(self, pixels: int, held: int) -> list[Batch]:
        offsets, spare = self.sweep.offsets, range(pixels + held, FREE_REGISTERS)
        batches: list[Batch] = []
        base = 0
        for first in range(0, len(offsets), held):
            weights = list(enumerate(range(first, min(first + held, len(offsets))), start=pixels))
            uses = defaultdict(list)
            for register, tap in weights:
                for pixel in range(pixels):
                    uses[offsets[tap] + pixel * self.sweep.pixel_step].append((pixel, register))
            waiting = sorted(uses)
            while waiting:
                taken = [o for o in waiting[: len(spare)] if o - waiting[0] <= MAX_OFFSET_BYTES]
                if taken[0] < base or taken[-1] - base > MAX_OFFSET_BYTES:
                    base = taken[0]
                loaded = list(zip(spare, taken, strict=False))
                inputs = [(register, offset - base) for register, offset in loaded]
                products = [(*use, register) for register, o in loaded for use in uses[o]]
                batches.append(Batch(base, weights, inputs, products))
                waiting, weights = waiting[len(taken) :], []
        return batches


@dataclass(frozen=True, eq=False)
class DepthwisePlan:
    sweep: Sweep
    span: int | None
    widths: range
    tile: Tile
    weights: Integers
    scaling: Integers

    strip = None
    sums_offset = 0

    def tiling(self, row_counts: Mapping[int, int]) -> Tiling:
        lines = self.sweep.line_lengths(row_counts)

        def tile_cycles(pixels: int) -> int:
            return TILE_CYCLES + sum(batch.cycles for batch in self.tile.batches(pixels))

        def cycles(tiling: Tiling) -> float:
            total = 0.0
            for length, times in lines.items():
                wide, rest = divmod(length, tiling.wide) if tiling.wide else (0, length)
                total += times * wide * tile_cycles(tiling.wide) if wide else 0
                total += times * rest / tiling.narrow * tile_cycles(tiling.narrow) if rest else 0
            # A second kernel has to earn its flash.
            return total * (1.03 if tiling.wide and tiling.narrow else 1)

        return min((Tiling.of(lines, self.span, width) for width in self.widths), key=cycles)


def lower_depthwise(layer: Depthwise, target: Target) -> Kernel:
    sweep, scaling, taps = Sweep.of(layer.window), scaling_for(layer), layer.window.taps
    if target is Target.HELIUM and (layer.channels < VECTOR_LANES or layer.repeats > 1):
        target = Target.DSP
    if taps > MAX_UNROLLED_TAPS or scaling.finish.stores_sums:
        target = Target.PORTABLE
    lanes = VECTOR_LANES if target is Target.HELIUM else 1
    blocks = channel_blocks(layer.channels, lanes)
    weights = layer.weights.astype(np.int64)[blocks].swapaxes(1, 2).reshape(len(blocks), -1)
    if target is Target.HELIUM:
        # A widening multiply takes the even lanes, then the odd.
        blocks = blocks.reshape(-1, 4, 2).swapaxes(1, 2).reshape(-1, 4)
        widths = range(2, 3)
    elif target is Target.DSP:
        widest = min(5, MAX_UNROLLED_MACS // taps, 1 + MAX_OFFSET_BYTES // layer.channels)
        widths = range(1, widest + 1)
    else:
        widths = range(3, 6)
    span = 2 if scaling.finish.stores_sums else None
    tile = Tile(target, sweep, layer.channels, layer.repeats, lanes, scaling.finish)
    steps = (blocks + 1) % layer.repeats == 0 if layer.repeats > 1 else None
    table = scaling.table(blocks, steps, negated=target is Target.HELIUM)
    plan = DepthwisePlan(sweep, span, widths, tile, weights, table)
    row_multiple = min(widths[-1], 4) if sweep.width == 1 else 1
    return Kernel("depthwise", plan, 4 * layer.channels * (span or 0), row_multiple)

"""Convolutions and dense layers, as tiles of two pixels by four output channels."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from myoforge.quantize.compiler.graph import Integers
from myoforge.quantize.compiler.lowering.finish import (
    Finish,
    Scaling,
    channel_blocks,
    scaling_for,
)
from myoforge.quantize.compiler.lowering.kernel import Kernel
from myoforge.quantize.compiler.lowering.strip import NO_TAP, Strip, paired_order, possible_strips
from myoforge.quantize.compiler.lowering.sweep import Sweep, Tiling
from myoforge.quantize.compiler.memory import aligned
from myoforge.quantize.compiler.operators.convolution import Convolution
from myoforge.quantize.compiler.targets import Target

BLOCK_CHANNELS = 4
MAX_OFFSET_BYTES = 3900
"""A load or store reaches 4,095 bytes from its pointer, and a tile has to reach two pixels."""
MAX_DENSE_STRIP_BYTES = 256
SMALL_SCRATCH_BYTES = 256
MAX_SPAN = 64
PIECE_CYCLES = 110
PIECE_SHARE = 0.015

_TAPS_TOGETHER = {Target.PORTABLE: 1, Target.DSP: 2, Target.HELIUM: 16}
_CYCLES_PER_MAC = {Target.PORTABLE: 2.0, Target.DSP: 1.0, Target.HELIUM: 0.2}


@dataclass(frozen=True)
class Tile:
    """What a tile kernel is specialised for. Layers that agree on it share the kernel."""

    taps: int
    group: int
    """Each block's weights are in the order (taps / group, 4 channels, group), unless paired."""
    pixel_step: int
    """In taps."""
    channels: int
    widened: bool
    paired: bool
    """A word holds two channels by two taps, and int8 inputs are taken in `paired_order`."""
    mixed: bool
    finish: Finish

    @property
    def blocks(self) -> int:
        return -(-self.channels // BLOCK_CHANNELS)

    @property
    def block_bytes(self) -> int:
        return BLOCK_CHANNELS * (self.taps + -self.taps % self.group)

    @property
    def has_long_sums(self) -> bool:
        """Whether mixed sums need 64 bits, for which only a tile of one pixel has registers."""
        return self.mixed and (self.finish.saturates or self.finish.stores_sums)


@dataclass(frozen=True, eq=False)
class ConvolutionPlan:
    sweep: Sweep
    strip: Strip | None
    """None if the tiles read the input as it lies."""
    span: int | None
    pixels: int
    tile: Tile
    weights: Integers
    scaling: Integers
    sums_offset: int

    def tiling(self, row_counts: Mapping[int, int]) -> Tiling:
        return Tiling.of(self.sweep.line_lengths(row_counts), self.span, self.pixels)


def lower_convolution(layer: Convolution, target: Target) -> Kernel:
    sweep, scaling = Sweep.of(layer.window), scaling_for(layer)
    finish, paired = scaling.finish, target is Target.DSP
    longest = sweep.width * (layer.rows if sweep.is_flat else 1)
    strip = _cheapest_strip(layer, sweep, target, longest)
    if strip is None:
        taps = layer.weights.shape[1]
        order, pixel_step = paired_order(taps) if paired else np.arange(taps), sweep.pixel_step
    else:
        order, pixel_step = strip.order.ravel(), strip.advance * strip.column_length
    reach = max(2 * pixel_step, layer.channels * finish.item_bytes)
    pixels = 1 if longest == 1 or (paired and reach > MAX_OFFSET_BYTES) else 2
    blocks = channel_blocks(layer.channels, BLOCK_CHANNELS)
    weights = np.where(order == NO_TAP, 0, layer.weights[:, order].astype(np.int64))[blocks]
    mixed = paired and _can_mix(weights, finish, pixels)
    group, widened = _TAPS_TOGETHER[target], paired and strip is not None
    tile = Tile(len(order), group, pixel_step, layer.channels, widened, paired, mixed, finish)

    span = _span(layer, strip, scaling, target, longest)
    strip_bytes = aligned(strip.size_bytes(span)) if strip and span else 0
    sums_bytes = 4 * layer.channels * span if finish.stores_sums and span else 0
    table = scaling.table(
        blocks, mixed=mixed and not tile.has_long_sums, negated=target is Target.HELIUM
    )
    plan = ConvolutionPlan(
        sweep, strip, span, pixels, tile, _packed(weights, tile), table, strip_bytes
    )
    row_multiple = pixels if sweep.is_flat and sweep.width % 2 else 1
    return Kernel("conv", plan, strip_bytes + sums_bytes, row_multiple)


def mix_weights(weights: Integers) -> Integers:
    """Make each halfword read as 256 * the odd channel's weight + the even channel's.

    A dual multiply-add of the word as it lies then needs no unpacking, and the even channel's
    sum is taken away afterwards. `weights` is (blocks, 4 channels, taps).
    """
    mixed = weights.copy()
    mixed[:, 1::2] -= weights[:, 0::2] < 0
    return mixed


def _can_mix(weights: Integers, finish: Finish, pixels: int) -> bool:
    fits_24_bits = not finish.saturates and not finish.stores_sums
    return bool(mix_weights(weights).min() >= -128) and (fits_24_bits or pixels == 1)


def _packed(weights: Integers, tile: Tile) -> Integers:
    weights = np.pad(weights, ((0, 0), (0, 0), (0, -tile.taps % tile.group)))
    if tile.mixed:
        weights = mix_weights(weights)
    if tile.paired:
        packed = weights.reshape(tile.blocks, 2, 2, -1, 2).transpose(0, 3, 1, 4, 2)
    else:
        packed = weights.reshape(tile.blocks, BLOCK_CHANNELS, -1, tile.group).swapaxes(1, 2)
    return packed.reshape(tile.blocks, -1)


def _column_cycles(strip: Strip, target: Target) -> float:
    return strip.column_cycles(16 if target is Target.HELIUM else 4)


def _cheapest_strip(layer: Convolution, sweep: Sweep, target: Target, longest: int) -> Strip | None:
    strips = list(possible_strips(sweep, layer.window.channels, widened=target is Target.DSP))
    patch = strips[0]
    # Widening repays itself unless one pixel would take much RAM.
    if patch.runs == 1 and (
        not patch.widened or (longest == 1 and patch.size_bytes(1) > MAX_DENSE_STRIP_BYTES)
    ):
        return None

    def cycles(strip: Strip) -> float:
        pixels = min(longest, 16)
        columns = strip.advance + (strip.columns - strip.advance) / pixels
        macs = strip.order.size * layer.channels
        return columns * _column_cycles(strip, target) + macs * _CYCLES_PER_MAC[target]

    return min(strips, key=cycles)


def _span(
    layer: Convolution, strip: Strip | None, scaling: Scaling, target: Target, longest: int
) -> int | None:
    """The fewest pixels to gather at a time for which starting a piece costs little."""
    if scaling.finish.stores_sums:
        return min(longest, 2)
    if strip is None:
        return None
    pixel_cycles = layer.weights.size * _CYCLES_PER_MAC[target]
    start = PIECE_CYCLES + (strip.columns - strip.advance) * _column_cycles(strip, target)
    span = 2
    while span < min(longest, MAX_SPAN) and (
        start > PIECE_SHARE * span * pixel_cycles or strip.size_bytes(span) < SMALL_SCRATCH_BYTES
    ):
        span += 2
    pieces = -(-longest // span)
    return min(2 * -(-longest // (2 * pieces)), longest)

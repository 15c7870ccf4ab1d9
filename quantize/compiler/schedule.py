"""From the rows that each layer must make to a program: calls in order, and their memory."""

from collections.abc import Mapping
from dataclasses import dataclass

from myoforge.quantize.compiler.fusion import Task, badness, fusion_options
from myoforge.quantize.compiler.graph import Buffer, Layer
from myoforge.quantize.compiler.lowering import Kernel
from myoforge.quantize.compiler.memory import Arena, allocate
from myoforge.quantize.compiler.steps import Step, list_steps
from myoforge.quantize.compiler.streaming import Rows, count_macs
from myoforge.quantize.compiler.targets import Target

OPTIONS_TRIED = 6
STACK_ESTIMATE_BYTES = 200
CYCLES_PER_OUTPUT = 9

_SPEEDUPS = {Target.PORTABLE: 0.6, Target.DSP: 1.0, Target.HELIUM: 3.0}


@dataclass(frozen=True)
class Program:
    steps: list[Step]
    arena: Arena


def schedule(
    rows: Rows,
    kernels: Mapping[Layer, Kernel],
    origins: Mapping[Buffer, int],
    other_ram_bytes: int,
    target: Target,
) -> Program:
    """Trade RAM against time. Buffers in `origins` have their own memory, from that byte."""
    tasks = [
        Task(layer, part, kernels[layer].row_multiple, kernels[layer].scratch_bytes)
        for layer, part in rows.items()
    ]
    constants = {b: 0 for layer in rows for b in layer.inputs if b.data is not None}
    placed = constants | dict(origins)
    outputs = sum(task.output_bytes for task in tasks)
    work = (1 + count_macs(rows) + CYCLES_PER_OUTPUT * outputs) / _SPEEDUPS[target]

    def cost(arena_bytes: int, overhead_cycles: float) -> float:
        return badness(arena_bytes + other_ram_bytes + STACK_ESTIMATE_BYTES, overhead_cycles, work)

    # An option's peak assumes perfect packing, so the best few are really packed.
    options = fusion_options(tasks, placed)
    options.sort(key=lambda option: cost(option.peak_bytes, option.overhead_cycles))
    programs = []
    for option in options[:OPTIONS_TRIED]:
        steps = list_steps(option.stages, placed)
        arena = allocate(steps, placed)
        programs.append((cost(arena.size, option.overhead_cycles), Program(steps, arena)))
    return min(programs, key=lambda pair: pair[0])[1]

"""What the device spent, against what it has."""

from myoforge.host.board import Board
from myoforge.host.hil.result import Check, Status
from myoforge.host.link.messages import Info, Usage

ASSUMED_CYCLES_PER_INSTRUCTION = 2
"""QEMU counts instructions. This leaves room for loads, branches and flash wait states."""
MAX_STACK_SHARE = 0.9
"""The rest is for interrupts that happened not to strike at the deepest point."""

_QEMU_INSTRUCTIONS_PER_S = 1e9


def check_real_time(board: Board, info: Info, usage: Usage, *, emulated: bool) -> Check:
    hop_s = info.hop_samples * 1000 / info.rate_millihz
    machine, clock_hz = board.spec.emulator, board.spec.clock_hz
    if not clock_hz or (emulated and not machine):
        return Check("real time", Status.SKIPPED, f"{board.name} says nothing of a chip's speed")
    if emulated and machine:
        spent = round(usage.worst_hop_ticks * _QEMU_INSTRUCTIONS_PER_S / machine.tick_hz)
        budget = round(clock_hz * hop_s / ASSUMED_CYCLES_PER_INSTRUCTION)
        unit = "emulated instructions"
        basis = f"{clock_hz / 1e6:g} MHz and {ASSUMED_CYCLES_PER_INSTRUCTION} cycles each"
    else:
        spent, budget = usage.worst_hop_ticks, round(info.clock_hz * hop_s)
        unit, basis = "cycles", f"{info.clock_hz / 1e6:g} MHz"
    if not spent:
        return Check.judged("real time", False, "the device's cycle counter does not run")
    return Check.judged(
        "real time",
        spent <= budget,
        f"the costliest hop took {spent:,} {unit}, {spent / budget:.1%} of the {budget:,} that "
        f"fit in {1000 * hop_s:g} ms at {basis}",
    )


def check_stack(board: Board, usage: Usage) -> Check:
    if not usage.stack_bytes:
        return Check("stack", Status.SKIPPED, f"{board.name} does not measure its stack")
    return Check.judged(
        "stack",
        usage.stack_used_bytes <= MAX_STACK_SHARE * usage.stack_bytes,
        f"the high-water mark is {usage.stack_used_bytes:,} of {usage.stack_bytes:,} bytes "
        f"(limit {MAX_STACK_SHARE:.0%})",
    )

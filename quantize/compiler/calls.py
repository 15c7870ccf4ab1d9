"""A program as C calls, with those that repeat at even steps rolled into loops."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from myoforge.quantize.compiler.graph import Buffer, Layer
from myoforge.quantize.compiler.schedule import Program
from myoforge.quantize.compiler.steps import Span

MAX_PERIOD = 160


@dataclass(frozen=True)
class Call:
    """Each argument is a number, added to the pointer named in `bases` if there is one."""

    function: str
    bases: tuple[str, ...]
    numbers: tuple[int, ...]

    @classmethod
    def of(cls, function: str, *arguments: tuple[str, int] | int) -> "Call":
        pairs = [pair if isinstance(pair, tuple) else ("", pair) for pair in arguments]
        return cls(function, tuple(b for b, _ in pairs), tuple(int(n) for _, n in pairs))

    def change_to(self, later: "Call") -> tuple[int, ...] | None:
        if (self.function, self.bases) != (later.function, later.bases):
            return None
        return tuple(b - a for a, b in zip(self.numbers, later.numbers, strict=True))


@dataclass(frozen=True)
class Repeat:
    """Calls made `times` times, each with how its arguments change from one time to the next."""

    times: int
    calls: list[tuple[Call, tuple[int, ...]]]


@dataclass(frozen=True)
class Symbols:
    """The C names that calls refer to."""

    functions: Mapping[Layer, str]
    buffers: Mapping[Buffer, str]
    """Of those outside the arena."""
    trace: str
    traced: Mapping[Buffer, int]
    narrowed: Collection[Buffer]


def list_calls(program: Program, symbols: Symbols) -> Iterator[Call]:
    def address(span: Span) -> tuple[str, int]:
        if span.buffer in symbols.buffers:
            return symbols.buffers[span.buffer], span.start
        return "arena", program.arena.offsets.get(span.buffer, 0) + span.start

    for step in program.steps:
        layer, write = step.layer, address(step.write)
        size = step.write.stop - step.write.start
        if layer is None:
            read = address(step.reads[0])
            if write != read:
                yield Call.of("mf_move" if write < read else "mf_move_up", write, read, size)
            continue
        yield Call.of(
            symbols.functions[layer],
            *map(address, step.reads),
            write,
            *([step.rows.start] if layer.positional else []),
            len(step.rows),
            *([address(step.scratch)] if step.scratch else []),
        )
        if layer.output in symbols.traced:
            offset = step.rows.start * layer.row_bytes
            if layer.output in symbols.narrowed:
                offset = size = 0
            yield Call.of(symbols.trace, symbols.traced[layer.output], offset, write, size)


def roll(calls: Sequence[Call]) -> Iterator[Repeat]:
    start = 0
    while start < len(calls):
        periods = range(1, min(MAX_PERIOD, (len(calls) - start) // 2) + 1)
        counts = {period: _repeats(calls, start, period) for period in periods}
        period = max(counts, key=lambda p: (counts[p] - 1) * p, default=1)
        times = counts.get(period, 1)
        if (times - 1) * period < 2:
            period = times = 1
        body = calls[start : start + period]
        following = calls[start + period : start + 2 * period] if times > 1 else body
        pairs = zip(body, following, strict=True)
        yield Repeat(times, [(call, call.change_to(later) or ()) for call, later in pairs])
        start += times * period


def _repeats(calls: Sequence[Call], start: int, period: int) -> int:
    for position in range(start + period, len(calls)):
        change = calls[position - period].change_to(calls[position])
        second = position < start + 2 * period
        if change is None or not (
            second or change == calls[position - 2 * period].change_to(calls[position - period])
        ):
            return (position - start) // period
    return (len(calls) - start) // period

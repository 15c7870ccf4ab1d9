"""Turns stages into the list of calls that a window takes."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from myoforge.quantize.compiler.fusion import Stage
from myoforge.quantize.compiler.graph import Buffer, Layer


@dataclass(frozen=True)
class Span:
    """Bytes of the memory that is set aside for a buffer."""

    buffer: Buffer
    start: int
    stop: int


@dataclass(frozen=True)
class Step:
    """A call of `layer` for some rows or, with no layer, a move of bytes within a buffer."""

    layer: Layer | None
    rows: range
    reads: tuple[Span, ...]
    write: Span
    scratch: Span | None = None


def move(buffer: Buffer, distance: int, size: int) -> Step:
    """Move `size` bytes down by `distance`, to the start of the buffer's memory."""
    return Step(None, range(0), (Span(buffer, distance, distance + size),), Span(buffer, 0, size))


def list_steps(stages: Iterable[Stage], origins: Mapping[Buffer, int]) -> list[Step]:
    """`origins` says which byte of a placed buffer is the first in its memory."""
    moving = dict(origins)
    return [step for stage in stages for step in _steps(stage, moving)]


def _steps(stage: Stage, origins: dict[Buffer, int]) -> Iterator[Step]:
    def span(buffer: Buffer, start: int, stop: int) -> Span:
        origin = origins.get(buffer, 0)
        return Span(buffer, start - origin, stop - origin) if stop > start else Span(buffer, 0, 0)

    scratches = {t: Buffer(t.scratch_bytes) for t in stage.progress if t.scratch_bytes}
    for tick in range(len(next(iter(stage.progress.values()))) - 1):
        for task, done in stage.progress.items():
            layer, rows = task.layer, range(done[tick], done[tick + 1])
            if not rows:
                continue
            output, start = layer.output, rows.start * layer.row_bytes
            origins.setdefault(output, start)
            if output in stage.oldest:
                oldest = int(stage.oldest[output][tick])
                if origins[output] < oldest < start:
                    yield move(output, oldest - origins[output], start - oldest)
                origins[output] = oldest
            reads = tuple(span(*read) for read in layer.reads(rows.start, rows.stop))
            scratch = Span(scratches[task], 0, task.scratch_bytes) if task in scratches else None
            write = span(output, start, rows.stop * layer.row_bytes)
            yield Step(layer, rows, reads, write, scratch)

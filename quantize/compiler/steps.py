"""Turns stages into the list of calls that a window takes."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from myoforge.quantize.compiler.fusion import Stage, Task
from myoforge.quantize.compiler.graph import Buffer, Layer


@dataclass(frozen=True)
class Span:
    """Bytes of the memory that is set aside for a buffer."""

    buffer: Buffer
    start: int
    stop: int


@dataclass(frozen=True)
class Step:
    """A call of `layer` for some rows or, with no layer, a move that may overlap itself."""

    layer: Layer | None
    rows: range
    reads: tuple[Span, ...]
    write: Span
    scratch: Span | None = None


def list_steps(
    stages: Iterable[Stage], origins: Mapping[Buffer, int], relocated: Collection[Buffer]
) -> list[Step]:
    """`origins` says which byte of a placed buffer is the first in its memory.

    A buffer in `relocated` moves to new memory at the end of the stage that makes it.
    """
    lister = _Lister(origins)
    for stage in stages:
        for tick in range(stage.ticks):
            for task in stage.progress:
                lister.run(stage, task, tick)
        for task in stage.progress:
            if task.layer.output in relocated:
                lister.relocate(task.layer.output, task.output_bytes)
    return lister.steps


class _Lister:
    def __init__(self, origins: Mapping[Buffer, int]) -> None:
        self.steps: list[Step] = []
        self._origins = dict(origins)
        self._homes: dict[Buffer, Buffer] = {}
        self._scratches: dict[Task, Span] = {}

    def run(self, stage: Stage, task: Task, tick: int) -> None:
        layer, rows = task.layer, range(*stage.progress[task][tick : tick + 2])
        if not rows:
            return
        output, start = layer.output, rows.start * layer.row_bytes
        origin = self._origins.setdefault(output, start)
        if output in stage.oldest:
            oldest = int(stage.oldest[output][tick])
            if origin < oldest < start:
                self._move(self._span(output, oldest, start), output)
            self._origins[output] = oldest
        if task.scratch_bytes and task not in self._scratches:
            self._scratches[task] = Span(Buffer(task.scratch_bytes), 0, task.scratch_bytes)
        reads = tuple(self._span(*read) for read in layer.reads(rows.start, rows.stop))
        write = self._span(output, start, rows.stop * layer.row_bytes)
        self.steps.append(Step(layer, rows, reads, write, self._scratches.get(task)))

    def relocate(self, buffer: Buffer, size: int) -> None:
        self._homes[buffer] = Buffer(size)
        self._move(Span(buffer, 0, size), self._homes[buffer])

    def _move(self, source: Span, home: Buffer) -> None:
        write = Span(home, 0, source.stop - source.start)
        self.steps.append(Step(None, range(0), (source,), write))

    def _span(self, buffer: Buffer, start: int, stop: int) -> Span:
        home, origin = self._homes.get(buffer, buffer), self._origins.get(buffer, 0)
        return Span(home, start - origin, stop - origin) if stop > start else Span(home, 0, 0)

"""Nested loops that write a tensor in order, while stepping through others at any strides."""

from collections.abc import Sequence
from dataclasses import dataclass

from myoforge.quantize.compiler.graph import Access, Shape


@dataclass(frozen=True)
class Loop:
    count: int
    strides: tuple[int, ...]
    """In bytes, for each input."""


@dataclass(frozen=True)
class Walk:
    """The outermost loop counts the layer's rows, and there is at least one loop inside it."""

    loops: tuple[Loop, ...]

    @classmethod
    def over(cls, shape: Shape, strides: Sequence[Shape]) -> "Walk":
        """The fewest loops that cover `shape`, given each input's stride along each axis."""
        loops: list[Loop] = []
        for count, steps in zip(shape, zip(*strides, strict=True), strict=True):
            if count == 1:
                continue
            if not loops and min(steps) < 0:
                loops.append(Loop(1, (0,) * len(strides)))
            if len(loops) > 1 and loops[-1].strides == tuple(count * step for step in steps):
                count *= loops.pop().count
            loops.append(Loop(count, steps))
        while len(loops) < 2:
            loops.append(Loop(1, (1,) * len(strides)))
        return cls(tuple(loops))

    @property
    def rows(self) -> int:
        return self.loops[0].count

    @property
    def is_flat(self) -> bool:
        """Whether each row carries on where the last one ended, so that one loop covers all."""
        outer, *inner = self.loops
        ends = tuple(inner[0].count * stride for stride in inner[0].strides)
        return len(inner) == 1 and (outer.count == 1 or outer.strides == ends)

    def lead(self, position: int) -> int:
        """How far into the bytes that a row reads its first element lies."""
        return -sum(min((loop.count - 1) * loop.strides[position], 0) for loop in self.loops[1:])

    def access(self, position: int, start: int = 0) -> Access:
        extent = sum((loop.count - 1) * abs(loop.strides[position]) for loop in self.loops[1:])
        return Access(start - self.lead(position), self.loops[0].strides[position], extent + 1)

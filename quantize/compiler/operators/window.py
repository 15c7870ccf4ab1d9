"""What convolutions and pools share: a window that slides over an image."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from myoforge.quantize.compiler.graph import Access, Buffer, Layer, Tensor
from myoforge.quantize.compiler.operation import Operation
from myoforge.quantize.compiler.operators.padding import Margins, padded
from myoforge.quantize.compiler.operators.slicing import Copy, strided

_SAME = 0


@dataclass(frozen=True)
class Axis:
    """One direction of the slide. `size` includes the `margins` of padding."""

    size: int
    kernel: int = 1
    stride: int = 1
    dilation: int = 1
    margins: Margins = (0, 0)

    @property
    def extent(self) -> int:
        return (self.kernel - 1) * self.dilation + 1

    @property
    def outputs(self) -> int:
        return (self.size - self.extent) // self.stride + 1

    def padded_to_same(self) -> "Axis":
        total = max((self.size - 1) // self.stride * self.stride + self.extent - self.size, 0)
        return replace(self, size=self.size + total, margins=(total // 2, total - total // 2))


@dataclass(frozen=True)
class Window:
    """The input is (y.size, x.size, channels), and is already padded."""

    y: Axis
    x: Axis
    channels: int

    @property
    def pitch(self) -> int:
        """Bytes in a row of the input."""
        return self.x.size * self.channels

    @property
    def taps(self) -> int:
        return self.y.kernel * self.x.kernel

    @property
    def label(self) -> str:
        return f"{self.y.kernel}x{self.x.kernel}"


@dataclass(frozen=True, eq=False)
class WindowLayer(Layer):
    window: Window

    @property
    def rows(self) -> int:
        return self.window.y.outputs

    @property
    def accesses(self) -> tuple[Access, ...]:
        y, pitch = self.window.y, self.window.pitch
        return (Access(0, y.stride * pitch, y.extent * pitch),)


class Unstack(Copy):
    """Drops the rows of a stack of images where the window lay across two of them."""


def slide(
    op: Operation,
    source: Tensor,
    kernel: tuple[int, int],
    channels: int,
    fill: int,
    make: Callable[[tuple[Buffer], Buffer, Window], Layer],
) -> Tensor:
    """Pad (batch, height, width, depth) with `fill`, and add the layer that `make` gives.

    A single line becomes a column, so that a 1-D network has many rows however it is laid out.
    """
    batch, height, width, depth = source.shape
    y, x = _axis(op, height, kernel[0], "H"), _axis(op, width, kernel[1], "W")
    shape = (batch, y.outputs, x.outputs, channels)
    if batch == y.size == 1:
        y, x, height, width = x, Axis(1), width, 1

    # The images of a batch are stacked into one, each starting on a whole stride.
    spare = -y.size % y.stride if batch > 1 else 0
    margins = [(0, 0), (y.margins[0], y.margins[1] + spare), x.margins, (0, 0)]
    source = padded(op, op.reshaped(source, (batch, height, width, depth)), margins, fill)
    stack = replace(y, size=(y.size + spare) * batch - spare)
    stacked = (stack.outputs, x.outputs, channels)
    result = op.add(make((source.buffer,), op.buffer(stacked), Window(stack, x, depth)), stacked)
    row = x.outputs * channels
    strides = ((y.size + spare) // y.stride * row, 1)
    return op.reshaped(strided(op, result, (batch, y.outputs * row), strides, kind=Unstack), shape)


def _axis(op: Operation, size: int, kernel: int, letter: str) -> Axis:
    stride, dilation = op.option(f"stride{letter}"), op.option(f"dilation{letter}Factor", 1)
    op.require(min(kernel, stride, dilation) > 0, "its kernel, stride or dilation is not positive")
    axis = Axis(size, kernel, stride, dilation if kernel > 1 else 1)
    if op.option("padding") == _SAME:
        axis = axis.padded_to_same()
    op.require(axis.outputs > 0, f"its kernel spans {axis.extent}, but its input only {size}")
    return replace(axis, stride=1) if axis.size == axis.extent else axis

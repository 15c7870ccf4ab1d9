"""The device's one block of memory: the tensors, and after them the constants."""

import numpy as np
from numpy.typing import ArrayLike

from myoforge.quantize.compiler.graph import Buffer
from myoforge.quantize.compiler.streaming import Stream
from myoforge.quantize.viper.calls import Call, call

OFFSET = 128
"""Added to every int8 that the device stores."""

_OVERREAD_BYTES = 8
"""A convolution reads its weights eight at a time."""


class Memory:
    def __init__(self, stream: Stream) -> None:
        """Histories have room of their own. Other tensors share it when their lives allow."""
        self.constants = bytearray()
        self._origins: dict[Buffer, int] = {}
        end = 0
        for buffer, history in stream.histories.items():
            self._origins[buffer] = end - history.kept.start
            end += len(history.kept)
        floor, rows = end, stream.head | stream.tail
        last_readers = {buffer: layer for layer in rows for buffer in layer.inputs}
        alive: dict[Buffer, range] = {}
        for layer, part in rows.items():
            if layer.output not in self._origins:
                size, start = len(part) * layer.row_bytes, floor
                for taken in sorted(alive.values(), key=lambda span: span.start):
                    if taken.start - start < size:
                        start = taken.stop
                alive[layer.output] = range(start, start + size)
                self._origins[layer.output] = start - part.start * layer.row_bytes
                end = max(end, start + size)
            alive = {b: span for b, span in alive.items() if last_readers.get(b) is not layer}
        self.tensor_bytes = end + -end % 4

    @property
    def size(self) -> int:
        return self.tensor_bytes + len(self.constants) + _OVERREAD_BYTES

    def address(self, buffer: Buffer, offset: int = 0) -> int:
        """Of a byte of a tensor, whether or not the tensor's first bytes are kept."""
        if buffer not in self._origins:
            assert buffer.data is not None
            self._origins[buffer] = self.store_int8(buffer.data)
        return self._origins[buffer] + offset

    def store_int8(self, values: ArrayLike) -> int:
        """Add constants, and return their address."""
        return self._store(np.asarray(values, np.int64) + OFFSET, "u1")

    def int8(self, values: ArrayLike) -> Call:
        """A view of new constants."""
        return call("at", address=self.store_int8(values))

    def words(self, values: ArrayLike, dtype: str = "<i4") -> Call:
        """A view of new constants, which wrap if they do not fit."""
        return call("at", address=self._store(values, dtype))

    def _store(self, values: ArrayLike, dtype: str) -> int:
        self.constants += bytes(-len(self.constants) % 4)
        address = self.tensor_bytes + len(self.constants)
        self.constants += np.asarray(values, np.int64).astype(dtype).tobytes()
        return address

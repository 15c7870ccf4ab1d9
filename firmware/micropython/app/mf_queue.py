"""Samples on their way from a callback to the main loop."""

from array import array

from mf_bytes import move
from mf_hal import Source
from micropython import RingIO, const

_MAX_GAP = const(32767)


class QueuedSource(Source):
    """Each record is a sample, and the number of those that were dropped before it."""

    def _open_queue(self, channels: int, capacity: int) -> None:
        self._incoming, self._outgoing = (array("h", bytes(2 * channels + 2)) for _ in range(2))
        self._record_bytes = 2 * channels + 2
        self._capacity_bytes = capacity * self._record_bytes
        self._ring, self._dropped = RingIO(self._capacity_bytes), 0

    def _put(self) -> None:
        """Queues `_incoming`, or counts it as dropped."""
        if self._ring.any() >= self._capacity_bytes:
            self._dropped += 1
            return
        gap = min(self._dropped, _MAX_GAP)
        self._incoming[-1] = gap
        self._dropped -= gap
        self._ring.write(self._incoming)

    def read(self, sample: "array[int]") -> int:
        if self._ring.any() < self._record_bytes:
            return -1
        self._ring.readinto(self._outgoing)
        move(sample, 0, self._outgoing, 0, self._record_bytes - 2)
        return self._outgoing[-1]

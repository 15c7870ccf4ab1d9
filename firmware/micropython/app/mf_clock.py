"""The time since the start, which unlike MicroPython's ticks does not wrap."""

from time import ticks_add, ticks_diff, ticks_ms


class Clock:
    def __init__(self) -> None:
        self._seconds, self._counted_ms = 0, ticks_ms()

    def seconds(self) -> int:
        """Call this at least once a day."""
        passed = ticks_diff(ticks_ms(), self._counted_ms) // 1000
        self._seconds += passed
        self._counted_ms = ticks_add(self._counted_ms, 1000 * passed)
        return self._seconds

    def millis(self) -> int:
        return 1000 * self.seconds() + ticks_diff(ticks_ms(), self._counted_ms)

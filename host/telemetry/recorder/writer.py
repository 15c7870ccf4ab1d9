"""The recording's file. It grows by whole rows, so it is valid however the recording ends."""

import csv
import io
import math
import os
from collections import deque
from pathlib import Path
from typing import Self

from myoforge.errors import InputError
from myoforge.host.telemetry.armbands import Block, SampleStream
from myoforge.host.telemetry.recorder.truth import Truth


class Recorder:
    """Writes `time_s,emg1,...` and the truth's columns. A jump in the time is a gap."""

    def __init__(
        self, path: Path, stream: SampleStream, truth: Truth, seconds: float | None = None
    ) -> None:
        """`path` must be new. If no sample comes, no file is left."""
        self.path = path
        self.samples = self.gaps = self.lost_samples = self.blank_samples = 0
        self._stream, self._truth = stream, truth
        self._seconds = seconds or math.inf
        self._waiting: deque[Block] = deque()
        self._next_index = 0
        self._out_of_time = False
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("xb", buffering=0)
        except OSError as error:
            reason = error.strerror
            if isinstance(error, FileExistsError):
                reason = f"{error.filename} exists, and is not to be replaced; give another name"
            raise InputError(f"cannot write {path}: {reason}") from None

    @property
    def duration_s(self) -> float:
        return self.samples / self._stream.rate_hz if self.samples else 0

    @property
    def finished(self) -> bool:
        return self._out_of_time or self._truth.finished

    def step(self, timeout_s: float = 0.05) -> None:
        """Write what has come and has its truth, waiting up to `timeout_s` for samples."""
        for block in self._stream.take(timeout_s):
            self._truth.hear(block, self._stream.rate_hz)
            self._waiting.append(block)
        ready = []
        while self._waiting and self._truth.ready_for(self._waiting[0]):
            ready.append(self._waiting.popleft())
        self._write(ready)

    def close(self) -> None:
        with self._file:
            self._write(list(self._waiting))
            os.fsync(self._file.fileno())
        if not self.samples:
            self.path.unlink()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _write(self, blocks: list[Block]) -> None:
        if not blocks or self.finished:
            return
        rate_hz = self._stream.rate_hz
        text = io.StringIO()
        rows = csv.writer(text, lineterminator="\n")
        if not self.samples:
            channels = (f"emg{number + 1}" for number in range(self._stream.channels))
            rows.writerow(("time_s", *channels, *self._truth.columns))
        samples = (sample for b in blocks for sample in enumerate(b.counts.tolist(), b.first_index))
        for (index, counts), cells in zip(
            samples, self._truth.cells(blocks, rate_hz), strict=False
        ):
            rows.writerow((f"{index / rate_hz:.6f}", *counts, *cells))
            self._count(index, blank=cells[:1] == ("",))
            if self._out_of_time:
                break
        self._append(text.getvalue().encode())

    def _count(self, index: int, *, blank: bool) -> None:
        self.samples += 1
        self.gaps += index > self._next_index
        self.lost_samples += index - self._next_index
        self.blank_samples += blank
        self._next_index = index + 1
        self._out_of_time = self.duration_s >= self._seconds

    def _append(self, data: bytes) -> None:
        size = self._file.tell()
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            self._file.truncate(size)
            self._waiting.clear()
            raise InputError(
                f"cannot write {self.path}: {error.strerror}; it keeps the rows so far"
            ) from None

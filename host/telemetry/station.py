"""What is known of one device right now, for the live views."""

import threading
import time
from collections import deque

import numpy as np
from numpy.typing import NDArray

from myoforge.host.wrench import (
    Event,
    Model,
    RawSamples,
    Reading,
    ResetCause,
    Role,
    Settings,
    Signal,
    Source,
    Status,
    StoreState,
)

READINGS_S = 20
EMG_S = 4

_WATCHED_S = 3
_STORE_ALERTS = {
    StoreState.FULL: "its result store is full: results will be lost until some are acknowledged",
    StoreState.FAULT: "its storage has failed: results will not outlast a power cut",
    StoreState.NEWER: "later firmware wrote its storage: results will not outlast a power cut",
}


class Station:
    """Written by the device's own thread and read by any. Its memory is bounded."""

    def __init__(self, address: str) -> None:
        self.address = address
        self.name = ""
        self.device_id: str | None = None
        self.model: Model | None = None
        self.connected = False
        self.trouble: str | None = None
        """Why it is not connected, or why its results stay unacknowledged."""
        self.status: Status | None = None
        self.settings: Settings | None = None
        self.reading: Reading | None = None
        self._lock = threading.Lock()
        self._readings: deque[Reading] = deque()
        self._samples: deque[RawSamples] = deque()
        self._watched_until = 0.0

    @property
    def label(self) -> str:
        return self.name or self.device_id or self.address

    @property
    def watched(self) -> bool:
        """Whether anyone has asked for `emg` lately. Raw samples take up most of a link."""
        return time.monotonic() < self._watched_until

    @property
    def state(self) -> str:
        """In a word: "offline", "ready", "tightening", or why there is no estimate."""
        status = self.status
        if not self.connected or not status:
            return "offline"
        if status.signal != Signal.GOOD:
            return status.signal.name.lower()
        return "tightening" if status.tightening else "ready"

    def connect(self, device_id: str, name: str, model: Model) -> None:
        with self._lock:
            self.device_id, self.name, self.model = device_id, name, model
            self.connected, self.trouble, self.status = True, None, None
            self._readings.clear()
            self._samples.clear()

    def disconnect(self, trouble: str) -> None:
        self.connected, self.trouble, self.reading = False, trouble, None

    def update(self, event: Event) -> None:
        with self._lock:
            if isinstance(event, Status):
                self.status = event
                if event.signal != Signal.GOOD:
                    self.reading = None
            elif isinstance(event, Settings):
                self.settings = event
            elif isinstance(event, Reading):
                self._add_reading(event)
            elif isinstance(event, RawSamples):
                self._add_samples(event)

    def readings(self) -> list[tuple[float, Reading]]:
        """Those of the last READINGS_S, each with its age in seconds of signal."""
        with self._lock:
            readings, model = list(self._readings), self.model
        if not model:
            return []
        ages_s = ((readings[-1].sample_index - r.sample_index) / model.rate_hz for r in readings)
        return list(zip(ages_s, readings, strict=True))

    def emg(self) -> NDArray[np.float32]:
        """(samples, channels) counts of the last EMG_S, with NaN for those not received."""
        self._watched_until = time.monotonic() + _WATCHED_S
        with self._lock:
            blocks, model = list(self._samples), self.model
        if not model or not blocks:
            return np.empty((0, 0), np.float32)
        start, end = blocks[0].first_index, blocks[-1].first_index + len(blocks[-1].counts)
        length = self._samples_in(EMG_S)
        start = min(start, end - length)
        emg = np.full((end - start, model.channels), np.nan, np.float32)
        for block in blocks:
            emg[block.first_index - start :][: len(block.counts)] = block.counts
        return emg[-length:]

    def alerts(self) -> list[str]:
        """What someone should attend to."""
        alerts = [self.trouble] if self.trouble else []
        status, settings = self.status, self.settings
        if not self.connected or not status or not settings:
            return alerts
        if status.store in _STORE_ALERTS:
            alerts.append(_STORE_ALERTS[status.store])
        if status.lost_results:
            alerts.append(f"results that it had no room for, in all: {status.lost_results}")
        if status.reset_cause in (ResetCause.WATCHDOG, ResetCause.FAULT):
            alerts.append(f"the cause of its last reset: {status.reset_cause.name.lower()}")
        if status.role == Role.WRENCH and settings.low_nm is None:
            alerts.append("it has no limits, so every verdict is uncertain: `myoforge configure`")
        if status.signal == Signal.MISSING and settings.source == Source.LINK:
            alerts.append("it is set to take its samples from the link, and none are coming")
        return alerts

    def _add_reading(self, reading: Reading) -> None:
        readings = self._readings
        if readings and reading.sample_index < readings[-1].sample_index:
            readings.clear()
        readings.append(reading)
        while readings[0].sample_index < reading.sample_index - self._samples_in(READINGS_S):
            readings.popleft()
        self.reading = reading

    def _add_samples(self, block: RawSamples) -> None:
        samples = self._samples
        if samples and block.first_index < samples[-1].first_index + len(samples[-1].counts):
            samples.clear()
        samples.append(block)
        while samples[0].first_index < block.first_index - self._samples_in(EMG_S):
            samples.popleft()

    def _samples_in(self, seconds: float) -> int:
        return round(seconds * self.model.rate_hz) if self.model else 0

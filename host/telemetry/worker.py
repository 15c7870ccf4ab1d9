"""A thread that keeps a connection up."""

import math
import threading
import time
from abc import ABC, abstractmethod

from myoforge.errors import DeviceError, MyoforgeError

_FIRST_PAUSE_S = 0.05
_LONGEST_PAUSE_S = 2.0
_HASTY_S = 0.5
_STOP_TIMEOUT_S = 3.0


class Reconnecting(ABC):
    """Runs `_session` again each time that it fails, from `start` until `close`."""

    def __init__(self) -> None:
        self.ever_connected = False
        self.loss: str | None = None
        """Why there is no connection."""
        self._failure: Exception | None = None
        self._stopping = threading.Event()
        self._stop_deadline = math.inf
        self._thread = threading.Thread(target=self._run, daemon=True)

    @property
    def unreachable(self) -> bool:
        """Whether it has tried, and has yet to succeed."""
        return self.loss is not None and not self.ever_connected

    def start(self) -> None:
        self._thread.start()

    def check(self) -> None:
        """Raise what ended the thread, if anything has."""
        if self._failure:
            raise self._failure

    def stop(self) -> None:
        self._stop_deadline = min(self._stop_deadline, time.monotonic() + _STOP_TIMEOUT_S)
        self._stopping.set()

    def close(self) -> None:
        """Stop, and wait for that, though not for a device that is silent."""
        self.stop()
        if self._thread.is_alive():
            self._thread.join(self._stop_deadline - time.monotonic())

    @abstractmethod
    def _session(self) -> None:
        """Connect, call `_connected`, and work until `_stopping` is set."""

    @abstractmethod
    def _lost(self, reason: str) -> None:
        """Called once for each spell without a connection."""

    def _connected(self) -> None:
        self.ever_connected, self.loss = True, None

    def _run(self) -> None:
        try:
            self._keep_up()
        except Exception as error:
            self._failure = error

    def _keep_up(self) -> None:
        pause_s = _FIRST_PAUSE_S
        while not self._stopping.is_set():
            began = time.monotonic()
            try:
                self._session()
            except MyoforgeError as error:
                # At first, a wrong option or a missing adapter is final. Later, anything may pass.
                if not (isinstance(error, DeviceError) or self.ever_connected):
                    raise
                before, self.loss = self.loss, str(error)
                if before is None and not self._stopping.is_set():
                    self._lost(self.loss)
            hasty = time.monotonic() - began < _HASTY_S
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S) if hasty else _FIRST_PAUSE_S
            self._stopping.wait(pause_s)

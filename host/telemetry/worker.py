"""A thread that keeps a connection up."""

import threading
from abc import ABC, abstractmethod

from myoforge.errors import DeviceError

_FIRST_PAUSE_S = 0.05
_LONGEST_PAUSE_S = 2.0
_STOP_TIMEOUT_S = 3.0


class Reconnecting(ABC):
    """Runs `_session` again each time that it fails, from `start` until `close`."""

    _passing_errors: tuple[type[Exception], ...] = (DeviceError,)

    def __init__(self) -> None:
        self.ever_connected = False
        self.loss: Exception | None = None
        """Why there is no connection."""
        self._failure: Exception | None = None
        self._pause_s = _FIRST_PAUSE_S
        self._stopping = threading.Event()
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
        self._stopping.set()

    def close(self) -> None:
        """Stop, and wait for that, though not for a device that is silent."""
        self.stop()
        if self._thread.is_alive():
            self._thread.join(_STOP_TIMEOUT_S)

    @abstractmethod
    def _session(self) -> None:
        """Connect, call `_connected`, and work until `_stopping` is set."""

    @abstractmethod
    def _lost(self, error: Exception) -> None:
        """Called once for each spell without a connection."""

    def _connected(self) -> None:
        self.ever_connected, self.loss, self._pause_s = True, None, _FIRST_PAUSE_S

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._session()
            except self._passing_errors as error:
                if self.loss is None and not self._stopping.is_set():
                    self._lost(error)
                self.loss = error.with_traceback(None)
                self._stopping.wait(self._pause_s)
                self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)
            except Exception as error:
                self._failure = error
                return

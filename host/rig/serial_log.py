"""A record of what went over a link, to be read when a test has failed."""

import time
from collections import deque

from myoforge.host.link.framing import FrameReader
from myoforge.host.link.transport import Transport
from myoforge.host.link.wire import unpack

MAX_ENTRIES = 20_000

_SENT, _RECEIVED, _NOTE = ">", "<", "#"


class SerialLog:
    """The latest entries, each a note or the bytes of one read or write."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._entries: deque[tuple[float, str, bytes]] = deque(maxlen=MAX_ENTRIES)

    def add(self, mark: str, data: bytes) -> None:
        if data:
            self._entries.append((time.monotonic() - self._start, mark, data))

    def note(self, text: str) -> None:
        self.add(_NOTE, text.encode(errors="replace"))

    def text(self) -> str:
        """A line an entry: seconds, direction, bytes, and the messages that they complete."""
        readers = {_SENT: FrameReader(), _RECEIVED: FrameReader()}
        lines = []
        for seconds, mark, data in self._entries:
            if mark == _NOTE:
                content = data.decode()
            else:
                messages = (unpack(f.code, f.payload) for f in readers[mark].feed(data))
                content = "  ".join([data.hex(), *(type(m).__name__ for m in messages if m)])
            lines.append(f"{seconds:10.3f} {mark} {content}\n")
        return "".join(lines)


class LoggedTransport:
    def __init__(self, transport: Transport, log: SerialLog) -> None:
        self.name = transport.name
        self._transport = transport
        self._log = log

    def read(self, timeout_s: float) -> bytes:
        data = self._transport.read(timeout_s)
        self._log.add(_RECEIVED, data)
        return data

    def write(self, data: bytes) -> None:
        self._log.add(_SENT, data)
        self._transport.write(data)

    def close(self) -> None:
        self._transport.close()

"""The link's byte stream over our telemetry service."""

import time

from myoforge.host.ble.connection import TIMEOUT_S
from myoforge.host.ble.radio import Radio
from myoforge.host.ble.uuids import FROM_DEVICE, TELEMETRY, TO_DEVICE

_WINDOW_BYTES = 200
"""The most that goes unconfirmed, so that a busy device's UART queue holds it with all headers."""


class BleTransport:
    """A `Transport`. Once it is lost, make another on the same radio."""

    def __init__(
        self, radio: Radio, target: str | None = None, timeout_s: float = TIMEOUT_S
    ) -> None:
        """`target` is a name or an address; without one, there must be one device in range."""
        self.connection = radio.connect(TELEMETRY, target, timeout_s, kind="myoforge device")
        """For the standard characteristics."""
        self.address = self.connection.device.address
        """The quickest target with which to connect again."""
        self.name = self.connection.device.name or self.address
        self._latest = b""
        self._unconfirmed_bytes = 0
        try:
            self.connection.subscribe(FROM_DEVICE)
        except BaseException:
            self.close()
            raise

    def read(self, timeout_s: float) -> bytes:
        deadline = time.monotonic() + timeout_s
        pieces = []
        while True:
            for uuid, piece in self.connection.notifications(deadline - time.monotonic()):
                # Some systems deliver each twice. The device never sends two alike in a row.
                if uuid == FROM_DEVICE and piece != self._latest:
                    pieces.append(piece)
                    self._latest = piece
            if pieces or time.monotonic() >= deadline:
                return b"".join(pieces)

    def write(self, data: bytes) -> None:
        size = self.connection.max_write_bytes(TO_DEVICE)
        batch = []
        for start in range(0, len(data), size):
            batch.append(data[start : start + size])
            self._unconfirmed_bytes += len(batch[-1])
            if self._unconfirmed_bytes >= _WINDOW_BYTES:
                self.connection.write(TO_DEVICE, batch, confirmed=True)
                batch, self._unconfirmed_bytes = [], 0
        if batch:
            self.connection.write(TO_DEVICE, batch, confirmed=False)

    def close(self) -> None:
        self.connection.close()

"""What a Bluetooth library must provide to serve as a radio. It all runs on one event loop."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol


@dataclass(frozen=True)
class Advertisement:
    address: str
    """On macOS, an identifier that the system makes up."""
    name: str
    """Empty if the device has not told it."""
    rssi_dbm: int
    services: frozenset[str]
    """Long UUIDs in lower case."""
    handle: object = field(default=None, compare=False, repr=False)
    """The library's own note of the device."""

    def __str__(self) -> str:
        return f"{self.name} ({self.address})" if self.name else self.address


class Peer(Protocol):
    """A connected device whose services are known. Characteristics go by their UUIDs."""

    def offers(self, characteristic: str) -> bool: ...

    def max_write_bytes(self, characteristic: str) -> int: ...

    async def read(self, characteristic: str) -> bytes: ...

    async def write(self, characteristic: str, value: bytes, *, confirmed: bool) -> None: ...

    async def subscribe(self, characteristic: str, on_value: Callable[[bytes], None]) -> None: ...

    async def disconnect(self) -> None: ...


class Central(Protocol):
    """It is asked for one new connection at a time."""

    @property
    def errors(self) -> tuple[type[Exception], ...]:
        """What the library raises when a device fails it."""

    async def start_scan(self, on_seen: Callable[[Advertisement], None]) -> None:
        """Start scanning, or go on."""

    async def stop_scan(self) -> None:
        """Stop, if scanning."""

    async def connect(self, device: Advertisement, on_lost: Callable[[], None], /) -> Peer:
        """If this fails or is cancelled, it leaves no connection behind."""

    async def close(self) -> None: ...

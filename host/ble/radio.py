"""Finding devices and connecting to them, on a real adapter or on a virtual air."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from typing import Self

from myoforge.errors import DeviceError, InputError
from myoforge.host.ble.central import Advertisement, Central
from myoforge.host.ble.connection import TIMEOUT_S, Connection, attempt
from myoforge.host.ble.loop import Loop

_MAX_NAME_CHARACTERS = 40
_RIVALS_S = 0.5
"""How long to listen for a second device that fits: five of our advertising intervals."""

Watcher = Callable[[Advertisement], None]


def open_radio(air: str | None = None) -> "Radio":
    """This computer's adapter, or the virtual air at an address such as 127.0.0.1:5000.

    Neither is touched until the radio is used.
    """
    if air is None:
        from myoforge.host.ble.bleak_central import BleakCentral

        return Radio(BleakCentral())
    from myoforge.host.ble.bumble_central import BumbleCentral

    return Radio(BumbleCentral(air))


class Radio:
    """Serves any number of connections and threads. Closing it ends them all."""

    def __init__(self, central: Central) -> None:
        self._central = central
        self._loop = Loop()
        self._watchers: list[Watcher] = []
        self._connections: list[Connection] = []
        self._scan_lock, self._connect_lock = asyncio.Lock(), asyncio.Lock()

    def scan(self, timeout_s: float, service: str | None = None) -> list[Advertisement]:
        """The devices heard in this time, nearest first. A connected device is silent."""

        async def listen() -> list[Advertisement]:
            async with self._watching(service) as (seen, _):
                await asyncio.sleep(timeout_s)
            return sorted(seen.values(), key=lambda device: (-device.rssi_dbm, device.address))

        return self._loop.run(listen())

    def connect(
        self,
        service: str,
        target: str | None = None,
        timeout_s: float = TIMEOUT_S,
        *,
        kind: str = "device",
    ) -> Connection:
        """Connect to the one device with this service and, if given, this name or address.

        `timeout_s` bounds the search. `kind` is what messages call the device.
        """

        async def find_and_connect() -> Connection:
            device = await self._find(service, target, timeout_s, kind)
            connection = Connection(self._loop, self._central, device)
            async with self._connect_lock:
                await connection.establish()
            self._connections = [*(old for old in self._connections if not old.lost), connection]
            return connection

        return self._loop.run(find_and_connect())

    def close(self) -> None:
        async def end_all() -> None:
            await asyncio.gather(*(connection.end() for connection in self._connections))
            await self._central.close()

        try:
            if not self._loop.closed:
                self._loop.run(end_all())
        finally:
            self._loop.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    async def _find(
        self, service: str, target: str | None, timeout_s: float, kind: str
    ) -> Advertisement:
        wanted = target.strip().casefold() if target else None

        def fitting() -> list[Advertisement]:
            return [
                device
                for device in seen.values()
                if wanted in (None, device.address.casefold(), device.name.casefold())
            ]

        async with self._watching(service) as (seen, news):
            with suppress(TimeoutError):
                async with asyncio.timeout(timeout_s):
                    while not fitting():
                        await news.wait()
                        news.clear()
            if any(device.address.casefold() != wanted for device in fitting()):
                await asyncio.sleep(_RIVALS_S)
        found = fitting()
        if len(found) == 1:
            return found[0]
        listed = ", ".join(sorted(map(str, found or seen.values())))
        if found:
            raise InputError(f"more than one {kind} is in range: choose by address from {listed}")
        raise DeviceError(
            f"found no {kind}{f' called {target}' if target else ''} in {timeout_s:g} s"
            f"{f', only {listed}' if listed else ''}: check that it is on, in range, and not "
            "connected to something else"
        )

    @asynccontextmanager
    async def _watching(
        self, service: str | None
    ) -> AsyncIterator[tuple[dict[str, Advertisement], asyncio.Event]]:
        """What is heard, by address, and an event that each report sets. All share one scan."""
        seen: dict[str, Advertisement] = {}
        news = asyncio.Event()

        def watch(device: Advertisement) -> None:
            if known := seen.get(device.address):  # the name comes in a packet of its own
                services = device.services | known.services
                device = replace(device, name=device.name or known.name, services=services)
            if service is None or service.lower() in device.services:
                seen[device.address] = device
                news.set()

        try:
            async with self._scan_lock:
                self._watchers.append(watch)
                starting = self._central.start_scan(self._on_seen)
                await attempt(starting, self._central, TIMEOUT_S, "cannot scan")
            yield seen, news
        finally:
            self._watchers = [watcher for watcher in self._watchers if watcher is not watch]
            async with self._scan_lock:
                if not self._watchers:
                    with suppress(DeviceError):
                        await attempt(self._central.stop_scan(), self._central, TIMEOUT_S, "")

    def _on_seen(self, device: Advertisement) -> None:
        # Anyone in range chooses a name, and ours end up on a terminal.
        name = "".join(filter(str.isprintable, device.name))[:_MAX_NAME_CHARACTERS]
        for watch in self._watchers:
            watch(replace(device, name=name))

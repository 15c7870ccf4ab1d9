"""A Bumble central on a virtual air, which may belong to another process."""

import asyncio
import re
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

from bumble import core, device, hci
from bumble.gatt_client import CharacteristicProxy
from bumble.transport.common import Transport, TransportLostError
from bumble.transport.tcp_client import open_tcp_client_transport

from myoforge.errors import DeviceError, InputError
from myoforge.host.ble.central import Advertisement

MAX_MTU = 247

_ATT_HEADER_BYTES = 3
_CONNECT_TIMEOUT_S = 2
_SERVICE_LISTS = (
    core.AdvertisingData.Type.INCOMPLETE_LIST_OF_16_BIT_SERVICE_CLASS_UUIDS,
    core.AdvertisingData.Type.COMPLETE_LIST_OF_16_BIT_SERVICE_CLASS_UUIDS,
    core.AdvertisingData.Type.INCOMPLETE_LIST_OF_128_BIT_SERVICE_CLASS_UUIDS,
    core.AdvertisingData.Type.COMPLETE_LIST_OF_128_BIT_SERVICE_CLASS_UUIDS,
)


class BumblePeer:
    def __init__(self, peer: device.Peer) -> None:
        self._peer = peer
        self.characteristics: dict[str, CharacteristicProxy[bytes]] = {
            _long_form(characteristic.uuid): characteristic
            for service in peer.services
            for characteristic in service.characteristics
        }

    def offers(self, characteristic: str) -> bool:
        return characteristic in self.characteristics

    def max_write_bytes(self, characteristic: str) -> int:
        return self._peer.connection.att_mtu - _ATT_HEADER_BYTES

    async def read(self, characteristic: str) -> bytes:
        return await self.characteristics[characteristic].read_value()

    async def write(self, characteristic: str, value: bytes, *, confirmed: bool) -> None:
        await self._peer.write_value(self.characteristics[characteristic], value, confirmed)

    async def subscribe(self, characteristic: str, on_value: Callable[[bytes], None]) -> None:
        await self.characteristics[characteristic].subscribe(on_value)

    async def disconnect(self) -> None:
        await self._peer.connection.disconnect()


class BumbleCentral:
    """Joins the air when it is first used, and again if the air was restarted."""

    errors = (core.BaseBumbleError,)

    def __init__(self, air: str, mtu: int = MAX_MTU) -> None:
        match = re.fullmatch(r"(?:127\.0\.0\.1|localhost):(\d{1,5})", air.strip(), re.ASCII)
        if not match or not 0 < int(match[1]) < 1 << 16:
            raise InputError(
                f"{air!r} is not the address of a virtual air: give what `myoforge emulate` "
                "printed, such as 127.0.0.1:5000"
            )
        self._air, self._mtu = f"127.0.0.1:{match[1]}", mtu
        self._joined: tuple[Transport, device.Device] | None = None

    async def start_scan(self, on_seen: Callable[[Advertisement], None]) -> None:
        host = await self._join()
        if not host.is_scanning:
            host.remove_all_listeners(host.EVENT_ADVERTISEMENT)
            host.on(host.EVENT_ADVERTISEMENT, lambda report: on_seen(_advertisement(report)))
            await host.start_scanning()

    async def stop_scan(self) -> None:
        if (host := self._host) and host.is_scanning:
            await host.stop_scanning()

    async def connect(self, found: Advertisement, on_lost: Callable[[], None]) -> BumblePeer:
        if not (host := self._host):
            raise TransportLostError("the virtual air is gone")
        address = cast(hci.Address, found.handle)
        connection = await host.connect(address, timeout=_CONNECT_TIMEOUT_S)
        connection.on(connection.EVENT_DISCONNECTION, lambda _: on_lost())
        peer = device.Peer(connection)

        def connected() -> bool:
            return host.lookup_connection(connection.handle) is connection

        try:
            if not connected():
                raise DeviceError(f"cannot connect to {found}: the connection ended")
            await self._discover(peer)
        except BaseException:
            if connected():
                with suppress(core.BaseBumbleError):
                    await connection.disconnect()
            raise
        return BumblePeer(peer)

    async def close(self) -> None:
        joined, self._joined = self._joined, None
        if joined:
            await joined[0].close()

    @property
    def _host(self) -> device.Device | None:
        """None while we are not on the air."""
        return (
            self._joined[1]
            if self._joined and not self._joined[0].source.terminated.done()
            else None
        )

    async def _discover(self, peer: device.Peer) -> None:
        if self._mtu > peer.connection.att_mtu:
            await peer.request_mtu(self._mtu)
        await peer.discover_services()
        await peer.discover_characteristics()

    async def _join(self) -> device.Device:
        if host := self._host:
            return host
        await self.close()
        asyncio.get_running_loop().set_exception_handler(_on_stray_error)
        try:
            transport = await open_tcp_client_transport(self._air)
        except OSError:
            raise DeviceError(
                f"there is no virtual air at {self._air}: start one with `myoforge emulate`"
            ) from None
        address = hci.Address.generate_static_address()
        host = device.Device.with_hci("myoforge", address, transport.source, transport.sink)
        try:
            await host.power_on()
        except BaseException:
            await transport.close()
            raise
        self._joined = transport, host
        return host


def _on_stray_error(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """Bumble answers a device in tasks that nobody awaits, and they fail if it has just gone."""
    if not isinstance(context.get("exception"), core.BaseBumbleError):
        loop.default_exception_handler(context)


def _long_form(short_or_long: core.UUID) -> str:
    return str(uuid.UUID(bytes=short_or_long.to_bytes(force_128=True)[::-1]))


def _advertisement(report: device.Advertisement) -> Advertisement:
    name = report.data.get(core.AdvertisingData.Type.COMPLETE_LOCAL_NAME, raw=True) or b""
    lists = (cast(list[core.UUID], report.data.get(kind) or []) for kind in _SERVICE_LISTS)
    return Advertisement(
        report.address.to_string(with_type_qualifier=False),
        name.decode(errors="replace"),
        report.rssi,
        frozenset(_long_form(service) for services in lists for service in services),
        report.address,
    )

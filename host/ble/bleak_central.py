"""This computer's own Bluetooth adapter, through bleak."""

from collections.abc import Callable
from contextlib import suppress
from typing import cast

from bleak import BleakClient, BleakScanner
from bleak.backends.client import BaseBleakClient
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData, BaseBleakScanner
from bleak.exc import BleakBluetoothNotAvailableError, BleakError

from myoforge.errors import DeviceError, ToolError
from myoforge.host.ble.central import Advertisement


class BleakPeer:
    def __init__(self, client: BleakClient) -> None:
        self._client = client
        self._characteristics = {
            characteristic.uuid: characteristic
            for characteristic in client.services.characteristics.values()
        }

    def offers(self, characteristic: str) -> bool:
        return characteristic in self._characteristics

    def max_write_bytes(self, characteristic: str) -> int:
        return self._characteristics[characteristic].max_write_without_response_size

    async def read(self, characteristic: str) -> bytes:
        return bytes(await self._client.read_gatt_char(self._characteristics[characteristic]))

    async def write(self, characteristic: str, value: bytes, *, confirmed: bool) -> None:
        await self._client.write_gatt_char(self._characteristics[characteristic], value, confirmed)

    async def subscribe(self, characteristic: str, on_value: Callable[[bytes], None]) -> None:
        # BlueZ's other way gives each characteristic a socket, which loses the order among them.
        await self._client.start_notify(
            self._characteristics[characteristic],
            lambda _, value: on_value(bytes(value)),
            bluez={"use_start_notify": True},
        )

    async def disconnect(self) -> None:
        await self._client.disconnect()


class BleakCentral:
    errors = (BleakError,)

    def __init__(
        self,
        scanner_backend: type[BaseBleakScanner] | None = None,
        client_backend: type[BaseBleakClient] | None = None,
    ) -> None:
        """Without backends, bleak takes those of the operating system."""
        self._scanner_backend, self._client_backend = scanner_backend, client_backend
        self._scanner: BleakScanner | None = None
        self._has_worked = False

    async def start_scan(self, on_seen: Callable[[Advertisement], None]) -> None:
        def report(device: BLEDevice, data: AdvertisementData) -> None:
            name = data.local_name or device.name or ""
            services = frozenset(uuid.lower() for uuid in data.service_uuids)
            on_seen(Advertisement(device.address, name, data.rssi, services, device))

        if self._scanner:
            return
        try:
            scanner = BleakScanner(report, backend=self._scanner_backend)
            await scanner.start()
        except (BleakError, OSError) as error:
            # An adapter that was there may come back, so that is worth another try.
            raise (DeviceError if self._has_worked else ToolError)(_unavailable(error)) from None
        self._scanner, self._has_worked = scanner, True

    async def stop_scan(self) -> None:
        scanner, self._scanner = self._scanner, None
        if scanner:
            await scanner.stop()

    async def connect(self, device: Advertisement, on_lost: Callable[[], None]) -> BleakPeer:
        peer = None

        def on_disconnected(_: BleakClient) -> None:
            if peer:  # until then, bleak may be trying again by itself
                on_lost()

        found = cast(BLEDevice, device.handle)
        client = BleakClient(found, on_disconnected, backend=self._client_backend)
        try:
            await client.connect()
            peer = BleakPeer(client)
            return peer
        except BaseException:
            with suppress(BleakError, OSError, EOFError):
                await client.disconnect()
            raise

    async def close(self) -> None:
        with suppress(BleakError, OSError, EOFError):
            await self.stop_scan()


def _unavailable(error: Exception) -> str:
    if isinstance(error, BleakBluetoothNotAvailableError):
        reason = str(error.args[0])
    elif isinstance(error, FileNotFoundError | ConnectionError) or "ServiceUnknown" in str(error):
        reason = "the system's Bluetooth service is not running"
    else:
        reason = str(error)
    return (
        f"no Bluetooth adapter can be used ({reason.rstrip('.')}): plug one in and turn it on, "
        "or try an emulated device with `myoforge emulate`"
    )

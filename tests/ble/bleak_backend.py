"""Backends that put bleak's own front end on a virtual air."""

from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient
from bleak.backends.scanner import AdvertisementData, BaseBleakScanner
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakError

from myoforge.host.ble.bleak_central import BleakCentral
from myoforge.host.ble.bumble_central import BumbleCentral
from myoforge.host.ble.radio import Radio


def bleak_radio(air, *, mtu=247, deliveries=1):
    """`deliveries` is how many times each notification reaches bleak."""
    adapter = BumbleCentral(air, mtu)

    class Scanner(BaseBleakScanner):
        def __init__(self, detection_callback, service_uuids, scanning_mode, **_):
            super().__init__(detection_callback, service_uuids)

        async def start(self):
            await adapter.start_scan(self._report)

        async def stop(self):
            await adapter.stop_scan()

        def _report(self, seen):
            """As on Windows: the services in one report, and the name in the next."""
            for name, services in (None, list(seen.services)), (seen.name, []):
                data = AdvertisementData(name, {}, {}, services, None, seen.rssi_dbm, ())
                device = self.create_or_update_device(seen.address, seen.address, name, seen, data)
                self.call_detection_callbacks(device, data)

    class Client(BaseBleakClient):
        is_connected = False
        mtu_size = mtu

        def __init__(self, device, **options):
            super().__init__(device, **options)
            self._seen = device.details

        async def connect(self, pair, **_):
            try:
                self._peer = await adapter.connect(self._seen, self._on_lost)
            except adapter.errors as error:
                raise BleakError(str(error)) from error
            self.is_connected = True
            self.services = BleakGATTServiceCollection()
            service = BleakGATTService(None, 0, next(iter(self._seen.services)))
            self.services.add_service(service)
            for uuid, proxy in self._peer.characteristics.items():
                size = self._peer.max_write_bytes(uuid)
                self.services.add_characteristic(
                    BleakGATTCharacteristic(None, proxy.handle, uuid, [], lambda n=size: n, service)
                )

        async def disconnect(self):
            if self.is_connected:
                await self._peer.disconnect()

        async def read_gatt_char(self, characteristic, **_):
            return bytearray(await self._peer.read(characteristic.uuid))

        async def write_gatt_char(self, characteristic, data, response):
            await self._peer.write(characteristic.uuid, bytes(data), confirmed=response)

        async def start_notify(self, characteristic, callback, **_):
            def deliver(value):
                for _ in range(deliveries):
                    callback(bytearray(value))

            await self._peer.subscribe(characteristic.uuid, deliver)

        def _on_lost(self):
            self.is_connected, self.services = False, None
            self._disconnected_callback()

        pair = unpair = stop_notify = read_gatt_descriptor = write_gatt_descriptor = None

    class Central(BleakCentral):
        async def close(self):
            await super().close()
            await adapter.close()

    return Radio(Central(Scanner, Client))

"""Ways to connect by radio that keep to the device which they found first."""

from collections.abc import Callable

from myoforge.host.ble.radio import Radio
from myoforge.host.ble.transport import BleTransport
from myoforge.host.telemetry.armbands import MyoArmband


def ble_connector(radio: Radio, target: str | None = None) -> Callable[[], BleTransport]:
    """`target` is a name or an address; without one, there must be one device in range."""

    def connect() -> BleTransport:
        nonlocal target
        transport = BleTransport(radio, target)
        target = transport.address
        return transport

    return connect


def myo_connector(radio: Radio, target: str | None = None) -> Callable[[], MyoArmband]:
    def connect() -> MyoArmband:
        nonlocal target
        armband = MyoArmband(radio, target)
        target = armband.address
        return armband

    return connect

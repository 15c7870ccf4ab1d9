"""`myoforge monitor`."""

import re
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from myoforge.cli import _link_options as link
from myoforge.cli._output import note, warn
from myoforge.cli._stopping import Stop, check_seconds, until_stopped
from myoforge.errors import DeviceError, InputError

if TYPE_CHECKING:
    from myoforge.host.ble.radio import Radio
    from myoforge.host.telemetry.collector import Endpoint
    from myoforge.host.telemetry.monitor import Monitor

_MAX_NAME_CHARACTERS = 60


def command(
    ports: Annotated[
        list[str] | None,
        typer.Option("--port", metavar="PORT", help="A serial port or URL. Repeatable."),
    ] = None,
    targets: Annotated[
        list[str] | None,
        typer.Option("--ble", metavar="NAME", help="A name, an address, or `any`. Repeatable."),
    ] = None,
    keys: Annotated[
        list[Path] | None,
        typer.Option("--key", metavar="FILE", help="To acknowledge by radio; one for each --ble."),
    ] = None,
    database: Annotated[
        Path, typer.Option("--db", metavar="FILE", help="The results store.")
    ] = Path("results.db"),
    names: Annotated[
        list[str] | None,
        typer.Option("--name", metavar="DEVICE=NAME", help="Name a device. Repeatable."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON Lines.")] = False,
    web: Annotated[bool, typer.Option("--web", help="Serve a live page on port 8750.")] = False,
    web_at: Annotated[
        str | None, typer.Option(metavar="[HOST:]PORT", help="Serve the page there instead.")
    ] = None,
    open_protocol: Annotated[
        bool, typer.Option("--open-protocol", help="Serve factory systems on port 4545.")
    ] = False,
    open_protocol_at: Annotated[
        str | None, typer.Option(metavar="[HOST:]PORT", help="Serve them there instead.")
    ] = None,
    myo: Annotated[bool, typer.Option("--myo", help="Feed a Myo's samples to the board.")] = False,
    myo_address: link.MyoAddressOption = None,
    air: link.AirOption = None,
    baud: link.BaudOption = None,
    wait: Annotated[
        bool, typer.Option("--wait", help="Keep trying though no device answers at first.")
    ] = False,
    seconds: Annotated[float | None, typer.Option(help="Stop after this long.")] = None,
    count: Annotated[int | None, typer.Option(min=1, help="Stop after so many results.")] = None,
) -> None:
    """Show live telemetry, and store each tightening exactly once. Ctrl-C stops it.

    Both servers listen on this computer alone, unless they are given another HOST.

    Example: myoforge monitor --port /dev/ttyACM0 --db line3.db --web
    """
    from myoforge.host.ble.radio import open_radio
    from myoforge.host.telemetry.monitor import Monitor
    from myoforge.host.telemetry.open_protocol import server as factory
    from myoforge.host.telemetry.serving import parse_address
    from myoforge.host.telemetry.store import ResultStore
    from myoforge.host.telemetry.web import server as page

    check_seconds(seconds)
    page_address = page.DEFAULT_ADDRESS if web_at is None else parse_address(web_at)
    factory_address = factory.DEFAULT_ADDRESS
    if open_protocol_at is not None:
        factory_address = parse_address(open_protocol_at)
    with ExitStack() as stack:
        stop = stack.enter_context(until_stopped(seconds))
        radio = stack.enter_context(open_radio(air))
        endpoints = _endpoints(ports or [], baud, radio, targets or [], keys or [])
        if myo or myo_address:
            endpoints = _with_myo(endpoints, radio, myo_address)
        named = _names(names or [], endpoints)
        store = stack.enter_context(ResultStore(database, write=True))
        monitor = stack.enter_context(Monitor(endpoints, store, names=named, wait=wait))
        if web or web_at:
            server = stack.enter_context(page.WebServer(monitor.stations, store, page_address))
            note(f"The live page is at {server.url}")
        if open_protocol or open_protocol_at:
            tool = stack.enter_context(factory.OpenProtocolServer(store, factory_address))
            note(f"Open Protocol is served at {tool.address}")
        stored = _watch(monitor, stop, count, as_json=as_json)
    note(f"New tightenings in {database}: {stored}")
    if not any(station.device_id for station in monitor.stations):
        raise DeviceError(monitor.stations[0].trouble or "no device had answered yet")


def _watch(monitor: "Monitor", stop: Stop, count: int | None, *, as_json: bool) -> int:
    """Run the monitor to its end, and return how many results it stored."""
    from myoforge.cli._monitor_view import view
    from myoforge.host.telemetry.result import Result

    stored, ending = 0, False
    with view(monitor.stations, as_json=as_json) as show:
        monitor.start()
        while not ending:
            if ending := bool(stop or (count and stored >= count)):
                monitor.close()  # before the last reports, so that none comes after them
            reports = monitor.reports(0 if ending else 0.1)
            stored += sum(isinstance(report.news, Result) for report in reports)
            show(reports)
    return stored


def _endpoints(
    ports: list[str], baud: int | None, radio: "Radio", targets: list[str], key_files: list[Path]
) -> "list[Endpoint]":
    from myoforge.host.link.transport import DEFAULT_BAUD, SerialTransport
    from myoforge.host.telemetry.collector import Endpoint
    from myoforge.host.telemetry.connectors import ble_connector
    from myoforge.host.wrench import read_key

    addresses = [*ports, *targets]
    if not addresses:
        raise InputError("give a device with --port or --ble; `myoforge emulate` makes one")
    if twice := [address for address in addresses if addresses.count(address) > 1]:
        raise InputError(f"{twice[0]} is given twice")
    if len(key_files) not in (0, 1, len(targets)):
        raise InputError("give one --key for all, or one for each --ble in the same order")
    keys: list[bytes | None] = [*map(read_key, key_files)] or [None]
    return [
        *(Endpoint(port, partial(SerialTransport, port, baud or DEFAULT_BAUD)) for port in ports),
        *(
            Endpoint(target, ble_connector(radio, link.ble_target(target)), keys[index % len(keys)])
            for index, target in enumerate(targets)
        ),
    ]


def _with_myo(endpoints: "list[Endpoint]", radio: "Radio", target: str | None) -> "list[Endpoint]":
    from myoforge.host.telemetry.armbands import SampleStream
    from myoforge.host.telemetry.connectors import myo_connector
    from myoforge.host.telemetry.feed import MyoFeed

    if len(endpoints) > 1:
        raise InputError("a Myo feeds one board; start a monitor for each pair")
    stream = SampleStream(myo_connector(radio, target), warn)
    return [replace(endpoints[0], feed=MyoFeed(stream))]


def _names(given: list[str], endpoints: "list[Endpoint]") -> dict[str, str]:
    """By address or device ID. With one device, the name alone will do."""
    addresses = [endpoint.address for endpoint in endpoints]
    names = {}
    for text in given:
        starts = "|".join([*map(re.escape, addresses), "[0-9a-f]{16}"])
        if match := re.fullmatch(f"({starts})=(.*)", text, re.DOTALL):
            device, name = match.groups()
        elif len(endpoints) == 1:
            device, name = addresses[0], text
        else:
            raise InputError(f"--name {text!r} must start with a --port, --ble or device ID and =")
        if not (name.isprintable() and 0 < len(name) <= _MAX_NAME_CHARACTERS):
            raise InputError(f"a name has 1 to {_MAX_NAME_CHARACTERS} printable characters")
        names[device] = name
    return names

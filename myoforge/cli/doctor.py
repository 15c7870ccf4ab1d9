"""myoforge doctor"""

import platform
from dataclasses import asdict
from typing import Annotated

import typer

from myoforge import __version__
from myoforge.cli._options import JsonOption
from myoforge.cli._output import print_json, print_table, say


def command(
    hardware: Annotated[
        bool, typer.Option("--hardware", help="Also list serial ports and debug probes.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Show what is installed, and how to get the rest.

    Each program is needed for its own purpose alone, so a missing one is not an error.

    Example: myoforge doctor
    """
    from myoforge.host.doctor import find_packages, find_tools

    tools, packages = find_tools(), find_packages()
    connected = _connected() if hardware else {}
    if as_json:
        versions = {"myoforge": __version__, "python": platform.python_version()}
        found = {"tools": [*map(asdict, tools)], "packages": [*map(asdict, packages)]}
        print_json(versions | found | connected)
        return
    say(f"myoforge {__version__} on Python {platform.python_version()}, {platform.system()}\n")
    shown = [*tools, *(package for package in packages if not package.installed)]
    rows = (
        (f.name, f.purpose, (f.version or "yes") if f.installed else f"no; run: {f.remedy}")
        for f in shown
    )
    print_table(("what", "for", "installed"), rows)
    say(f"\nPython packages: {sum(p.installed for p in packages)} of {len(packages)} installed")
    for kind, devices in connected.items():
        say(f"{kind}: {', '.join(f'{key} ({text})' for key, text in devices.items()) or 'none'}")


def _connected() -> dict[str, dict[str, str]]:
    from serial.tools import list_ports

    from myoforge.host.flash.probe import connected_probes

    return {
        "ports": {port.device: port.description for port in sorted(list_ports.comports())},
        "probes": {serial: probe.description for serial, probe in connected_probes().items()},
    }

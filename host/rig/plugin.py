"""The pytest plugin's options. Every pytest run loads this, so it imports nothing else of ours."""

from collections.abc import Generator
from typing import Any

import pytest

_FIXTURES = "myoforge.host.rig.fixtures"
_OPTIONS: dict[str, dict[str, Any]] = {
    "board": {"help": "a name from `myoforge boards` (qemu-m4 by default), or a board's folder"},
    "port": {"help": "the board's serial port"},
    "probe": {"help": "the serial number of the board's debug probe"},
    "emulate": {"action": "store_true", "help": "run a real board's image in QEMU"},
    "run": {"action": "append", "help": "a quantized run's folder; may be repeated"},
    "rig": {"help": "a TOML file of boards; --board then chooses among them"},
    "logs": {"help": "where the serial logs of failed tests go (hil-logs by default)"},
}


def pytest_addoption(parser: pytest.Parser) -> None:
    title = "myoforge (--myoforge-NAME is also --NAME, unless something else has that option)"
    group = parser.getgroup("myoforge", title)
    for name, settings in _OPTIONS.items():
        group.addoption(f"--myoforge-{name}", **settings)


@pytest.hookimpl(wrapper=True)
def pytest_load_initial_conftests(
    parser: pytest.Parser, args: list[str]
) -> Generator[None, object, object]:
    """Take a short name only when it is typed and no plugin or conftest.py has claimed it."""
    result = yield
    if _names_among(args):
        group = parser.getgroup("myoforge")
        for name in _names_among(parser.parse_known_and_unknown_args(args)[1]):
            group.addoption(f"--{name}", dest=f"myoforge_{name}", **_OPTIONS[name])
    return result


def pytest_configure(config: pytest.Config) -> None:
    used = any(config.getoption(f"myoforge_{name}") for name in _OPTIONS)
    if used or not config.pluginmanager.has_plugin("pytest_embedded"):  # it has a `dut` too
        config.pluginmanager.import_plugin(_FIXTURES)


def _names_among(arguments: list[str]) -> list[str]:
    typed = {str(argument).partition("=")[0] for argument in arguments}
    return [name for name in _OPTIONS if f"--{name}" in typed]

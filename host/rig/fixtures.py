"""The `dut` fixture. What it needs is imported only once a test asks for it."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

from myoforge.errors import InputError, MyoforgeError

if TYPE_CHECKING:
    from myoforge.host.rig.dut import Dut
    from myoforge.host.rig.rig_file import Station
    from myoforge.host.rig.serial_log import SerialLog
    from myoforge.run import Run

DEFAULT_BOARD = "qemu-m4"
DEFAULT_LOGS = "hil-logs"

_LOG: pytest.StashKey[SerialLog] = pytest.StashKey()
_MAX_NAME = 120


def pytest_sessionstart(session: pytest.Session) -> None:
    """Refuse a wrong board, rig or run once, and not at every test."""
    option = session.config.option
    if not (option.myoforge_board or option.myoforge_rig or option.myoforge_run):
        return
    from myoforge.host.board import load_board
    from myoforge.run import open_run

    try:
        for station in _stations(session.config):
            board = load_board(station.board)
            if station.emulate:
                board.require_emulator()
        for path in _runs(session.config):
            open_run(path)
    except MyoforgeError as error:
        raise pytest.UsageError(str(error)) from None


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if "myoforge_station" in metafunc.fixturenames:
        stations = _stations(metafunc.config)
        labels = [station.label for station in stations]
        metafunc.parametrize(
            "myoforge_station", stations, indirect=True, ids=labels, scope="session"
        )
    if "myoforge_run" in metafunc.fixturenames and (runs := _runs(metafunc.config)):
        names = [run.name for run in runs]
        metafunc.parametrize("myoforge_run", runs, indirect=True, ids=names, scope="session")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item,
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    if report.failed and _LOG in item.stash:
        report.sections.append(("serial log", _save_log(item)))
    return report


@pytest.fixture(scope="session")
def myoforge_station(request: pytest.FixtureRequest) -> Station:
    """Each board that was asked for, in turn."""
    station: Station = request.param
    return station


@pytest.fixture(scope="session")
def myoforge_run(request: pytest.FixtureRequest) -> Run:
    """Each run given with --run, in turn. Override it to name or to make a run of your own."""
    from myoforge.run import open_run

    if not hasattr(request, "param"):
        pytest.fail("give a run with --run, or override the fixture myoforge_run", pytrace=False)
    return open_run(request.param)


@pytest.fixture(scope="session")
def _myoforge_duts() -> Iterator[dict[object, Dut]]:
    duts: dict[object, Dut] = {}
    yield duts
    for dut in duts.values():
        dut.close()


@pytest.fixture
def dut(
    request: pytest.FixtureRequest,
    myoforge_station: Station,
    myoforge_run: Run,
    _myoforge_duts: dict[object, Dut],
) -> Iterator[Dut]:
    """A board that runs the run's firmware and answers, held against other jobs."""
    from myoforge.host.rig.dut import Dut
    from myoforge.host.rig.serial_log import SerialLog

    key = (myoforge_station, myoforge_run.path, myoforge_run.manifest.model_dump_json())
    with ExitStack() as stack:
        with _plain_failure():
            if key not in _myoforge_duts:
                _myoforge_duts[key] = Dut(myoforge_station, myoforge_run, SerialLog())
            device = _myoforge_duts[key]
            request.node.stash[_LOG] = device.log
            device.log.note(request.node.nodeid)
            stack.enter_context(device.in_use())
        yield device


@contextmanager
def _plain_failure() -> Iterator[None]:
    try:
        yield
    except MyoforgeError as error:
        raise pytest.fail.Exception(str(error), pytrace=False) from None


def _stations(config: pytest.Config) -> list[Station]:
    from myoforge.host.board import board_names
    from myoforge.host.rig.rig_file import Station, read_rig

    option, here = config.option, config.invocation_params.dir
    board, port, probe = option.myoforge_board, option.myoforge_port, option.myoforge_probe
    if option.myoforge_rig:
        if port or probe or option.myoforge_emulate:
            raise InputError("with --rig, give the port, the probe and emulate in the rig file")
        return read_rig(here / option.myoforge_rig, board)
    if board and board not in board_names() and (here / board).exists():
        board = str((here / board).resolve())  # a test may change the working folder
    emulate = option.myoforge_emulate
    return [Station(board=board or DEFAULT_BOARD, port=port, probe=probe, emulate=emulate)]


def _runs(config: pytest.Config) -> list[Path]:
    return [config.invocation_params.dir / path for path in config.option.myoforge_run or ()]


def _save_log(item: pytest.Item) -> str:
    from myoforge.files import write_file

    folder = item.config.invocation_params.dir / (item.config.option.myoforge_logs or DEFAULT_LOGS)
    name = re.sub(r"[^\w.-]+", "_", item.name, flags=re.ASCII).strip("_")[:_MAX_NAME]
    file = folder / f"{name}-{hashlib.sha256(item.nodeid.encode()).hexdigest()[:6]}.log"
    try:
        write_file(file, item.stash[_LOG].text())
    except InputError as error:
        return str(error)
    return f"saved in {file}"

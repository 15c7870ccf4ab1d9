"""The device under test: flashing it, locking it and bringing it back."""

import sys
from contextlib import closing

import pytest

from myoforge.errors import DeviceError, InputError, ToolError
from myoforge.host.rig import dut as duts
from myoforge.host.rig.connection import connect
from myoforge.host.rig.dut import Dut
from myoforge.host.rig.lock import lock_port
from myoforge.host.rig.rig_file import Station, read_rig
from myoforge.host.rig.serial_log import SerialLog
from tests.boards.fake_probe import FakeProbe
from tests.boards.hardware import FEATHER, NUCLEO, chip_of


@pytest.fixture
def make_dut(run, monkeypatch):
    monkeypatch.setattr(duts, "HUNG_AFTER_S", 0.5)
    return lambda **station: closing(Dut(Station(**station), run, SerialLog()))


def test_hardware_needs_a_port_or_an_emulator(firmware_for):
    message = "give its serial port with --port, or add --emulate"
    with pytest.raises(InputError, match=message), connect(firmware_for(FEATHER)):
        pass


def test_a_silent_board_is_flashed_once(make_dut, small_firmware, cable_to, probes, monkeypatch):
    probes.append(probe := FakeProbe(chip_of(NUCLEO)))
    cable = cable_to("native")
    cable.alive = lambda: probe.starts > 0
    with make_dut(board=NUCLEO, port=cable.port) as dut:
        for _ in range(2):
            with dut.in_use():
                assert dut.device.greet().build_id == dut.firmware.build_id
            monkeypatch.setattr(duts, "HUNG_AFTER_S", 30)
        assert probe.starts == 1 and not dut.emulated and "flashing, because" in dut.log.text()


def test_a_board_that_no_probe_reaches_gets_its_power_cycled(
    make_dut, small_firmware, cable_to, tmp_path
):
    cable, switch = cable_to("native"), tmp_path / "switch; $HOME"
    cable.alive = switch.exists
    command = (sys.executable, "-c", "import sys; open(sys.argv[1], 'w')", str(switch))
    with make_dut(board=NUCLEO, port=cable.port) as dut:
        with pytest.raises(DeviceError, match="no debug probe"), dut.in_use():
            pass
        with pytest.raises(ToolError, match="no power_cycle command"):
            dut.power_cycle()
    with make_dut(board=NUCLEO, port=cable.port, power_cycle=command) as dut, dut.in_use():
        assert dut.device.greet()


def test_a_hung_emulator_is_brought_back(make_dut, built_once):
    with make_dut(board="native") as dut:
        with dut.in_use():
            dut.emulator.memory.hang()
        with dut.in_use():
            assert dut.device.greet() and "cycling the power" in dut.log.text()


def test_a_board_is_locked_under_any_name_of_its_port(
    make_dut, built_once, cable_to, tmp_path, monkeypatch
):
    monkeypatch.setattr(duts, "HUNG_AFTER_S", 30)
    cable, alias = cable_to("native"), tmp_path / "by-id"
    alias.symlink_to(cable.port)
    with make_dut(board="native", port=str(alias), lock_timeout_s=0.1) as dut:
        with (
            lock_port(cable.port, 1),
            pytest.raises(DeviceError, match="another job"),
            dut.in_use(),
        ):
            pass
        with (
            dut.in_use(),
            pytest.raises(DeviceError, match="another job"),
            lock_port(cable.port, 0.1),
        ):
            pass


def test_a_rig_file_names_boards_and_folders_beside_it(tmp_path):
    file = tmp_path / "rig.toml"
    text = '[[boards]]\nboard = "native"\n[[boards]]\nboard = "own"\nname = "b"\nport = "COM3"\n'
    file.write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert [station.board for station in read_rig(file)] == ["native", str(tmp_path / "own")]
    assert [station.port for station in read_rig(file, "b")] == ["COM3"]
    with pytest.raises(InputError, match="no board 'c'; it has native, b"):
        read_rig(file, "c")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "boards is missing"),
        ("format_version = 2", "format version 2: upgrade"),
        ('boards = [{board = "a"}, {board = "a"}]', "two boards have the name 'a'"),
        ('boards = [{board = "a", port = "p"}, {board = "b", port = "p"}]', "have the port 'p'"),
        ('boards = [{board = "a", power_cycle = "reboot"}]', "power_cycle"),
    ],
)
def test_a_wrong_rig_file_is_explained(tmp_path, text, message):
    (tmp_path / "rig.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_rig(tmp_path / "rig.toml")

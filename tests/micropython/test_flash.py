"""mpremote's own code copies the real boards' firmware to a stand-in, on a pseudo-terminal."""

import os
from functools import cache
from types import SimpleNamespace

import pytest

from myoforge.errors import DeviceError, InputError
from myoforge.host.board import load_board
from myoforge.host.build import build_firmware
from myoforge.host.flash import repl
from myoforge.host.flash.flasher import NotConnectedError, Wiring
from myoforge.host.flash.procedure import find_flasher, flash_hardware
from myoforge.host.hil import Status, run_hil
from myoforge.host.link.transport import SerialTransport
from myoforge.host.wrench import Source, Wrench
from myoforge.quantize.pipeline import load_pipeline
from tests.micropython.boards import desk_board, plugged_in
from tests.pipelines import tiny_run
from tests.wrench.bench import KEY, LIMITS, PIPELINES, pulls, results_of, until

FULL = """
def w(data):
    raise OSError(28)
"""
FORGETFUL = "if 'w' in globals(): w = len"


@cache
def firmware():
    return build_firmware(PIPELINES["torque"](), desk_board())


def test_a_second_flash_keeps_results_settings_the_key_and_the_users_files(tmp_path):
    files, run = tmp_path / "board", tiny_run(tmp_path / "run")
    files.mkdir()
    (files / "main.py").write_text("print('mine')")
    with plugged_in(files) as port:
        steps = []
        flashed = flash_hardware(firmware(), Wiring(port), lambda *step: steps.append(step[1:]))
        assert flashed.info.build_id == firmware().build_id
        assert steps == sorted(steps) and steps[-1] == (firmware().image.flash_bytes,) * 2
        with Wrench(SerialTransport(port)) as wrench:
            settings = wrench.configure(source=Source.LINK, length_mm=0x030D, **LIMITS)
            wrench.set_key(KEY)
            assert len(results_of(wrench, pulls(*[5] * 30))) == 30
            wrench.feed(pulls(*[5] * 30))  # the store changes banks
            uids = [result.uid for result in wrench.pending()]
            wrench.device.transport.write(b"\0half a frame")

        other = build_firmware(load_pipeline(run), desk_board())
        assert flash_hardware(other, Wiring(port)).info.build_id == other.build_id
        with Wrench(SerialTransport(port)) as wrench:
            assert [result.uid for result in wrench.pending()] == uids != []
            assert wrench.settings() == settings and wrench.status().has_key
            result = run_hil(run, other, wrench.device, emulated=False)
        assert result.check("integer reference").status == Status.PASSED
    assert (files / "main.py.1").read_text() == "print('mine')"
    assert sorted(path.name for path in files.iterdir()) == [
        "main.py",
        "main.py.1",
        "myoforge",
        "myoforge-store",
    ]


@pytest.mark.parametrize(
    ("fault", "text"),
    [(FULL, "is full"), (FORGETFUL, "does not read back")],
    ids=["full", "forgetful"],
)
def test_a_failed_copy_leaves_the_board_as_it_was(tmp_path, fault, text):
    (tmp_path / "myoforge").mkdir()
    (tmp_path / "myoforge" / "old.mpy").touch()
    with plugged_in(tmp_path, fault) as port, pytest.raises(DeviceError, match=text):
        flash_hardware(firmware(), Wiring(port))
    assert [path.name for path in tmp_path.rglob("*")] == ["myoforge", "old.mpy"]


def test_a_refused_flash_starts_the_boards_program_again(tmp_path):
    (tmp_path / "main.py").write_text("with open('boots', 'a') as file: file.write('+')")
    with plugged_in(tmp_path, FULL) as port:
        with pytest.raises(DeviceError):
            flash_hardware(firmware(), Wiring(port))
        until(lambda: (tmp_path / "boots").read_text() == "++")


def test_the_wrong_chip_and_an_old_micropython_are_refused_before_any_write(tmp_path, monkeypatch):
    with plugged_in(tmp_path) as port:
        with pytest.raises(DeviceError, match="another processor than pico-w"):
            flash_hardware(
                build_firmware(PIPELINES["torque"](), load_board("pico-w")), Wiring(port)
            )
        monkeypatch.setattr(repl, "OLDEST_VERSION", (9, 9))
        with pytest.raises(DeviceError, match=r"install 9\.9 or later"):
            flash_hardware(firmware(), Wiring(port))
    assert not any(tmp_path.iterdir())


def test_a_silent_or_missing_port_gets_a_remedy(tmp_path, monkeypatch, capfd):
    monkeypatch.setattr(repl, "TIMEOUT_S", 0.2)
    ends = os.openpty()
    with pytest.raises(DeviceError, match="no MicroPython answers"):
        flash_hardware(firmware(), Wiring(os.ttyname(ends[1])))
    for end in ends:
        os.close(end)
    with pytest.raises(DeviceError, match="no such port"):
        flash_hardware(firmware(), Wiring(str(tmp_path / "absent")))
    assert capfd.readouterr().out == ""


def test_the_port_is_found_by_its_usb_id_and_never_guessed(monkeypatch):
    def port(name, vid, pid):
        return SimpleNamespace(device=f"/dev/{name}", serial_number=name, vid=vid, pid=pid)

    ports, board = [port("modem", None, None), port("esp", 0x303A, 0x4001)], load_board("pico-w")
    monkeypatch.setattr(repl.list_ports, "comports", lambda: ports)
    with pytest.raises(NotConnectedError, match="no pico-w is connected"):
        find_flasher(board, Wiring())
    ports.append(port("first", 0x2E8A, 5))
    assert find_flasher(board, Wiring()).port == "/dev/first"
    ports.append(port("second", 0x2E8A, 5))
    with pytest.raises(InputError, match="choose one with --probe"):
        find_flasher(board, Wiring())
    assert find_flasher(board, Wiring(probe="sec")).port == "/dev/second"

"""`flash` through the real dfu-util, whose libusb is replaced by a model of ST's bootloader."""

import json
import os
import shlex
import sys
from pathlib import Path

import pytest

from myoforge.host.flash import dfu
from myoforge.host.flash.contents import flash_contents
from myoforge.host.tools import DFU_UTIL, HOST_CC
from tests.boards.fake_probe import FakeProbe
from tests.boards.hardware import FEATHER, chip_of

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs LD_PRELOAD")

F405 = "@Internal Flash  /0x08000000/04*016Kg,01*064Kg,07*128Kg"
OLD = b"\x55" * 2**20


@pytest.fixture(scope="module")
def wrapper_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dfu")
    source, library = Path(__file__).with_name("fake_libusb.c"), folder / "libusb.so"
    flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
    result = HOST_CC.run([*flags, str(source), "-o", str(library)])
    assert result.returncode == 0, result.stdout
    program = folder / "dfu-util"
    real = shlex.join(["env", f"LD_PRELOAD={library}", DFU_UTIL.require()])
    program.write_text(f'#!/bin/sh\nexec {real} "$@"\n')
    program.chmod(0o755)
    return folder


@pytest.fixture
def flash(cli, run, small_firmware, wrapper_folder, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", f"{wrapper_folder}{os.pathsep}{os.environ['PATH']}")
    (tmp_path / "flash").write_bytes(OLD)
    (tmp_path / "log").touch()

    def attempt(*options, serials="A", layout=F405, fault=""):
        bus = {"SERIALS": serials, "LAYOUT": layout, "FAULT": fault}
        for name, value in (bus | {"FLASH": tmp_path / "flash", "LOG": tmp_path / "log"}).items():
            monkeypatch.setenv(f"FAKE_{name}", str(value))
        return cli("flash", run.path, "--board", FEATHER, *options)

    return attempt


def test_it_writes_one_sector_starts_the_image_and_asks_it(
    flash, small_firmware, cable_to, tmp_path
):
    outcome = flash("--probe", "333b", "--port", cable_to("native").port, "--json", serials="AB")
    assert outcome.code == 0, outcome.err
    assert json.loads(outcome.out)["verified"]
    firmware = small_firmware(FEATHER)
    image = flash_contents(firmware.board, firmware.image.executable).data
    assert (tmp_path / "flash").read_bytes() == image.ljust(0x4000, b"\xff") + OLD[0x4000:]
    assert (tmp_path / "log").read_text() == "B leave\n"


@pytest.mark.parametrize(
    ("bus", "code", "message"),
    [
        ({"serials": ""}, 1, "join B0 to 3.3V and press reset; and no debug probe is connected"),
        ({"serials": "AB"}, 2, "choose one with --probe, from 3276365D333"),
        ({"fault": "denied"}, 2, "no permission to use the USB bootloader: on Linux, add the udev"),
        ({"fault": "deaf"}, 1, "reported success, but what was read back is not the image with"),
        ({"fault": "protected"}, 1, "not read-protected"),
        ({"layout": f"{F405},04*016Kg,01*064Kg,07*128Kg"}, 1, "wrong chip for feather-stm32f405"),
        ({"layout": "@Internal Flash  /0x08000000/128*0002Kg"}, 1, "wrong chip"),
    ],
)
def test_each_fault_has_its_remedy(flash, tmp_path, bus, code, message):
    outcome = flash(**bus)
    assert outcome.code == code and message in outcome.err
    assert (tmp_path / "flash").read_bytes() == OLD and not (tmp_path / "log").read_text()


def test_a_transfer_that_hangs_is_given_up(flash, monkeypatch):
    monkeypatch.setattr(dfu, "TRANSFER_TIMEOUT_S", 0.5)
    assert "dfu-util did not finish in 0.5 s" in flash(fault="hung").err


def test_a_probe_serves_when_no_bootloader_waits(flash, probes):
    probes.append(FakeProbe(chip_of(FEATHER)))
    assert "through the debug probe" in flash(serials="").out


def test_without_dfu_util_it_says_how_to_get_it(flash, small_firmware, monkeypatch, tmp_path):
    small_firmware(FEATHER)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert f"install it with `{DFU_UTIL.remedy}`" in flash().err


def test_a_dry_run_touches_nothing(flash, tmp_path):
    outcome = flash("--dry-run")
    assert outcome.code == 0 and "keeping 0x080C0000 to 0x080FFFFF" in outcome.out
    assert (tmp_path / "flash").read_bytes() == OLD

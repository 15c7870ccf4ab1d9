"""`build`, the check of an image against its board, and `flash` for emulated boards."""

import json
import os
from dataclasses import replace

import pytest
from intelhex import IntelHex

from myoforge.errors import CheckError, InputError
from myoforge.host.board import Memory, load_board
from myoforge.host.build import write_firmware
from myoforge.host.flash.contents import flash_contents
from myoforge.host.flash.installed import installed_image, state_folder
from myoforge.host.tools import ARM_GCC
from tests.boards.chip import hal_program
from tests.boards.hardware import FEATHER, NRF, NUCLEO
from tests.pipelines import tiny_pipeline, tiny_run

OBJCOPY = replace(ARM_GCC, program="arm-none-eabi-objcopy")


def test_the_same_run_gives_the_same_bytes_in_three_forms(
    cli, run, firmware_for, own_board, tmp_path, monkeypatch
):
    first = write_firmware(firmware_for(FEATHER), tmp_path / "first")
    monkeypatch.setenv("CCACHE_DISABLE", "1")
    outcome = cli("build", run.path, "--board", own_board(FEATHER), "--out", tmp_path / "again")
    assert outcome.code == 0, outcome.err
    assert [file.name for file in first] == ["firmware.elf", "firmware.hex", "firmware.bin"]
    for file in first:
        assert (tmp_path / "again" / file.name).read_bytes() == file.read_bytes()
    elf, hexadecimal, binary = first
    OBJCOPY.run(["-Obinary", "--gap-fill=0xFF", str(elf), str(tmp_path / "oracle.bin")])
    records = IntelHex(str(hexadecimal))
    assert (tmp_path / "oracle.bin").read_bytes() == binary.read_bytes() == records.tobinstr()
    assert records.minaddr() == 0x0800_0000
    assert f"flash     {binary.stat().st_size:,} of 786,432 bytes" in outcome.out


@pytest.mark.parametrize("name", [NUCLEO, NRF])
def test_the_firmware_builds_for_boards_with_no_emulator(cli, run, built_once, tmp_path, name):
    report = json.loads(cli("build", run.path, "--board", name, "--out", tmp_path, "--json").out)
    assert report["flash_bytes"] == (tmp_path / "firmware.bin").stat().st_size
    assert 16_384 < report["ram_bytes"] < report["ram_available_bytes"]
    assert bytes.fromhex(report["build_id"])[:4] in (tmp_path / "firmware.bin").read_bytes()


def test_the_native_program_goes_into_the_run_and_may_be_run(cli, tmp_path, built_once):
    run = tiny_run(tmp_path / "run")
    assert cli("build", run.path, "--board", "native").code == 0
    assert os.access(run.path / "build" / "native" / "firmware", os.X_OK)


def test_more_channels_than_inputs_is_warned_of(cli, tmp_path, small_firmware):
    run = tiny_run(tmp_path / "run", tiny_pipeline(channels=10))
    assert "10 channels and nrf52840-dk has 8" in cli("build", run.path, "--board", NRF).err


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"flash_start": 0x0800_4000, "flash_bytes": 65_536}, "outside its flash at 0x08004000"),
        ({"flash_bytes": 1024, "storage_start": 0x0800_0400}, "over the stored settings"),
        ({"ram_start": 0x1000_0000}, "would not boot"),
        ({"flash_start": 0x07FF_F000}, "would not boot"),
    ],
)
def test_an_image_must_suit_the_memory_map(changes, message):
    board = load_board(NUCLEO)
    memory = Memory(**board.spec.memory.model_dump() | changes)
    board = replace(board, spec=board.spec.model_copy(update={"memory": memory}))
    with pytest.raises(CheckError, match=message):
        flash_contents(board, hal_program(NUCLEO).executable)


@pytest.mark.parametrize("options", [["native"], [FEATHER, "--emulate"]])
def test_flash_installs_what_emulate_boots(cli, run, firmware_for, built_once, options):
    firmware = firmware_for(options[0])
    assert cli("flash", run.path, "--board", *options, "--dry-run").code == 0
    assert installed_image(firmware.board) is None
    stored = state_folder(firmware.board) / "storage"
    stored.parent.mkdir(parents=True)
    stored.write_text("results")
    outcome = cli("flash", run.path, "--board", *options)
    assert f"the emulated device answers with {firmware.build_id.hex()}" in outcome.out
    installed = installed_image(firmware.board)
    assert installed.executable == firmware.image.executable
    assert installed.model_hash == firmware.model_hash and stored.read_text() == "results"


def test_a_damaged_or_newer_installed_image_is_refused(cli, run, built_once):
    board = load_board("native")
    cli("flash", run.path, "--board", "native")
    file = state_folder(board) / "image.json"
    record = json.loads(file.read_text())
    for content, message in [
        (json.dumps(record)[:-9], "damaged, so flash native again"),
        (json.dumps(record | {"executable": "00"}), "damaged, so flash native again"),
        (json.dumps({"format_version": 2}), "format version 2: upgrade"),
    ]:
        file.write_text(content)
        with pytest.raises(InputError, match=message):
            installed_image(board)
    assert cli("flash", run.path, "--board", "native").code == 0


def test_own_boards_of_one_name_keep_apart(own_board):
    boards = [load_board(own_board("native", folder=f"{place}/native")) for place in "ab"]
    assert len({state_folder(board) for board in (*boards, load_board("native"))}) == 3


def test_options_that_do_not_suit_the_board(cli, run, own_board, small_firmware):
    assert "takes no --port" in cli("flash", run.path, "--board", "native", "--port", "COM3").err
    assert "no emulator runs" in cli("flash", run.path, "--board", NRF, "--emulate").err
    folder = own_board(NRF, folder=NRF)
    text = (folder / "board.toml").read_text()
    (folder / "board.toml").write_text(text[: text.index("[probe]")])
    outcome = cli("flash", run.path, "--board", folder)
    assert outcome.code == 2 and "no [probe] or [dfu] table" in outcome.err

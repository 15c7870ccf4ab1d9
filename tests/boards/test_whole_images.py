"""The whole firmware of each real board on its model chip, with what QEMU lacks: ADC and flash."""

import numpy as np
import pytest
from unicorn import arm_const as arm

from myoforge.host.wrench import RawSamples, StoreState, Wrench
from tests.boards.hardware import HARDWARE, chip_of
from tests.boards.test_ports import INPUTS


class ModelBoard:
    """A transport. The core stands at `mf_hal_idle`, where interrupts come, until it is read."""

    name = "model"

    def __init__(self, firmware, storage=b""):
        self.chip = chip_of(firmware.board.name)
        self.chip.cpu.mem_write(firmware.board.spec.memory.storage_start, storage)
        self.chip.start(firmware.board.name, firmware.image, until="mf_hal_idle")
        self._incoming = b""

    def read(self, timeout_s):
        chip = self.chip
        resume = chip.cpu.reg_read(arm.UC_ARM_REG_LR)
        sent, self._incoming = chip.exchange(self._incoming), b""
        chip.pass_10_ms()
        chip.run(resume, chip.symbols["mf_hal_idle"])
        return sent

    def write(self, data):
        self._incoming += data

    def close(self):
        pass


@pytest.mark.parametrize("name", HARDWARE)
def test_it_samples_its_inputs_and_keeps_its_settings(firmware_for, name):
    firmware = firmware_for(name)
    board = ModelBoard(firmware)
    wrench = Wrench(board)
    assert wrench.info.build_id == firmware.build_id
    assert board.chip.sample_rate_hz == 200
    wrench.subscribe(samples=True)
    levels = np.random.default_rng(0).integers(1000, 3000, (100, 16))
    blocks = []
    for row in levels.tolist():
        board.chip.trigger(row.__getitem__)
        blocks += [event.counts for event in wrench.poll(0) if isinstance(event, RawSamples)]
    counts = np.concatenate(blocks)
    assert len(counts) > 50
    np.testing.assert_array_equal(counts, levels[: len(counts), INPUTS[name][:4]] - 2048)
    settings = wrench.configure(low_nm=18, high_nm=22)
    assert wrench.status().store == StoreState.OK
    storage = firmware.board.spec.memory.storage
    after_power_cut = ModelBoard(firmware, board.chip.memory(storage.start, len(storage)))
    assert Wrench(after_power_cut).settings() == settings

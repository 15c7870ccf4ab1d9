"""The soak benchmark, cut short."""

from types import SimpleNamespace

import pytest

from benchmarks import soak


@pytest.mark.parametrize("by_radio", [False, True])
def test_a_short_soak_loses_nothing(pipeline, firmware, tmp_path, monkeypatch, by_radio):
    monkeypatch.setattr(soak, "FAULT_CHANCE", 0.2)
    assert soak.Soak(pipeline, firmware, tmp_path, seed=1).faults(12, by_radio=by_radio)


@pytest.mark.parametrize(
    ("stored", "sound"),
    [
        ([(1, 17), (2, 29), (3, 31)], True),
        ([(1, 17), (2, 29)], False),
        ([(1, 17), (2, 29), (2, 29)], False),
        ([(1, 17), (2, 29), (3, 31), (4, 31)], False),
        ([(1, 17), (2, 29), (3, 45)], False),
    ],
)
def test_the_soak_notices_a_loss(stored, sound):
    results = [SimpleNamespace(number=number, torque_nm=nm) for number, nm in stored]
    assert soak.compare([16, 30, 30], results)[0] == sound

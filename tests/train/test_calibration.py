import json
from dataclasses import replace

import numpy as np
import pytest

from myoforge.errors import InputError
from myoforge.quantize.pipeline import load_pipeline
from myoforge.recordings import NO_LABEL, Dataset
from myoforge.run import open_run
from myoforge.train.calibration import calibrate
from myoforge.train.simulation import (
    CHANNELS,
    GESTURES,
    RATE_HZ,
    simulate_gestures,
    simulate_tightenings,
    write_dataset,
)


def reworn(recording, turn=3):
    return replace(recording, emg=np.round(0.6 * np.roll(recording.emg, turn, axis=1)))


def tightenings(peaks_nm=(15, 48, 30, 8, 42, 22, 45, 35), **changes):
    recording = replace(reworn(simulate_tightenings(peaks_nm, operator=9)), **changes)
    return Dataset((recording,), recording.rate_hz, recording.channels, unit="N·m")


def device_estimates(run, recording):
    pipeline = load_pipeline(run)
    values = pipeline.run(pipeline.front_end.to_counts(recording.emg)).value
    return pipeline.decision.to_units(values), pipeline.hop_ends(len(recording.emg))


def test_a_minute_adapts_torque_to_a_new_operator(torque_run, tmp_path, cli):
    data = tightenings()
    write_dataset(data, tmp_path)
    out, file = tmp_path / "adapted", tmp_path / data.recordings[0].name
    outcome = cli(
        "calibrate", torque_run.path, "--data", file, "--out", out, "--steps", 150, "--json"
    )
    report = json.loads(outcome.out)
    assert report["after"]["mae"] < report["before"]["mae"] / 3
    later = reworn(simulate_tightenings([25, 40], operator=9, seed=5))
    estimates, ends = device_estimates(open_run(out), later)
    assert np.abs(estimates - later.target[ends]).mean() < 1.2
    assert open_run(torque_run.path).manifest == torque_run.manifest


def test_a_gesture_that_was_not_recorded_is_not_forgotten(gesture_run, tmp_path):
    new = simulate_gestures(repetitions=3, operator=9)
    fist = GESTURES.index("fist")
    without = replace(new, labels=np.where(new.labels == fist, NO_LABEL, new.labels))
    warnings = []
    data = Dataset((without,), RATE_HZ, CHANNELS, GESTURES)
    result = calibrate(gesture_run, data, tmp_path / "run", steps=200, warn=warnings.append)
    assert "has no fist" in warnings[0]
    estimates, ends = device_estimates(result.run, new)
    steady = (new.labels[ends] == fist) & (new.labels[ends - 99] == fist)
    assert np.mean(estimates[steady] == fist) > 0.8


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (tightenings(rate_hz=1000), "at 1000 Hz, and the run at 200 Hz"),
        (tightenings(channels=CHANNELS[:4]), "4 channels"),
        (tightenings(wrench_length_mm=None), "wrench's length"),
        (tightenings([]), "no whole window"),
        (replace(tightenings(), unit="kg"), "the target is in kg"),
        (replace(tightenings(), classes=("a", "b")), "the run needs a target"),
    ],
)
def test_recordings_of_another_kind_are_refused(data, message, torque_run, tmp_path):
    with pytest.raises(InputError, match=message):
        calibrate(torque_run, data, tmp_path / "run", steps=1)
    assert not list(tmp_path.iterdir())


def test_the_original_is_never_overwritten(torque_run):
    with pytest.raises(InputError, match="so that it is kept"):
        calibrate(torque_run, tightenings(), torque_run.path, replace=True)

import numpy as np
import pytest
from scipy import signal

from myoforge.recordings import load_dataset
from myoforge.train.recipes import load_recipe
from myoforge.train.simulation import simulate_dataset, simulate_tightenings, write_dataset


def test_a_seed_fixes_the_bench():
    first, again, other = (simulate_tightenings([30], seed=seed).emg for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first[:300], other[:300])


def test_tightenings_reach_their_peaks_with_rests_between():
    torque_nm = simulate_tightenings([10, 50, 25]).target
    peaks, _ = signal.find_peaks(torque_nm, height=5, distance=400)
    assert torque_nm[peaks].tolist() == [10, 50, 25]
    assert all((part == 0).sum() >= 300 for part in np.split(torque_nm, peaks))


def test_the_signal_has_hum_artefacts_and_fatigue_in_eight_bits():
    bench = simulate_tightenings([45] * 40)
    emg, held = bench.emg, bench.target > 43
    assert np.array_equal(emg, emg.astype(np.int8)) and emg.shape[1] == 8
    hertz, rest = signal.welch(emg[bench.target == 0][:300], 200, nperseg=100, axis=0)
    assert hertz[10:][rest[10:].sum(1).argmax()] == 50
    assert np.abs(signal.lfilter(np.ones(20) / 20, 1, emg, axis=0))[bench.target == 0].max() > 20
    early, late = (signal.welch(part, 200, axis=0) for part in np.array_split(emg[held], 2))
    centres = [hz[20:] @ power[20:].sum(1) / power[20:].sum() for hz, power in (early, late)]
    assert centres[1] < centres[0] - 0.5


def test_a_shorter_wrench_takes_more_effort_for_the_same_torque():
    short, long = (simulate_tightenings([30] * 3, wrench_length_mm=mm) for mm in (200, 300))
    assert short.emg[short.target > 28].std() > 1.3 * long.emg[long.target > 28].std()


@pytest.mark.parametrize("name", ["bench", "bench-gestures"])
def test_written_files_read_back_through_the_recipe(name, tmp_path):
    recipe = load_recipe(name)
    made = simulate_dataset(recipe.simulated, operators=1)
    write_dataset(made, tmp_path)
    read = load_dataset(recipe.data.model_copy(update={"classes": made.classes}), tmp_path)
    assert (read.rate_hz, read.channels, read.unit) == (made.rate_hz, made.channels, made.unit)
    for one, other in zip(made.recordings, read.recordings, strict=True):
        for field in ("name", "subject", "wrench_length_mm", "emg", "target", "labels"):
            np.testing.assert_array_equal(getattr(one, field), getattr(other, field))

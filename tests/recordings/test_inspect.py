"""`myoforge inspect`, and the faults that it warns of."""

import numpy as np
import pytest

from myoforge.recordings import Recording
from myoforge.recordings.quality import assess
from myoforge.recordings.target_quality import plausible_range
from tests.recordings.samples import (
    CLEAN,
    EMG,
    HEADER,
    ROWS,
    TIME_S,
    TORQUE,
    inspect,
    noise,
    save,
    table,
)

COUNT = 8000
SECONDS = np.arange(COUNT) / 1000
RAW = noise(COUNT, 3) * (1.1 + np.sin(SECONDS * 2))[:, None]


def quality(emg):
    return assess(Recording("a", 1000, ("a", "b", "c")[: emg.shape[1]], emg.astype(np.float32)))


def with_second(channel):
    return np.column_stack([RAW[:, 0], channel, RAW[:, 2]])


@pytest.mark.parametrize(
    "emg",
    [
        RAW,
        RAW.round(),
        RAW.round() + 512,
        (RAW / 20).round(),
        (RAW[:, :1] / 20).round(),
        RAW[:300],
        RAW * 1e-6,
    ],
    ids=["real", "counts", "offset", "coarse", "one coarse", "short", "volts"],
)
def test_sound_emg_gets_no_warning(emg):
    assert quality(emg).warnings == ()


@pytest.mark.parametrize(
    ("emg", "warning"),
    [
        (with_second(np.full(COUNT, 3)), "flat: b"),
        (with_second(RAW[:, 1] / 1e4), "nearly flat: b"),
        (with_second(np.where(SECONDS > 5, 0, RAW[:, 1])), "flat for over a fifth of the time: b"),
        (with_second(np.clip(RAW[:, 1], -80, 80)), "of the samples: b"),
        (with_second(np.minimum(RAW[:, 1].round(), 90)), "clipped"),
        (np.repeat(RAW[::2], 2, axis=0), "50% of the rows repeat"),
        (np.repeat(RAW[::4, :1], 4, axis=0), "75% of the rows repeat"),
        (np.abs(RAW), "envelope"),
        (np.tile(1.1 + np.sin(SECONDS * 2), (3, 1)).T + RAW / 1e4, "envelope"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_fault_gets_its_warning_and_no_other(emg, warning):
    (found,) = quality(emg).warnings
    assert warning in found


@pytest.mark.parametrize(("hz", "mains_hz"), [(50, 50), (49.8, 50), (60.1, 60), (75, None)])
def test_hum_and_its_frequency(hz, mains_hz):
    found = quality(with_second(RAW[:, 1] + 12 * np.sin(2 * np.pi * hz * SECONDS)))
    assert found.hum_hz == mains_hz
    assert [
        w.startswith(f"mains hum at {mains_hz} Hz") and w.endswith("on b") for w in found.warnings
    ] == [True] * bool(mains_hz)


def tightenings(peaks):
    """Long rests, and ramps that end at once as a click wrench's do."""
    pulls = [np.concatenate([np.zeros(2000), np.linspace(0, peak, 40)]) for peak in peaks]
    clean = np.concatenate([*pulls, np.zeros(100)])
    return (clean + noise(len(clean), 1)[:, 0] / 400).astype(np.float32)


@pytest.mark.parametrize(
    "target",
    [
        tightenings([10, 12, 90, 11]),
        np.repeat(np.float32([0, 5, 0, 50, 0]), [3000, 3000, 9000, 40, 9000]),
        100 + noise(COUNT, 1)[:, 0],
    ],
    ids=["rare peak", "steps", "noise"],
)
def test_honest_targets_lie_within_their_range(target):
    low, high = plausible_range(target)
    assert low <= target.min() and target.max() <= high


@pytest.mark.parametrize("share", [0.001, 0.25])
@pytest.mark.parametrize("wrong", [-9999, 400])
def test_garbled_values_lie_outside_it(share, wrong):
    true = (20 - 20 * np.cos(SECONDS * 3)).astype(np.float32)
    low, high = plausible_range(
        np.where(np.random.default_rng(0).random(COUNT) < share, wrong, true)
    )
    assert -40 < low <= 0 and 40 <= high < 80


def test_report(cli, tmp_path):
    path = save(tmp_path / "a.csv", CLEAN)
    report = inspect(cli, path)
    assert (report["rate_hz"], report["samples"], report["warnings"]) == (200, ROWS, [])
    assert report["channels"] == ["emg1", "emg2", "emg3"]
    assert report["target"]["highest"] == TORQUE.max()
    assert inspect(cli, path, "--channels", "emg3, 2")["channels"] == ["emg3", "emg1"]
    assert "400 samples at 200 Hz (time stamps), 2.0 s" in cli("inspect", path).out


def test_warnings_name_gaps_and_impossible_values_in_the_files_unit(cli, tmp_path):
    garbled = np.where(np.arange(ROWS) % 37 == 5, 8888, TORQUE)
    text = table(HEADER.replace("nm", "lbf_in"), TIME_S + (TIME_S >= 1), EMG, garbled)
    gap, impossible = inspect(cli, save(tmp_path / "a.csv", text))["warnings"]
    assert gap == "samples were lost: a gap before line 202"
    assert "11 of 400 leap as far as 8888" in impossible


@pytest.mark.parametrize(("name", "mark"), [("a.png", b"\x89PNG"), ("a.svg", b"<?xml")])
def test_plot(cli, tmp_path, name, mark):
    text = table("time_s,emg $\\x$,emg 筋,label", TIME_S, EMG[:, 0], np.zeros(ROWS), TIME_S > 1)
    outcome = cli("inspect", save(tmp_path / "a.csv", text), "--plot", tmp_path / name)
    assert outcome.code == 0, outcome.err
    assert (tmp_path / name).read_bytes().startswith(mark)


def test_plot_never_replaces_the_recording(cli, tmp_path):
    path = save(tmp_path / "a.csv", CLEAN)
    assert cli("inspect", path, "--plot", path).code == 2
    assert path.read_text() == CLEAN


def test_folder_reports_every_file(cli, tmp_path):
    save(tmp_path / "a.csv", "")
    save(tmp_path / "b.csv", CLEAN)
    outcome = cli("inspect", tmp_path)
    assert (outcome.code, "b.csv" in outcome.out) == (2, True)
    assert "1 of 2 files cannot be read" in outcome.err


@pytest.mark.parametrize("rate", ["0", "-5", "nan", "1e9"])
def test_impossible_rate_option(cli, tmp_path, rate):
    outcome = cli("inspect", save(tmp_path / "a.csv", table("", EMG)), "--rate", rate)
    assert (outcome.code, "rate_hz" in outcome.err) == (2, True)

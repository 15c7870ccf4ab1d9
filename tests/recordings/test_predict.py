"""`myoforge predict`."""

import csv
import json

import numpy as np
import pytest

from myoforge.quantize.decision import Classes
from myoforge.run import RECIPE, update_run
from tests.pipelines import HOP, WINDOW, bursts, tiny_pipeline, tiny_run
from tests.recordings.samples import ROWS, TIME_S, save, table

HEADER = "time_s,emg1,emg2,emg3,emg4"
EMG = bursts(ROWS, seed=5)


def make_run(path, decision="weighted", data=""):
    pipeline = tiny_pipeline(decision)
    update_run(tiny_run(path, pipeline), {RECIPE: f"[data]\n{data}".encode()})
    return pipeline


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    path = tmp_path_factory.mktemp("predict") / "run"
    make_run(path)
    return path


def predict(cli, *arguments):
    outcome = cli("predict", *arguments)
    assert outcome.code == 0, outcome.err
    return list(csv.DictReader(outcome.out.splitlines()))


def test_estimates_are_the_devices_and_start_afresh_after_a_gap(cli, tmp_path):
    pipeline = make_run(tmp_path / "run")
    path = save(tmp_path / "a.csv", table(HEADER, TIME_S + (np.arange(ROWS) >= 155), EMG))
    rows = predict(cli, tmp_path / "run", path)
    ends = [*range(WINDOW - 1, 155, HOP), *range(155 + WINDOW - 1, ROWS, HOP)]
    assert [int(row["sample"]) for row in rows] == ends
    parts = [pipeline.run(part.astype(np.int16)) for part in (EMG[:155], EMG[155:])]
    for column, field in (("estimate", "value"), ("low", "low"), ("high", "high")):
        counts = np.concatenate([getattr(part, field) for part in parts])
        assert [float(row[column]) for row in rows] == (counts / 10_000).tolist()
    assert len({row["estimate"] for row in rows}) > 5


def test_gestures_and_labels_that_look_like_formulas(cli, tmp_path):
    names = ("=1+1", "=A1", "@x", "-2+3")
    pipeline = make_run(tmp_path / "run", Classes(names=names, reject_below=110, votes=3))
    path = save(tmp_path / "a.csv", table(HEADER, TIME_S, EMG))
    expected = pipeline.run(EMG.astype(np.int16))
    rows = predict(cli, tmp_path / "run", path)
    assert [row["likeliest"] for row in rows] == [f"'{names[index]}" for index in expected.value]
    rows = json.loads(cli("predict", tmp_path / "run", path, "--json").out)["estimates"]
    assert [row["label"] for row in rows] == [(*names, "")[index] for index in expected.label]
    assert [row["confidence"] * 256 for row in rows] == expected.confidence.tolist()


def test_channels_are_matched_by_name_or_chosen(cli, run, tmp_path):
    expected = predict(cli, run, save(tmp_path / "a.csv", table(HEADER, TIME_S, EMG)))
    turned = save(tmp_path / "b.csv", table("EMG 4,EMG 3,EMG 2,EMG 1,time_s", EMG[:, ::-1], TIME_S))
    assert predict(cli, run, turned) == expected
    renamed = save(tmp_path / "c.csv", table("d,c,b,a", EMG[:, ::-1]))
    assert predict(cli, run, renamed, "--rate", 200, "--channels", "a,b,c,d") == expected


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (table(HEADER, TIME_S * 4, EMG), "is at 50 Hz, but"),
        (table(HEADER[:-5], TIME_S, EMG[:, :3]), "has 3 channels"),
        (table(HEADER + ",emg5", TIME_S, EMG, EMG[:, 0]), "has 5 channels"),
        (table("time_s,a,b,c,d", TIME_S, EMG), "4 are expected (emg1"),
        (table(HEADER[7:], EMG), "--rate"),
        (table(HEADER, TIME_S[:30], EMG[:30]), "too short"),
    ],
    ids=["rate", "fewer", "more", "names", "no rate", "short"],
)
def test_recording_that_does_not_match_is_refused(cli, run, tmp_path, text, reason):
    outcome = cli("predict", run, save(tmp_path / "a.csv", text), "--out", tmp_path / "out.csv")
    assert (outcome.code, reason in outcome.err) == (2, True), outcome.err
    assert not (tmp_path / "out.csv").exists()


def test_column_numbers_do_not_fit_a_wider_file(cli, tmp_path):
    make_run(tmp_path / "run", data='channels = "1-4"\nlabels = 5\nrate_hz = 200')
    for columns in ([EMG], [EMG, np.arange(ROWS) // 200]):
        assert predict(cli, tmp_path / "run", save(tmp_path / "a.txt", table("", *columns)))
    outcome = cli("predict", tmp_path / "run", save(tmp_path / "a.txt", table("", EMG, EMG[::-1])))
    assert (outcome.code, "has 8 channels" in outcome.err) == (2, True)


@pytest.mark.parametrize(
    ("emg", "warning"),
    [
        (np.abs(EMG), "this is an envelope, but the run was trained on raw EMG"),
        (EMG / 1000, "another unit"),
        (EMG * 1000, "clips emg1"),
    ],
    ids=["envelope", "weak", "strong"],
)
def test_signal_of_another_kind_is_warned_of(cli, run, tmp_path, emg, warning):
    assert warning in cli("predict", run, save(tmp_path / "a.csv", table(HEADER, TIME_S, emg))).err


def test_out_replaces_only_estimates(cli, run, tmp_path):
    path = save(tmp_path / "a.csv", table(HEADER, TIME_S, EMG))
    assert cli("predict", run, path, "--out", path).code == 2
    for _ in range(2):
        outcome = cli("predict", run, path, "--out", tmp_path / "out.csv")
        assert (outcome.code, "warning" in outcome.err) == (0, False)
    assert (tmp_path / "out.csv").read_text() == cli("predict", run, path).out

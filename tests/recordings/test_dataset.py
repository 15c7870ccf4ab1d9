"""Folders of recordings."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.io

from myoforge.errors import InputError
from myoforge.recordings import NO_LABEL, DataSpec, load_dataset, load_recording
from myoforge.schema import validate
from tests.recordings.samples import CLEAN, EMG, HEADER, ROWS, TIME_S, TORQUE, noise, save, table


def load(path, **settings):
    return load_dataset(DataSpec(**settings), path)


def test_own_recordings_need_no_settings(tmp_path):
    for name in ("t10.csv", "t2.CSV", "deep/t1.csv"):
        save(tmp_path / name, CLEAN)
    for litter in (
        "README.txt",
        "._t2.csv",
        "~$t2.xlsx",
        "photo.jpg",
        "run/manifest.json",
        "run/vectors.npz",
    ):
        save(tmp_path / litter, "not a recording")
    dataset = load(tmp_path)
    assert [each.name for each in dataset.recordings] == ["deep/t1.csv", "t2.CSV", "t10.csv"]
    assert (dataset.rate_hz, dataset.unit, dataset.classes, dataset.warnings) == (
        200,
        "N·m",
        (),
        (),
    )
    assert len(load(tmp_path / "t10.csv", files="*.mat").recordings) == 1


def test_paths_give_subject_repetition_and_label(tmp_path):
    for name in ("ann/g_0_10", "ann/g_1_02", "bo-b/g_0_2"):
        save(tmp_path / f"{name}.txt", table("", EMG))
    settings = {"path_fields": "{subject}/*_{repetition}_{label}.txt", "rate_hz": 200}
    dataset = load(tmp_path, **settings)
    assert dataset.classes == ("2", "10")
    found = [(r.subject, r.repetition[0], r.labels[0]) for r in dataset.recordings]
    assert found == [("ann", 1, 1), ("ann", 2, 0), ("bo-b", 1, 0)]
    assert load(tmp_path / "ann", **settings).recordings[0].subject == "ann"
    stray = save(tmp_path / "ann/stray.txt", table("", EMG))
    with pytest.raises(InputError, match=r"stray\.txt does not fit path_fields"):
        load(tmp_path, **settings)
    assert len(load_recording(DataSpec(**settings), stray).emg) == ROWS


def test_labels_join_whatever_their_spelling(tmp_path):
    for name, labels in {
        "a": ["rest", "Fist", "1.0", ""],
        "b": ["fist", "REST", "1", "none"],
    }.items():
        save(
            tmp_path / f"{name}.csv",
            table("time_s,emg,label", TIME_S, EMG[:, 0], np.repeat(labels, 100)),
        )
    dataset = load(tmp_path, ignore_labels="Rest")
    assert dataset.classes == ("1", "Fist", "none")
    found = [each.labels[::100].tolist() for each in dataset.recordings]
    assert found == [[NO_LABEL, 1, 0, NO_LABEL], [1, NO_LABEL, 0, 2]]
    fixed = load(tmp_path / "a.csv", classes=["rest", "open", "fist", 1])
    assert fixed.recordings[0].labels[::100].tolist() == [0, 2, 3, NO_LABEL]
    with pytest.raises(InputError, match="label 1, which is not among the classes"):
        load(tmp_path, classes=["rest", "fist"])


def test_ninapro_exercises_join_with_distinct_labels(tmp_path):
    labels = np.repeat([0, 1, 0, 2], 100)[:-1, None]
    for exercise in (1, 2):
        variables = {
            "emg": EMG,
            "stimulus": np.zeros((ROWS, 1)),
            "restimulus": labels,
            "rerepetition": labels,
        }
        scalars = {"subject": 99, "exercise": 3, "frequency": 200, "glove": noise(ROWS, 22)}
        scipy.io.savemat(tmp_path / f"S4_E{exercise}_A1.mat", variables | scalars)
    dataset = load(tmp_path)
    assert dataset.classes == ("0", "E1:1", "E1:2", "E2:1", "E2:2")
    second = dataset.recordings[1]
    assert (second.subject, len(second.emg)) == ("4", ROWS - 1)
    assert second.labels[::100].tolist() == [0, 3, 0, 4]
    alone = load(tmp_path / "S4_E2_A1.mat", classes=dataset.classes).recordings[0]
    np.testing.assert_array_equal(alone.labels, second.labels)


def test_matrices_named_after_their_files_join(tmp_path):
    for name in ("emg_monday", "emg_tuesday"):
        scipy.io.savemat(tmp_path / f"{name}.mat", {name: np.column_stack([EMG, TORQUE])})
    assert load(tmp_path, target=4, rate_hz=200).channels == ("ch1", "ch2", "ch3")


def test_channels_join_by_name_and_unit(tmp_path):
    save(
        tmp_path / "a.csv",
        table("time_s,Biceps (uV),Triceps (uV),torque_nm", TIME_S, EMG[:, :2], TORQUE),
    )
    save(
        tmp_path / "b.csv",
        table("time_s,TRICEPS (mV),biceps (mV),torque_nm", TIME_S, EMG[:, 1::-1] / 1000, TORQUE),
    )
    first, second = load(tmp_path).recordings
    assert second.channels == ("Biceps", "Triceps")
    np.testing.assert_allclose(second.emg, first.emg, rtol=1e-6)
    np.testing.assert_allclose(
        load(tmp_path, emg_unit="mV").recordings[0].emg, EMG[:, :2] / 1000, rtol=1e-6
    )


def test_wrench_length(tmp_path):
    lengths = np.where(TIME_S < 1, 30, 45)
    path = save(
        tmp_path / "a_250mm.csv",
        table(HEADER + ",Wrench length (cm)", TIME_S, EMG, TORQUE, lengths),
    )
    found = [(r.name, r.wrench_length_mm, len(r.target)) for r in load(path).recordings]
    assert found == [("a_250mm.csv#1", 300, 200), ("a_250mm.csv#2", 450, 200)]
    for settings in (
        {"wrench_length_mm": 250},
        {"wrench_length_mm": {"b*": 100, "a*": 250}},
        {"path_fields": "*{wrench_length_mm}mm.csv"},
    ):
        assert [r.wrench_length_mm for r in load(path, **settings).recordings] == [250]


@pytest.mark.parametrize("files", [(), "*.csv"])
def test_second_files_are_not_taken_for_recordings(tmp_path, files):
    save(tmp_path / "a.csv", table("time_s,emg", TIME_S, EMG[:, 0]))
    save(tmp_path / "a_torque.csv", table("time_s,torque_nm", TIME_S, TORQUE))
    (recording,) = load(tmp_path, files=files, target_file="{stem}_torque.csv").recordings
    np.testing.assert_allclose(recording.target, TORQUE, atol=1e-5)


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        (table(HEADER, TIME_S * 4, EMG, TORQUE), "200 Hz, but b.csv at 50 Hz"),
        (CLEAN.replace("emg3", "emg4"), r"b.csv has 3 channels \(emg1, emg2, emg4\)"),
        (CLEAN.replace("torque_nm", "torque"), "no stated unit in b.csv"),
        (table(HEADER[:-9] + "label", TIME_S, EMG, np.ones(ROWS)), "only one has labels"),
        (table(HEADER[:-10], TIME_S, EMG), "b.csv has nothing to learn"),
        (table(HEADER + ",label", TIME_S, EMG, TORQUE, np.ones(ROWS)), "both torque_nm and label"),
    ],
    ids=["rate", "channels", "unit", "task", "none", "both"],
)
def test_files_that_do_not_belong_together(tmp_path, other, reason):
    save(tmp_path / "a.csv", CLEAN)
    save(tmp_path / "b.csv", other)
    with pytest.raises(InputError, match=reason):
        load(tmp_path)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"target": "force"}, "no column 'force' for target; it has time_s, emg1"),
        ({"target": "emg*"}, "fits 3 columns"),
        ({"channels": "2-9"}, "numbered 1 to 5"),
        ({"channels": "2-5", "target": 5}, "torque_nm is a channel"),
        ({"labels": "emg1"}, "a measured quantity is a `target`"),
        ({"target_range": [100, 200]}, "no sample has a known target"),
        ({"files": "*.mat"}, r"no file has \*\.mat"),
        ({"target": 1, "labels": 2}, "not both"),
        ({"path_fields": "{person}/*"}, "the fields are subject"),
        ({"encoding": "klingon"}, "not a known encoding"),
        ({"rate_hz": 0}, "rate_hz"),
    ],
)
def test_settings_that_do_not_fit(tmp_path, settings, reason):
    save(tmp_path / "a.csv", CLEAN)
    with pytest.raises(InputError, match=reason):
        load_dataset(validate(DataSpec, settings, "recipe"), tmp_path)


def test_importing_loads_no_format_library():
    heavy = "{'scipy', 'h5py', 'openpyxl', 'edfio', 'c3d', 'matplotlib'}"
    code = f"import sys, myoforge.recordings; sys.exit(bool({heavy} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", code], check=True)

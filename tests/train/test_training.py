import io
import json
import shutil
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from ai_edge_litert.interpreter import Interpreter

from myoforge.errors import CheckError, InputError
from myoforge.quantize.front_end import INPUT_SCALE
from myoforge.quantize.pipeline import load_pipeline
from myoforge.recipe import run_recipe
from myoforge.recipe.learning import TrainingSpec
from myoforge.run import DECISION, FLOAT_MODEL, FRONT_END, INT8_MODEL, VECTORS, open_run, update_run
from myoforge.train.fitting import learning_rates
from myoforge.train.network import load_model
from myoforge.train.quantization import quantize
from myoforge.train.simulation import simulate_tightenings, write_dataset
from myoforge.train.training import train
from myoforge.vectors import decode_clips
from tests.train.samples import quick, small_bench


def weights(run):
    return np.concatenate([each.ravel() for each in load_model(run).get_weights()])


def interpreter(run):
    return Interpreter(model_content=run.read(INT8_MODEL))


def operators(run):
    return [step["op_name"] for step in interpreter(run)._get_ops_details()]


def test_the_bench_run_estimates_a_new_tightening_on_a_shorter_wrench(torque_run):
    pipeline = load_pipeline(torque_run)
    new = simulate_tightenings([12, 30], operator=6, wrench_length_mm=200, seed=9)
    estimates = pipeline.decision.to_units(
        pipeline.run(pipeline.front_end.to_counts(new.emg)).value
    )
    estimates_nm = estimates * 200 / pipeline.decision.reference_length_mm
    assert np.abs(estimates_nm - new.target[pipeline.hop_ends(len(new.emg))]).mean() < 1
    assert torque_run.manifest.simulated
    scores = torque_run.manifest.scores
    assert scores["int8"]["mae"] < 1.05 * scores["float"]["mae"] < 1.5
    assert 0.8 < scores["int8"]["coverage"] < 0.98


def test_the_int8_model_takes_the_front_ends_frames_as_they_are(torque_run):
    details = interpreter(torque_run).get_input_details()[0]
    assert (details["dtype"], details["quantization"]) == (np.int8, (INPUT_SCALE, 0))
    assert not {"QUANTIZE", "DEQUANTIZE"} & set(operators(torque_run))


def test_the_vectors_cover_the_range_and_every_class(torque_run, gesture_run):
    torque, gestures = (
        np.concatenate([clip.truth for clip in decode_clips(run.read(VECTORS))])
        for run in (torque_run, gesture_run)
    )
    assert 600 <= len(torque) <= 1500 and 600 <= len(gestures) <= 1500
    assert torque.min() == 0 and torque.max() > 45
    assert set(gestures[np.isfinite(gestures)]) == set(range(6))


def test_a_seed_fixes_the_weights_and_held_out_data_changes_nothing(tmp_path):
    bench = small_bench()
    louder = [replace(r, emg=r.emg * 9, target=r.target * 2) for r in bench.recordings[-2:]]
    other_test = replace(bench, recordings=(*bench.recordings[:-2], *louder))
    changes = quick(20, model__dropout=0.2, augment__mix=0.3, training__averaging=0.5)
    first, second = (
        train("bench", data, tmp_path / name, changes=changes)
        for name, data in (("first", bench), ("second", other_test))
    )
    assert np.array_equal(weights(first), weights(second))
    assert all(first.read(name) == second.read(name) for name in (FRONT_END, DECISION))
    assert first.manifest.scores != second.manifest.scores
    reseeded = replace(changes, settings={**changes.settings, "seed": 1})
    third = train("bench", bench, tmp_path / "third", changes=reseeded)
    assert not np.array_equal(weights(first), weights(third))


@pytest.mark.parametrize(
    "settings",
    [
        {"output__bins": [], "training__optimizer": "sgd", "training__learning_rate": 0.05},
        {"output__bins": [11, 15], "output__fusion": "published", "model__shared_trunk": False},
    ],
)
def test_each_kind_of_output_learns_and_survives_int8(settings, tmp_path):
    run = quantize(train("bench", small_bench(), tmp_path / "run", changes=quick(150, **settings)))
    scores = run.manifest.scores
    assert scores["float"]["r2"] > 0.9
    assert scores["int8"]["mae"] == pytest.approx(scores["float"]["mae"], rel=0.1)


def test_quantization_aware_training_needs_only_the_run(torque_run, tmp_path, cli):
    folder = shutil.copytree(torque_run.path, tmp_path / "run")
    outcome = cli("quantize", folder, "--aware", "--json")
    scores, aware = json.loads(outcome.out), open_run(folder)
    assert "fine-tuning" in outcome.err
    assert scores["int8"]["mae"] < 1.1 * scores["float"]["mae"]
    assert aware.read(INT8_MODEL) != torque_run.read(INT8_MODEL)
    assert operators(aware) == operators(torque_run)


def test_quantization_aware_training_does_not_clip_a_tanh(tmp_path):
    changes = quick(100, model__dense=[16], model__activations=["tanh"], training__aware_steps=1)
    run = quantize(train("bench", small_bench(), tmp_path / "run", changes=changes), aware=True)
    assert run.manifest.scores["int8"]["mae"] < 1.15 * run.manifest.scores["float"]["mae"]


def test_the_command_trains_from_files_and_keeps_a_run_that_is_in_the_way(tmp_path, cli):
    write_dataset(small_bench(2), tmp_path / "data")
    out = tmp_path / "my run"
    command = ("train", "bench", "--data", tmp_path / "data", "--out", out, "--steps", 5)
    first = cli(*command, "--set", "window.hop=20", "--no-quantize", "--fold", 1)
    assert first.code == 0 and "training: 5/5" in first.err and "simulated" in first.out
    assert open_run(out).manifest.hop_samples == 20 and not open_run(out).has(INT8_MODEL)
    assert "--force" in cli(*command).err
    again = json.loads(cli(*command, "--force", "--json", "--model", "plcnn").out)
    assert {"mae", "r2"} <= again["float"].keys() & again["int8"].keys()
    assert run_recipe(open_run(out)).model.name == "plcnn"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nothing"], "neither a recipe file nor a built-in"),
        (["myo-torque"], "--data"),
        (["bench", "--model", "vgg"], "no model called vgg"),
        (["bench", "--size", "huge"], "model.size"),
        (["bench", "--steps", "0"], "training.steps"),
        (["bench", "--set", "window"], "KEY=VALUE"),
        (["bench", "--set", "window.hops=2"], "window.hops is not a known setting"),
        (["bench", "--set", "seed.x=2"], "seed"),
        (["bench", "--set", "front_end.high_pass_hz=150"], "Nyquist"),
        (["bench", "--set", "window.samples=20000"], "no whole window"),
        (["bench", "--fold", "7"], "6: subject operator6"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(arguments, message, tmp_path, cli):
    outcome = cli("train", *arguments, "--out", tmp_path / "run")
    assert outcome.code == 2 and message in outcome.err
    assert not list(tmp_path.iterdir())


def test_a_single_subject_is_split_by_time_with_a_warning(tmp_path):
    warnings = []
    train("bench", small_bench(1), tmp_path / "run", changes=quick(2), warn=warnings.append)
    assert warnings == ["there is one subject only, so its last 30% is held out instead"]


def test_a_missing_wrench_length_is_not_guessed(tmp_path):
    bench = small_bench()
    recordings = (replace(bench.recordings[0], wrench_length_mm=None), *bench.recordings[1:])
    with pytest.raises(InputError, match=r"wrench200\.csv has no wrench length"):
        train("bench", replace(bench, recordings=recordings), tmp_path / "run")


def test_divergence_is_reported(tmp_path):
    wild = quick(
        200,
        training__optimizer="sgd",
        training__learning_rate=10,
        model__conv_activations=["linear"] * 3,
    )
    with pytest.raises(CheckError, match="diverged"):
        train("bench", small_bench(), tmp_path / "run", changes=wild)


@pytest.mark.parametrize("schedule", ["cosine", "exponential", "inverse-time"])
def test_a_falling_schedule_ends_at_its_final_rate(schedule):
    rates = learning_rates(TrainingSpec(schedule=schedule, learning_rate=0.5, final_rate=0.1))
    assert (rates.max(), rates[-1]) == pytest.approx((0.5, 0.05), rel=0.02)


@pytest.mark.parametrize(
    "layer",
    [
        {"module": "keras.layers", "class_name": "Lambda"},
        {"module": "keras.layers", "class_name": "TFOpLambda"},
        {"module": "json", "class_name": "JSONDecoder"},
    ],
)
def test_a_model_that_could_run_code_is_not_loaded(layer, gesture_run, tmp_path):
    run = open_run(shutil.copytree(gesture_run.path, tmp_path / "run"))
    changed = io.BytesIO()
    with zipfile.ZipFile(run.path / FLOAT_MODEL) as old, zipfile.ZipFile(changed, "w") as new:
        config = json.loads(old.read("config.json"))
        config["config"]["layers"][1] |= layer
        for name in old.namelist():
            new.writestr(name, json.dumps(config) if name == "config.json" else old.read(name))
    with pytest.raises(InputError, match="could run code"):
        quantize(update_run(run, {FLOAT_MODEL: changed.getvalue()}))


@pytest.mark.parametrize(
    ("recipe", "files", "metric", "least"),
    [
        ("myo-torque", "myo-torque", "r2", 0.8),
        ("ninapro-db1", "ninapro-db1/S1_A1_E1.mat", "accuracy", 0.7),
    ],
)
def test_real_recordings_train_and_quantize(recipe, files, metric, least, data_dir, tmp_path, cli):
    out = tmp_path / "run"
    outcome = cli(
        "train", recipe, "--data", data_dir / files, "--out", out, "--steps", 300, "--json"
    )
    scores = json.loads(outcome.out)
    assert not scores["simulated"] and scores["float"][metric] > least
    assert scores["int8"][metric] == pytest.approx(scores["float"][metric], abs=0.01)

import json

import pytest

from myoforge.errors import InputError
from myoforge.recipe import dump_recipe, parse_recipe
from myoforge.train.models import resolve
from myoforge.train.recipes import built_in_names, built_in_text, load_recipe


@pytest.mark.parametrize("name", built_in_names())
def test_a_printed_recipe_reads_back_the_same(name, cli, tmp_path):
    file = tmp_path / f"{name}.toml"
    file.write_text(cli("recipes", name).out)
    assert load_recipe(file) == load_recipe(name)
    assert parse_recipe(dump_recipe(load_recipe(name)), "dump") == load_recipe(name)


def test_the_list_describes_each_recipe(cli):
    listed = json.loads(cli("recipes", "--json").out)
    assert {"bench", "myo-torque", "ninapro-db1"} <= {each["name"] for each in listed}
    assert all(each["description"] for each in listed)
    assert "myo-grip" in cli("recipes").out
    assert cli("recipes", "../recipes/bench").code == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_recipe_reads_as_it_was_saved(encoding, line_end, tmp_path):
    text = "# in N·m\n" + built_in_text("bench")
    file = tmp_path / "bench.toml"
    file.write_bytes(text.replace("\n", line_end).encode(encoding))
    assert load_recipe(file) == load_recipe("bench")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("[window\n", "line 1"),
        ("[windows]\nsamples = 3", "windows is not a known setting"),
        ("[window]\nsamples = 0", "window.samples"),
        ("[window]\nsamples = 10\nhop = 20", "longer than the window"),
        ("[window]\nsamples = 60000", "limit is 4096"),
        ("[front_end]\ndecimate = 3", "multiples of front_end.decimate"),
        ("[split]\nby = 'random'", "split.by"),
        ("[split]\nby = 'time'\ntest = [1]", "test names groups"),
        ("[split]\nby = 'subject'\nper = 'subject'", "cannot be tested by subject"),
        ("[output]\nbins = [5, 5, 5]", "at most twice"),
        ("[training]\nlearning_rate = nan", "training.learning_rate"),
        ("[search]\nbatch = [50, 32]", "lowest, highest"),
        ("format_version = 2\nfuture = 1", "upgrade myoforge"),
    ],
)
def test_a_bad_recipe_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_recipe(text, "mine.toml")


def test_a_dump_keeps_a_filter_off_that_the_preprocessing_would_bring_back():
    recipe = parse_recipe("[front_end]\npreprocessing = 'B'", "x")
    recipe = recipe.changed({"front_end.notch_hz": None})
    front_end = parse_recipe(dump_recipe(recipe), "dump").front_end
    assert (front_end.notch_hz, front_end.envelope_hz) == (None, (5,))


def test_the_default_model_follows_the_task():
    recipe = parse_recipe("seed = 1", "x")
    assert resolve(recipe, has_labels=False).model.name == "msp-cnn"
    assert resolve(recipe, has_labels=True).model.name == "plcnn"


def test_the_recipe_wins_over_its_own_model_but_not_over_another():
    text = "[model]\nsize = 'published'\ndropout = 0.5\n[training]\nbatch = 7\nsteps = 9"
    recipe = parse_recipe(text, "x")
    own = resolve(recipe, has_labels=False)
    assert (own.training.batch, own.model.dropout, own.output.bins) == (7, 0.5, (25, 25))
    other = resolve(recipe, has_labels=False, name="plcnn", settings={"model.dense": [8, 8]})
    assert (other.training.batch, other.training.steps, other.output.bins) == (42, 9, ())
    assert (other.model.dropout, other.model.dense) == (0.25, [8, 8])


def test_another_models_front_end_keeps_the_recordings_mains_filter():
    recipe = parse_recipe("[front_end]\nnotch_hz = 60\ndecimate = 5\nlog = true", "x")
    front_end = resolve(recipe, has_labels=False, size="published").front_end
    assert (front_end.notch_hz, front_end.decimate, front_end.log) == (60, 1, False)


def test_a_resolved_recipe_resolves_to_itself():
    once = parse_recipe(dump_recipe(resolve(load_recipe("bench"), has_labels=False)), "dump")
    assert resolve(once, has_labels=False) == once


@pytest.mark.parametrize(
    ("table", "message"),
    [("name = 'vgg'", "no model called vgg.*msp-cnn"), ("filter = 3", "filter is not a known")],
)
def test_a_model_checks_its_own_options(table, message):
    with pytest.raises(InputError, match=message):
        resolve(parse_recipe(f"[model]\n{table}", "x"), has_labels=False)

"""The networks' shapes against their papers, and the front ends that they bring."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from myoforge.errors import InputError
from myoforge.quantize.front_end import design_front_end
from myoforge.quantize.keras import keras
from myoforge.recipe import Recipe, dump_recipe, parse_recipe
from myoforge.train.fitting import learning_rates
from myoforge.train.models import Shapes, resolve
from myoforge.train.recipes import load_recipe
from tests.train.test_models import build, kernels

MODELS = ("wavelet-bp", "wavelet-lstm", "resnet-bilstm", "mffn")
SIZES = ("compact", "published")
NEEDS = {
    "wavelet-bp": "wavelet",
    "wavelet-lstm": "wavelet",
    "resnet-bilstm": "moving_average",
    "mffn": "morlet",
}


def resolved(recipe, name, size="compact"):
    return resolve(recipe, has_labels=False, name=name, size=size)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(
    ("recipe", "rate_hz"), [("bench", 200), ("ninapro-db1", 100), ("3dc", 1000)]
)
def test_a_model_brings_its_front_end_and_keeps_the_recipes_notch(recipe, rate_hz, name, size):
    before = load_recipe(recipe)
    after = resolved(before, name, size)
    emg = np.random.default_rng(0).normal(size=(300, 2))
    front_end = design_front_end(after.front_end, rate_hz, [emg])
    assert NEEDS[name] in front_end.kernels
    assert front_end.step == after.front_end.decimate
    assert after.front_end.notch_hz == before.front_end.notch_hz
    assert (
        resolved(parse_recipe(dump_recipe(after), "the run"), None, None).front_end
        == after.front_end
    )


@given(
    name=st.sampled_from(MODELS),
    size=st.sampled_from(SIZES),
    hop=st.integers(1, 1000),
    hops=st.integers(1, 4),
    more=st.sampled_from([0, 0, 1, 50]),
)
def test_the_front_end_fits_any_window(name, size, hop, hops, more):
    recipe = Recipe(window={"samples": hop * hops + more, "hop": hop})
    spec = resolved(recipe, name, size).front_end
    assert hop % spec.decimate == recipe.window.samples % spec.decimate == 0


def test_a_recipes_own_settings_join_those_that_its_model_needs():
    recipe = Recipe(model={"name": "wavelet-bp"}, front_end={"notch_hz": 60, "decimate": 2})
    spec = resolved(recipe, None).front_end
    assert (spec.notch_hz, spec.decimate, spec.wavelet_samples) == (60, 2, 16)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("frames", [1, 7])
def test_a_compact_model_fits_any_window_and_sees_its_newest_frame(name, frames):
    keras.utils.set_random_seed(0)
    model = build(name, "compact", Shapes(frames, 3, 2, 1, (4,)))
    windows = np.zeros((2, *model.input_shape[1:]), np.float32)
    windows[1, -1] = 1
    still, moved = model(windows).numpy()
    assert np.abs(still - moved).max() > 1e-6


def test_the_published_wavelet_networks():
    shapes = Shapes(10, 16, 12, 1, (1,))
    assert kernels(build("wavelet-bp", "published", shapes)) == [(192, 40), (40, 10), (10, 1)]
    lstm = kernels(build("wavelet-lstm", "published", shapes))
    assert lstm == [(192, 4 * 40), (40, 4 * 10), (10, 1)]
    recipe = resolved(Recipe(window={"samples": 800, "hop": 80}), "wavelet-lstm", "published")
    assert (recipe.window_frames, recipe.front_end.wavelet_samples) == (10, 80)


@pytest.mark.parametrize("depth", [4, 10, 18, 50])
def test_a_resnet_is_as_deep_as_it_is_asked_to_be(depth):
    model = build(
        "resnet-bilstm", "compact", Shapes(4, 2, 1, 1, (1,)), depth=depth, filters=1, units=[1]
    )
    convolutions = [layer for layer in model.layers if isinstance(layer, keras.layers.Conv2D)]
    assert sum("shortcut" not in layer.name for layer in convolutions) + 1 == depth


def test_a_depth_that_no_resnet_has_is_refused():
    with pytest.raises(InputError, match=r"depth.*101"):
        build("resnet-bilstm", "compact", Shapes(4, 2, 1, 1, (1,)), depth=100)


def test_attention_is_a_mean_of_the_steps_weighted_by_inner_products():
    model = build("resnet-bilstm", "compact", Shapes(20, 2, 1, 1, (1,)))
    names = ("bilstm2", "summary", "context")
    probe = keras.Model(model.input, [model.get_layer(name).output for name in names])
    window = np.random.default_rng(0).normal(0, 20, (1, 20, 1, 2))
    states, summary, context = (each.numpy()[0] for each in probe(window))
    weights = np.exp(states @ summary[0])
    np.testing.assert_allclose(context, weights @ states / weights.sum(), atol=1e-6)
    assert np.abs(context - states.mean(0)).max() > 1e-4


def test_resnet_bilstm_trains_with_the_papers_momentum_and_decay():
    training = resolved(Recipe(), "resnet-bilstm", "published").training
    assert (training.optimizer, training.momentum, training.batch) == ("sgd", 0.9, 128)
    # Equation 23: the rate is 0.0001 / (1 + decay * time), so its inverse rises in a line.
    inverse = 1e-4 / learning_rates(training)
    np.testing.assert_allclose(inverse, np.linspace(1, 10, training.steps), rtol=1e-3)

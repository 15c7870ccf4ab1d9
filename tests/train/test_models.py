import numpy as np
import pytest

from myoforge.quantize.compiler import compile_model
from myoforge.quantize.convert import convert
from myoforge.recipe import Recipe
from myoforge.train.models import Shapes, architecture, model_options, resolve
from myoforge.train.network import with_softmax
from myoforge.train.recipes import load_recipe


def build(name, size, shapes, **options):
    settings = {f"model.{key}": value for key, value in options.items()}
    recipe = resolve(Recipe(), has_labels=False, name=name, size=size, settings=settings)
    return architecture(name).build(shapes, model_options(recipe))


def kernels(model, prefix=""):
    layers = [each for each in model.layers if each.name.startswith(prefix) and each.weights]
    return [tuple(layer.weights[0].shape) for layer in layers]


@pytest.mark.parametrize("pooling", ["average", "max"])
def test_the_published_msp_cnn_has_two_independent_networks_of_the_papers_shape(pooling):
    model = build("msp-cnn", "published", Shapes(100, 8, 1, 10, (25, 26)), pooling=pooling)
    papers = [(10, 3, 1, 32), (3, 3, 32, 64), (3, 3, 64, 128), (3 * 6 * 128, 128)]
    assert kernels(model, "branch1") == kernels(model, "branch2") == papers
    pools = [model.get_layer(f"branch1_pool{number}") for number in (1, 2)]
    assert [pool.pool_size for pool in pools] == [(10, 1), (2, 1)]
    assert type(pools[0]).__name__ == f"{pooling.title()}Pooling2D"
    assert with_softmax(model).output_shape == (None, 51)


def test_the_published_plcnn_has_the_papers_hyperparameters():
    model = build("plcnn", "published", Shapes(597, 1, 1, 597, (12,)))
    assert kernels(model, "conv") == [(5, 1, 1, 31), (5, 1, 31, 64), (3, 1, 64, 119)]
    training = resolve(Recipe(), has_labels=True, size="published").training
    assert (training.batch, training.learning_rate, training.optimizer) == (42, 0.001, "adam")


@pytest.mark.parametrize("name", ["msp-cnn", "plcnn"])
@pytest.mark.parametrize(("frames", "hop"), [(1, 1), (2, 2), (7, 3), (21, 4), (100, 10)])
def test_a_compact_model_fits_any_window_and_sees_its_newest_frame(name, frames, hop):
    model = build(name, "compact", Shapes(frames, 3, 2, hop, (4,)))
    windows = np.zeros((2, *model.input_shape[1:]), np.float32)
    windows[1, -1] = 1
    still, moved = model(windows).numpy()
    assert not np.allclose(still, moved)


@pytest.mark.parametrize(
    ("name", "channels", "branches"),
    [
        ("bench", 8, None),
        ("bench-gestures", 8, (6,)),
        ("myo-torque", 8, (1,)),
        ("myo-grip", 8, None),
        ("ninapro-db1", 10, (12,)),
        ("myo-gestures", 8, (8,)),
    ],
)
def test_the_built_in_recipes_stream_and_fit_a_small_chip(name, channels, branches):
    recipe = resolve(load_recipe(name), has_labels=branches is not None)
    count = recipe.output.bins[0] if recipe.output.bins else 0
    spec = recipe.front_end
    features = (len(spec.envelope_hz or spec.bands_hz) or 1) * len(spec.log_knee)
    frames, hop = recipe.window_frames, recipe.hop_frames
    shapes = Shapes(frames, channels, features, hop, branches or (count, count + 1))
    model = with_softmax(architecture(recipe.model.name).build(shapes, model_options(recipe)))
    windows = np.random.default_rng(0).normal(size=(4, *model.input_shape[1:])).astype(np.float32)
    compiled = compile_model(convert(model, windows.clip(-3, 3)), cpu="cortex-m4", hop=hop)
    assert compiled.streams and compiled.macs > 0.45 * frames / hop * compiled.hop_macs
    assert compiled.constant_bytes < 64 * 1024 and compiled.ram_bytes < 8 * 1024

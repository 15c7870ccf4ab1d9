"""Converting LSTMs to int8."""

import numpy as np
import pytest
import tflite

from myoforge.quantize.convert import INPUT_RANGE
from myoforge.quantize.front_end import INPUT_SCALE
from myoforge.quantize.keras import keras
from myoforge.quantize.recurrent import convert_recurrent
from myoforge.quantize.reference import ReferenceModel
from myoforge.train.models.blocks import lstm
from myoforge.train.network import with_softmax

STEPS = 6


def stacked(*layers):
    keras.utils.set_random_seed(0)
    frames = x = keras.Input((STEPS, 4))
    for layer in layers:
        x = layer(x)
    return keras.Model(frames, x)


def error_in_steps(model):
    """The int8 output's largest distance from the float one, and the step's size."""
    windows = np.random.default_rng(0).normal(size=(100, STEPS, 4))
    frames = np.round(np.clip(windows, *INPUT_RANGE) / INPUT_SCALE)
    windows = (frames * INPUT_SCALE).astype(np.float32)
    network = convert_recurrent(model, windows)
    graph = tflite.Model.GetRootAs(network).Subgraphs(0)
    output = graph.Tensors(graph.Outputs(0)).Quantization()
    found = np.array([*map(ReferenceModel(network).run, frames)], float) - output.ZeroPoint(0)
    wanted = model(windows).numpy().reshape(found.shape) / output.Scale(0)
    return np.abs(found - wanted).max(), output.Scale(0)


@pytest.mark.parametrize("last", [False, True])
@pytest.mark.parametrize("weaker", ["forward_layer", "backward_layer"])
def test_two_directions_of_unlike_range_follow_the_float_model(last, weaker):
    both = keras.layers.Bidirectional(lstm(5, STEPS, "lstm", last=last))
    model = stacked(both)
    layer = getattr(both, weaker)
    layer.set_weights([weights / 3 for weights in layer.get_weights()])
    assert error_in_steps(model)[0] < 4


def test_ranges_are_measured_from_a_state_of_rest():
    counter = lstm(1, STEPS, "counter", last=True)
    model = stacked(counter)
    # Every gate is open, and each step adds 0.05 to the cell: 0.3 in a window.
    kernel, recurrent_kernel, _ = counter.get_weights()
    counter.set_weights([kernel / 1000, recurrent_kernel / 1000, np.array([9, 9, 0.05, 9])])
    error, scale = error_in_steps(model)
    assert error < 2 and 255 * scale == pytest.approx(np.tanh(0.3), rel=0.05)


def test_joined_softmaxes_keep_the_scale_that_the_decision_needs():
    trunk = stacked(lstm(5, STEPS, "lstm", last=True))
    logits = keras.Model(trunk.input, [keras.layers.Dense(n)(trunk.output) for n in (3, 4)])
    error, scale = error_in_steps(with_softmax(logits))
    assert error < 3 and scale == 1 / 256

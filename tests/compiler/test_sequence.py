"""LSTMs in both directions, and attention."""

import itertools

import numpy as np
import pytest

from myoforge.errors import InputError
from myoforge.quantize.compiler import compile_model
from myoforge.quantize.reference import ReferenceModel
from tests.compiler.builder import Builder
from tests.compiler.harness import BOARDS, Case, check


class Sequences(Builder):
    def lstm(self, x, units, cell_exponent=-11, clip=10.0, gain=1.0, time_major=False, **extra):
        rng, depth = self.rng, x.shape[2]
        scale, zero = rng.uniform(0.6, 1) / 128, int(rng.integers(-30, 30))

        def weights(taps, tap_scale):
            scales = gain * rng.uniform(1, 3, 4) / (73 * 73 * tap_scale * np.sqrt(taps))
            return [
                self.constant(rng.integers(-127, 128, (units, taps)), s, 0, "int8") for s in scales
            ]

        inputs = [x, *weights(depth, x.scale), *weights(units, scale), None, None, None]
        inputs += [
            self.constant(rng.integers(-3000, 9000, units), w.scale * x.scale) for w in inputs[1:5]
        ]
        states = [
            self.value((1, units), scale, zero),
            self.value((1, units), 2.0**cell_exponent, 0, "int16"),
        ]
        for state in states:
            self.graph.tensors[state.index].isVariable = True
        inputs += [None, None, *states, None, None, None, None]
        for position, value in extra.get("replaced", {}).items():
            inputs[position] = value
        output = self.operator(
            "UNIDIRECTIONAL_SEQUENCE_LSTM",
            inputs,
            self.value((*x.shape[:2], units), scale, zero),
            "UnidirectionalSequenceLSTMOptions",
            fusedActivationFunction=4,
            cellClip=clip,
            timeMajor=time_major,
        )
        inner = [self.value((0,), 2.0**-12, 0, "int16") for _ in range(4)]
        self.graph.operators[-1].intermediates = [
            v.index for v in (*inner, self.like(output, (0,)))
        ]
        return output

    def reverse(self, x, axes):
        return self.operator("REVERSE_V2", [x, self.constant(axes)], self.like(x, x.shape))

    def matmul(self, a, b, turn_a=False, turn_b=False):
        left, right = (
            np.zeros(v.shape).swapaxes(-1, -1 - t) for v, t in ((a, turn_a), (b, turn_b))
        )
        output = self.value((left @ right).shape, a.scale * b.scale * 120 * np.sqrt(left.shape[-1]))
        return self.operator(
            "BATCH_MATMUL", [a, b], output, "BatchMatMulOptions", adjX=turn_a, adjY=turn_b
        )


def micro(label, net, output, hop=None):
    return Case(label, net.finish(output), hop=hop, oracle="tflite-micro")


def lstm_cases():
    settings = [
        ((1, 9, 8), 12, {}),
        ((1, 30, 3), 5, {"cell_exponent": -15, "clip": 0.0}),
        ((1, 30, 19), 17, {"cell_exponent": -13, "gain": 30}),
        ((1, 40, 1), 1, {"cell_exponent": -12, "clip": 0.7}),
        ((1, 20, 33), 6, {"cell_exponent": -8, "gain": 6, "clip": 0.0}),
        ((7, 1, 6), 4, {"time_major": True}),
    ]
    for seed, (shape, units, options) in enumerate(settings):
        net = Sequences(seed, shape)
        yield micro(f"lstm {shape} {options}", net, net.lstm(net.input, units, **options))


def bilstm_with_attention():
    net = Sequences(7, (1, 12, 1, 5))
    x = net.reshape(net.conv(net.input, 8, (3, 1)), (1, 10, 8))
    backward = net.reverse(net.lstm(net.reverse(x, [1]), 6), [1])
    states = net.concat([net.lstm(x, 6), backward], 2)
    query = net.slice(states, (0, 9, 0), (1, 1, 12))
    shares = net.softmax(net.matmul(query, states, turn_b=True), beta=8.0)
    return net, net.dense(net.flatten(net.matmul(shares, states)), 9)


def attention_cases():
    batches = [((), ()), ((3,), (3,)), ((2,), (1,)), ((2, 1), (3,))]
    turns = itertools.product((False, True), repeat=2)
    for seed, ((a_batch, b_batch), (turn_a, turn_b)) in enumerate(zip(batches, turns, strict=True)):
        net = Sequences(seed, (*a_batch, *((7, 4) if turn_a else (4, 7))))
        other = net.random((*b_batch, *((5, 7) if turn_b else (7, 5))))
        yield Case(f"matmul {seed}", net.finish(net.matmul(net.input, other, turn_a, turn_b)))
    for seed, (axes, rescale) in enumerate([([1], True), ([2], False), ([0, 2], True)]):
        net = Sequences(seed, (2, 3, 5))
        yield Case(
            f"sum {axes}", net.finish(net.reduce(net.input, axes, name="SUM", rescale=rescale))
        )
    for axes in ([1], [-1], [1, 2]):
        net = Sequences(0, (2, 3, 4, 5))
        yield Case(f"reverse {axes}", net.finish(net.reverse(net.input, axes)))


@pytest.mark.parametrize("board", BOARDS)
def test_sequence_operators_are_exact(board):
    whole = micro("bilstm", *bilstm_with_attention())
    pushed = micro("bilstm by frames", *bilstm_with_attention(), hop=2)
    check([*lstm_cases(), *attention_cases(), whole, pushed], board)


def test_the_published_lstm_model_matches_tflite_micro(models_dir):
    tflite = (models_dir / "trained_lstm_int8.tflite").read_bytes()
    rng = np.random.default_rng(0)
    strokes = np.where(
        rng.random((20, 784)) < rng.random((20, 1)), rng.integers(-128, 128, 784), -128
    )
    check([Case("trained_lstm_int8", tflite, inputs=strokes, oracle="tflite-micro")], "qemu-m4")
    by_default = compile_model(tflite, cpu="generic")
    assert by_default.files == compile_model(tflite, cpu="generic", match="tflite-micro").files


def test_the_reference_shows_an_lstm_networks_layers_and_forgets_each_window():
    net, output = bilstm_with_attention()
    model = ReferenceModel(net.finish(output))
    first, second = np.random.default_rng(0).integers(-128, 128, (2, 60))
    before, other, again = model.tensors(first), model.run(second), model.run(first)
    assert np.array_equal(before[output.index].ravel(), again) and not np.array_equal(other, again)
    assert np.array_equal(before[net.input.index].ravel(), first)


@pytest.mark.parametrize(
    ("position", "message"),
    [(10, "peepholes"), (16, "projection"), (21, "layer norm"), (6, "shape"), (19, "int16")],
)
def test_other_kinds_of_lstm_are_refused_by_name(position, message):
    net = Sequences(0, (1, 4, 3))
    output = net.lstm(net.input, 2, replaced={position: net.random((2, 5))})
    with pytest.raises(InputError, match=f"LSTM.*{message}"):
        compile_model(net.finish(output), cpu="generic")

"""Converting a network with LSTM layers to int8, each direction as one fused operator.

Left to itself the converter goes wrong twice: it measures ranges with the state carried over from
one window to the next, and where it rescales what enters a concatenation, it leaves the LSTM's
state, or the output before a reversal, at the old scale.
"""

from typing import Any

import numpy as np
import tflite
from numpy.typing import NDArray

from myoforge.quantize.convert import convert
from myoforge.quantize.keras import Model, Tensor, keras, tf

_HIDDEN_INPUT, _CELL_INPUT, _HIDDEN_INTERMEDIATE = 18, 19, 4
_CELL_SCALES = (2.0**-15, 2.0**-9)
"""The integer kernels have a tanh for these and the powers of two between them."""


def convert_recurrent(model: Model, windows: NDArray[np.float32]) -> bytes:
    """As `convert`. Each LSTM must have Keras's default activations."""
    return convert(keras.models.clone_model(model, clone_function=_fusable), windows, _quantize)


def _fusable(layer: Any) -> Any:
    """A stand-in for a recurrent layer; any other layer is shared."""

    def both_ways(x: Tensor) -> Tensor:
        backward = _fused(layer.backward_layer, x)
        backward = tf.reverse(backward, [1]) if layer.return_sequences else backward
        return tf.concat([_fused(layer.forward_layer, x), backward], -1)

    if isinstance(layer, keras.layers.Bidirectional):
        return keras.layers.Lambda(both_ways, name=layer.name)
    if isinstance(layer, keras.layers.LSTM):
        return keras.layers.Lambda(lambda x: _fused(layer, x), name=layer.name)
    return layer


def _fused(layer: Any, x: Tensor) -> Tensor:
    """A function that is marked as Keras marks an LSTM's, so that the converter replaces its body.

    Only the signature counts, and tracing this takes a hundredth of the time of the real one.
    """
    marks = {
        "api_implements": f"lstm_{layer.name}",
        "time_major": False,
        "go_backwards": layer.go_backwards,
    }

    def lstm(steps: Tensor, hidden: Tensor, cell: Tensor, *weights: Tensor) -> tuple[Tensor, ...]:
        unused = tf.zeros(1)
        return hidden, tf.zeros((1, steps.shape[1], layer.units)), unused, unused, tf.zeros(())

    marked = tf.function(lstm, autograph=False, experimental_attributes=marks)
    with tf.init_scope():
        weights = layer.get_weights()
    rest = tf.zeros((1, layer.units))
    x = tf.ensure_shape(x, (1, *x.shape[1:]))
    last, sequence, *_ = marked(x, rest, rest, *map(tf.constant, weights))
    return sequence if layer.return_sequences else last


def _quantize(graph: Any, samples: list[list[NDArray[np.float32]]]) -> bytes:
    from tensorflow.lite.python.convert import mlir_quantize
    from tensorflow.lite.python.optimize import calibrator

    # With an owner the graph goes through a SavedModel, which keeps the marked functions apart.
    owner = tf.Module()
    owner.weights = list(graph.variables)
    floats = tf.lite.TFLiteConverter.from_concrete_functions([graph], owner).convert()
    ranges = calibrator.Calibrator(calibrator.add_intermediate_tensors(floats))
    for sample in samples:
        # Each call starts from a state of rest, and widens the ranges seen so far.
        ranges._feed_tensors([sample].copy, resize_input=True)
    measured = ranges.calibrate(list)
    ends = {"input_data_type": tf.int8, "output_data_type": tf.int8}
    return _with_matching_states(mlir_quantize(measured, fully_quantize=True, **ends))


def _with_matching_states(network: bytes) -> bytes:
    """Give all that holds an LSTM's hidden values one quantization, and its cell a usable scale."""
    content = bytearray(network)
    model = tflite.Model.GetRootAs(content)
    graph = model.Subgraphs(0)

    def operators(code: int) -> list[Any]:
        every = map(graph.Operators, range(graph.OperatorsLength()))
        return [op for op in every if model.OperatorCodes(op.OpcodeIndex()).BuiltinCode() == code]

    def quantization(tensor: int) -> Any:
        return graph.Tensors(tensor).Quantization()

    reversals = {op.Inputs(0): op.Outputs(0) for op in operators(tflite.BuiltinOperator.REVERSE_V2)}
    for lstm in operators(tflite.BuiltinOperator.UNIDIRECTIONAL_SEQUENCE_LSTM):
        output = lstm.Outputs(0)
        wanted = quantization(reversals.get(output, output))
        for tensor in (
            output,
            lstm.Inputs(_HIDDEN_INPUT),
            lstm.Intermediates(_HIDDEN_INTERMEDIATE),
        ):
            quantization(tensor).ScaleAsNumpy()[0] = wanted.Scale(0)
            quantization(tensor).ZeroPointAsNumpy()[0] = wanted.ZeroPoint(0)
        cell_scale = quantization(lstm.Inputs(_CELL_INPUT)).ScaleAsNumpy()
        cell_scale[0] = np.clip(cell_scale[0], *_CELL_SCALES)
    return bytes(content)

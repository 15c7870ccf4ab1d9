"""What the converter really emits, with its open batch size."""

import numpy as np

from myoforge.quantize.compiler import compile_model
from tests.compiler.harness import Case, check


def converted(model):
    import tensorflow as tf

    rng = np.random.default_rng(0)
    model.set_weights([rng.normal(0, 0.3, weights.shape) for weights in model.get_weights()])
    examples = rng.normal(size=(8, 1, 1, *model.input_shape[1:])).astype(np.float32)
    converter = tf.lite.TFLiteConverter.from_keras_model(model)
    converter.optimizations = [tf.lite.Optimize.DEFAULT]
    converter.representative_dataset = lambda: map(list, examples)
    converter.target_spec.supported_ops = [tf.lite.OpsSet.TFLITE_BUILTINS_INT8]
    converter.inference_input_type = converter.inference_output_type = tf.int8
    return converter.convert()


def test_sequences_and_images_from_keras():
    import keras
    from keras import layers

    series = keras.Sequential(
        [
            keras.Input((60, 4)),
            layers.Dense(9, activation="relu"),
            layers.Conv1D(8, 3, dilation_rate=5, activation="relu"),
            layers.MaxPooling1D(2),
            layers.DepthwiseConv1D(3, dilation_rate=2),
            layers.GlobalAveragePooling1D(),
            layers.Dense(5, activation="softmax"),
        ]
    )
    image = keras.Sequential(
        [
            keras.Input((9, 8, 3)),
            layers.Conv2D(5, 3, dilation_rate=(2, 3), padding="same"),
            layers.DepthwiseConv2D(2, dilation_rate=2, depth_multiplier=2, activation="tanh"),
            layers.Flatten(),
            layers.Dense(4, activation="sigmoid"),
        ]
    )
    cases = [Case("series", converted(series), hop=2), Case("image", converted(image))]
    compiled = compile_model(cases[0].tflite, cpu="cortex-m4", hop=2)
    assert compiled.hop_macs < compiled.macs / 10
    assert not any("copy" in name for name in compiled.layer_names.values())
    check(cases, "qemu-m4")

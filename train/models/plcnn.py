"""PLCNN (Kan et al., 2020): three convolutions in time, with sizes found by particle swarm."""

from myoforge.quantize.keras import Model, keras
from myoforge.train.models import Architecture, Shapes
from myoforge.train.models.layers import StackOptions, outputs, stack


def build(shapes: Shapes, options: StackOptions) -> Model:
    frames = keras.Input((shapes.frames, 1, shapes.channels * shapes.features), name="frames")
    trunk = stack(frames, options, shapes.hop_frames, "")
    return keras.Model(frames, outputs([trunk] * len(shapes.branches), shapes.branches))


ARCHITECTURE = Architecture(
    StackOptions,
    build,
    presets={
        "compact": {
            "model": {"filters": [64, 64, 64], "kernels": [2, 1, 1], "pools": [10, 2]},
        },
        "published": {
            "model": {
                "filters": [31, 64, 119],
                "kernels": [5, 5, 3],
                "pools": [4, 4],
                "conv_activations": ["relu", "linear", "linear"],
                "streaming": False,
                "summary": "flatten",
                "dense": [64, 64],
                "activations": ["relu", "relu"],
                "dropout": 0.25,
            },
            "training": {
                "batch": 42,
                "learning_rate": 0.001,
                "schedule": "constant",
                "weight_decay": 0,
                "label_smoothing": 0,
            },
        },
    },
)

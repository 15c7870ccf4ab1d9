"""MSP-CNN (Chen et al., Sensors 2020): parallel classifiers over differently cut torque bins."""

from typing import Literal

from myoforge.quantize.keras import Model, keras
from myoforge.train.models import Architecture, Shapes
from myoforge.train.models.layers import StackOptions, outputs, stack


class Options(StackOptions):
    shared_trunk: bool
    """Whether the branches share all but their last layer. In the paper they share nothing."""
    electrodes: Literal["image", "channels"]
    """Convolve across neighbouring electrodes as the paper does, or take them all at once."""


def build(shapes: Shapes, options: Options) -> Model:
    if options.electrodes == "image":
        frames = keras.Input((shapes.frames, shapes.channels, shapes.features), name="frames")
    else:
        frames = keras.Input((shapes.frames, 1, shapes.channels * shapes.features), name="frames")
    count = len(shapes.branches)
    names = [""] if options.shared_trunk else [f"branch{index + 1}_" for index in range(count)]
    padded = 0 if options.streaming else 2
    trunks = [stack(frames, options, shapes.hop_frames, n, width=3, padded=padded) for n in names]
    return keras.Model(frames, outputs(trunks * (count // len(trunks)), shapes.branches))


ARCHITECTURE = Architecture(
    Options,
    build,
    presets={
        "compact": {
            "model": {
                "filters": [64, 64, 64],
                "kernels": [2, 1, 1],
                "pools": [10, 2],
                "shared_trunk": True,
                "electrodes": "channels",
            },
            "output": {"bins": [16, 16]},
            "training": {"distance_weight": 20},
        },
        "published": {
            "front_end": {"preprocessing": "B"},
            "model": {
                "filters": [32, 64, 128],
                "kernels": [10, 3, 3],
                "pools": [10, 2],
                "streaming": False,
                "summary": "flatten",
                "dense": [128],
                "dropout": 0.25,
                "shared_trunk": False,
                "electrodes": "image",
            },
            "output": {"bins": [25, 25], "fusion": "published", "soft_labels": 0},
            "training": {"batch": 32, "learning_rate": 0.001, "weight_decay": 0},
        },
    },
)

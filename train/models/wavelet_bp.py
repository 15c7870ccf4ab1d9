"""Jiang et al.'s back-propagation network: two hidden layers on wavelet-packet features."""

from pydantic import Field

from myoforge.quantize.keras import Model, keras
from myoforge.recipe.learning import Size
from myoforge.recipe.recipe import WindowSpec
from myoforge.schema import Schema
from myoforge.train.models import Architecture, Shapes
from myoforge.train.models.blocks import Count
from myoforge.train.models.framing import wavelet_front_end
from myoforge.train.models.layers import Activation, outputs


class Options(Schema):
    hidden: tuple[Count, Count]
    activation: Activation
    parts: int = Field(ge=0, le=64)
    """The window's frames are averaged into this many parts; 0 takes the newest frame alone."""


def build(shapes: Shapes, options: Options) -> Model:
    layers = keras.layers
    frames = x = keras.Input((shapes.frames, 1, shapes.channels * shapes.features), name="frames")
    parts = min(options.parts, shapes.frames)
    pool = shapes.frames // parts if parts else 1
    if unused := shapes.frames - pool * max(parts, 1):
        x = layers.Cropping2D(((unused, 0), (0, 0)), name="newest")(x)
    if pool > 1:
        x = layers.AveragePooling2D((pool, 1), name="parts")(x)
    x = layers.Flatten(name="flatten")(x)
    for number, units in enumerate(options.hidden, 1):
        x = layers.Dense(units, options.activation, name=f"hidden{number}")(x)
    return keras.Model(frames, outputs([x] * len(shapes.branches), shapes.branches))


def front_end(window: WindowSpec, size: Size) -> dict[str, object]:
    return wavelet_front_end(window, 10, 1 if size == "published" else 0.16)


ARCHITECTURE = Architecture(
    Options,
    build,
    presets={
        "compact": {
            "front_end": {"log": True},
            "model": {"hidden": [48, 32], "activation": "relu", "parts": 5},
            "training": {"steps": 800, "batch": 128, "weight_decay": 2.0},
            "augment": {"noise": 0.3},
        },
        "published": {
            "model": {"hidden": [40, 10], "activation": "tanh", "parts": 0},
            "training": {"steps": 800, "batch": 128, "weight_decay": 0},
        },
    },
    front_end=front_end,
)

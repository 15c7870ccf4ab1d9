"""Jiang et al.'s LSTM: two recurrent layers over the features of ten segments of the window."""

from pydantic import Field

from myoforge.quantize.keras import Model, keras
from myoforge.quantize.recurrent import convert_recurrent
from myoforge.recipe.learning import Size
from myoforge.recipe.recipe import WindowSpec
from myoforge.schema import Schema
from myoforge.train.models import Architecture, Shapes
from myoforge.train.models.blocks import Count, lstm
from myoforge.train.models.framing import wavelet_front_end
from myoforge.train.models.layers import outputs


class Options(Schema):
    units: tuple[Count, ...] = Field((40, 10), min_length=1, max_length=4)


def build(shapes: Shapes, options: Options) -> Model:
    frames = x = keras.Input((shapes.frames, shapes.channels * shapes.features), name="frames")
    for number, units in enumerate(options.units, 1):
        x = lstm(units, shapes.frames, f"lstm{number}", last=number == len(options.units))(x)
    return keras.Model(frames, outputs([x] * len(shapes.branches), shapes.branches))


def front_end(window: WindowSpec, size: Size) -> dict[str, object]:
    return wavelet_front_end(window, 10, 0.1 if size == "published" else 0.16)


ARCHITECTURE = Architecture(
    Options,
    build,
    presets={
        "compact": {
            "front_end": {"log": True},
            "training": {"steps": 600, "batch": 64, "weight_decay": 2.0},
            "augment": {"noise": 0.3},
        },
        "published": {"training": {"steps": 600, "batch": 64, "weight_decay": 0}},
    },
    front_end=front_end,
    convert=convert_recurrent,
)

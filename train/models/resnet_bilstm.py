"""ResNet-BiLSTM with attention (Applied Sciences 12, 8652), behind a moving average."""

from typing import Literal

from pydantic import Field

from myoforge.quantize.keras import Model, Tensor, keras
from myoforge.quantize.recurrent import convert_recurrent
from myoforge.recipe.learning import Size
from myoforge.recipe.recipe import MAX_WINDOW_FRAMES, WindowSpec
from myoforge.schema import Schema
from myoforge.train.models import Architecture, Shapes
from myoforge.train.models.blocks import Count, lstm, normalisation
from myoforge.train.models.framing import frame_samples
from myoforge.train.models.layers import outputs

_BLOCKS = {
    4: (1,),
    6: (1, 1),
    10: (1, 1, 1, 1),
    18: (2, 2, 2, 2),
    34: (3, 4, 6, 3),
    50: (3, 4, 6, 3),
    101: (3, 4, 23, 3),
    152: (3, 8, 36, 3),
}
"""In each stage, by depth. As in He et al., the depth counts the first and last layer too."""
_BOTTLENECKS_FROM = 50


class Options(Schema):
    depth: Literal[4, 6, 10, 18, 34, 50, 101, 152]
    filters: int = Field(ge=1, le=256)
    """Of the first stage. Each further stage doubles them and halves the steps in time."""
    stem_kernel: Count
    stem_pool: bool
    """Whether an average pool halves the steps again after the first convolution."""
    units: tuple[Count, ...] = Field(min_length=1, max_length=4)
    """Of each direction of each BiLSTM."""
    dropout: float = Field(ge=0, le=0.9)


def build(shapes: Shapes, options: Options) -> Model:
    layers = keras.layers
    frames = keras.Input((shapes.frames, 1, shapes.channels * shapes.features), name="frames")
    x = _resnet(frames, options)
    steps = x.shape[1]
    x = layers.Reshape((steps, x.shape[3]), name="sequence")(x)
    for number, units in enumerate(options.units, 1):
        x = layers.Dropout(options.dropout, name=f"dropout{number}")(x)
        x = layers.Bidirectional(lstm(units, steps, f"lstm{number}"), name=f"bilstm{number}")(x)
    x = layers.Dropout(options.dropout, name="dropout")(_attention(x))
    return keras.Model(frames, outputs([x] * len(shapes.branches), shapes.branches))


def _resnet(x: Tensor, options: Options) -> Tensor:
    layers = keras.layers
    x = _convolution(x, options.filters, options.stem_kernel, 2, "stem")
    x = layers.ReLU(name="stem_relu")(x)
    if options.stem_pool:
        x = layers.AveragePooling2D((3, 1), (2, 1), "same", name="stem_pool")(x)
    for stage, count in enumerate(_BLOCKS[options.depth]):
        filters = options.filters << stage
        if options.depth >= _BOTTLENECKS_FROM:
            plan = [(filters, 1), (filters, 3), (4 * filters, 1)]
        else:
            plan = [(filters, 3), (filters, 3)]
        for block in range(count):
            stride = 2 if stage and not block else 1
            x = _residual(x, plan, stride, f"stage{stage + 1}_block{block + 1}")
    return x


def _residual(x: Tensor, plan: list[tuple[int, int]], stride: int, name: str) -> Tensor:
    """`plan` has each convolution's filters and kernel. The first that spans steps strides."""
    shortcut = x
    if stride > 1 or x.shape[3] != plan[-1][0]:
        # A kernel as long as its stride leaves no step out, least of all the newest.
        shortcut = _convolution(x, plan[-1][0], stride, stride, f"{name}_shortcut")
    for number, (filters, kernel) in enumerate(plan, 1):
        last = number == len(plan)
        x = _convolution(x, filters, kernel, min(kernel, stride), f"{name}_conv{number}", off=last)
        x = x if last else keras.layers.ReLU(name=f"{name}_relu{number}")(x)
        stride = stride if kernel == 1 else 1
    return keras.layers.ReLU(name=name)(keras.layers.Add(name=f"{name}_sum")([shortcut, x]))


def _convolution(
    x: Tensor, filters: int, kernel: int, stride: int, name: str, *, off: bool = False
) -> Tensor:
    """One that starts `off` makes its block start as the identity, so that depth costs no speed."""
    x = keras.layers.Conv2D(filters, (kernel, 1), (stride, 1), "same", use_bias=False, name=name)(x)
    return normalisation(f"{name}_norm", "zeros" if off else "ones")(x)


def _attention(states: Tensor) -> Tensor:
    """The steps' mean, each weighted by the softmax of its inner product with a summary."""
    layers = keras.layers
    steps, width = states.shape[1:]
    last = layers.Cropping1D((steps - 1, 0), name="last_step")(states)
    summary = layers.Dense(width, "tanh", name="summary")(last)
    weights = layers.Softmax(name="attention")(layers.Dot(2, name="scores")([summary, states]))
    return layers.Flatten(name="context")(layers.Dot((2, 1), name="weighted")([weights, states]))


def front_end(window: WindowSpec, size: Size) -> dict[str, object]:
    frames = MAX_WINDOW_FRAMES // 8 if size == "published" else 20
    return {"moving_average": 8, "decimate": frame_samples(window, frames)}


_MOMENTUM = {"optimizer": "sgd", "momentum": 0.9, "schedule": "inverse-time"}

ARCHITECTURE = Architecture(
    Options,
    build,
    presets={
        "compact": {
            "front_end": {"log": True},
            "model": {
                "depth": 6,
                "filters": 16,
                "stem_kernel": 3,
                "stem_pool": False,
                "units": [16, 16],
                "dropout": 0,
            },
            "training": _MOMENTUM
            | {
                "steps": 600,
                "batch": 64,
                "learning_rate": 0.1,
                "final_rate": 0.05,
                "weight_decay": 0.02,
            },
            "augment": {"noise": 0.3},
        },
        "published": {
            "model": {
                "depth": 101,
                "filters": 64,
                "stem_kernel": 7,
                "stem_pool": True,
                "units": [128, 128],
                "dropout": 0.5,
            },
            "training": _MOMENTUM
            | {
                "steps": 20_000,
                "batch": 128,
                "learning_rate": 1e-4,
                "final_rate": 0.1,
                "weight_decay": 0,
            },
        },
    },
    front_end=front_end,
    convert=convert_recurrent,
)

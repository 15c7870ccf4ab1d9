"""MFFN (Zhong et al., Sensors 2021): Morlet scalograms, a DenseNet and a deep belief network."""

import math
from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from myoforge.quantize.keras import Model, Tensor, keras
from myoforge.recipe import Recipe
from myoforge.recipe.learning import Size
from myoforge.recipe.recipe import WindowSpec
from myoforge.schema import Schema, validate
from myoforge.train.models import Architecture, Shapes
from myoforge.train.models.blocks import Count, normalisation
from myoforge.train.models.framing import frame_samples
from myoforge.train.models.layers import outputs
from myoforge.train.models.rbm import BATCH, stack_machines
from myoforge.train.network import predict
from myoforge.train.windows import Examples

_PICTURE_SIDE = 224
_MOST_RBM_WINDOWS = 8000
_MOST_RBM_VALUES = 2**26


class Options(Schema):
    stem: Literal["picture", "electrodes"]
    """Redraw the scalograms as the paper's 224 × 224 × 3 picture, or convolve each electrode's
    bands as a whole and then pool in time alone."""
    filters: Count
    """Of the first convolution."""
    blocks: tuple[Annotated[int, Field(ge=1, le=48)], Annotated[int, Field(ge=1, le=48)]]
    """The layers in each dense block."""
    growth: Count
    bottleneck: Count
    preactivation: bool
    """Normalise before each convolution, as the paper does. After it, int8 folds the two."""
    head: Literal["dbn", "dense"] = "dbn"
    machines: tuple[Annotated[int, Field(ge=1, le=4096)], ...] = Field(min_length=1, max_length=4)
    """The hidden units of each restricted Boltzmann machine."""
    trunk_share: float = Field(1.0, ge=0, le=100)
    """The steps of the DenseNet's own training, which comes first, over `training.steps`."""
    rbm_share: float = Field(2.0, ge=0, le=100)
    """The same for each machine's steps of contrastive divergence, which come next."""


def build(shapes: Shapes, options: Options) -> Model:
    layers = keras.layers
    frames = keras.Input((shapes.frames, shapes.channels * shapes.features, 1), name="frames")
    x = _stem(frames, shapes, options)
    pool = (2, 2) if options.stem == "picture" else (2, 1)
    for block, count in enumerate(options.blocks, 1):
        for number in range(1, count + 1):
            name = f"block{block}_layer{number}"
            new = _unit(x, options.bottleneck, 1, options, f"{name}_bottleneck")
            new = _unit(new, options.growth, 3, options, f"{name}_conv")
            x = layers.Concatenate(name=name)([x, new])
        x = _unit(x, x.shape[3] // 2, 1, options, f"transition{block}_conv")
        x = layers.AveragePooling2D(pool, padding="same", name=f"transition{block}")(x)
    x = layers.Flatten(name="features")(x)
    if options.head == "dbn":
        for number, units in enumerate(options.machines, 1):
            x = layers.Dense(units, "sigmoid", name=f"rbm{number}")(x)
    return keras.Model(frames, outputs([x] * len(shapes.branches), shapes.branches))


def _stem(x: Tensor, shapes: Shapes, options: Options) -> Tensor:
    layers = keras.layers
    if options.stem == "picture":
        x = layers.Resizing(_PICTURE_SIDE, _PICTURE_SIDE, name="resized")(x)
        x = layers.Conv2D(3, 1, activation="tanh", name="picture")(x)
        kernel, strides = (7, 7), (2, 2)
    else:
        kernel = strides = (2, shapes.features)
    x = layers.Conv2D(options.filters, kernel, strides, "same", use_bias=False, name="stem")(x)
    x = layers.ReLU(name="stem_relu")(normalisation("stem_norm")(x))
    if options.stem == "picture":
        x = layers.MaxPooling2D(3, 2, "same", name="stem_pool")(x)
    return x


def _unit(x: Tensor, filters: int, kernel: int, options: Options, name: str) -> Tensor:
    convolution = keras.layers.Conv2D(filters, kernel, padding="same", use_bias=False, name=name)
    normalise, relu = normalisation(f"{name}_norm"), keras.layers.ReLU(name=f"{name}_relu")
    if options.preactivation:
        return convolution(relu(normalise(x)))
    return relu(normalise(convolution(x)))


def pretrain(
    logits: Model, examples: Examples, recipe: Recipe, train: Callable[[Model, int], None]
) -> None:
    """Train the DenseNet under a plain head, and then the machines on its features, unlabelled."""
    options = validate(Options, recipe.model.model_extra, "[model] mffn")
    trunk_steps = math.ceil(options.trunk_share * recipe.training.steps)
    rbm_steps = math.ceil(options.rbm_share * recipe.training.steps)
    features = logits.get_layer("features").output
    branches = tuple(output.shape[1] for output in logits.outputs)
    plain = keras.Model(logits.input, outputs([features] * len(branches), branches))
    if trunk_steps:
        train(logits if options.head == "dense" else plain, trunk_steps)
    if options.head == "dense" or not rbm_steps:
        return
    limit = min(_MOST_RBM_WINDOWS, _MOST_RBM_VALUES // features.shape[1], rbm_steps * BATCH)
    visible = predict(keras.Model(logits.input, features), examples.thinned(limit))
    random = np.random.default_rng(recipe.seed)
    for number, layer in enumerate(stack_machines(visible, options.machines, rbm_steps, random), 1):
        logits.get_layer(f"rbm{number}").set_weights(layer)


def front_end(window: WindowSpec, size: Size) -> dict[str, object]:
    return {"decimate": frame_samples(window, 40 if size == "published" else 8)}


ARCHITECTURE = Architecture(
    Options,
    build,
    presets={
        "compact": {
            "front_end": {"morlet_bands": 8, "log": True},
            "model": {
                "stem": "electrodes",
                "filters": 16,
                "blocks": [2, 3],
                "growth": 16,
                "bottleneck": 16,
                "preactivation": False,
                "machines": [96, 64],
            },
            "training": {"steps": 300, "batch": 64, "weight_decay": 1.0},
        },
        "published": {
            "front_end": {
                "high_pass_hz": 6,
                "morlet_bands": 24,
                "morlet_low_hz": 6,
                "per_channel": False,
            },
            "model": {
                "stem": "picture",
                "filters": 64,
                "blocks": [6, 12],
                "growth": 32,
                "bottleneck": 128,
                "preactivation": True,
                "machines": [1024, 1500],
            },
            "training": {"steps": 2000, "batch": 16, "learning_rate": 1e-4, "weight_decay": 0},
        },
    },
    front_end=front_end,
    pretrain=pretrain,
)

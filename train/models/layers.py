"""The three convolutions, two poolings and dense layers that MSP-CNN and PLCNN both consist of."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from myoforge.quantize.keras import Tensor, keras
from myoforge.schema import Schema

Activation = Literal["relu", "sigmoid", "tanh", "linear"]
_Count = Annotated[int, Field(ge=1, le=1024)]


class StackOptions(Schema):
    filters: tuple[_Count, _Count, _Count]
    kernels: tuple[_Count, _Count, _Count]
    """In frames. One that is longer than its input is cut to fit."""
    pools: tuple[_Count, _Count]
    skip_frames: int = Field(0, ge=0)
    """The oldest frames to leave out, where the front end's smoothing reaches before the window."""
    pooling: Literal["average", "max"] = "average"
    conv_activations: tuple[Activation, Activation, Activation] = ("relu", "relu", "relu")
    streaming: bool = True
    """Shrink each pool to divide the hop, and lengthen a kernel whose pool would drop a frame."""
    summary: Literal["flatten", "weighted", "mean"] = "weighted"
    """What the dense layers see: every column, or each filter's weighted or plain mean in time."""
    dense: tuple[_Count, ...] = Field((), max_length=4)
    activations: tuple[Activation, ...] = ()
    """Of the dense layers; ReLU where there is none."""
    dropout: float = Field(0.0, ge=0, le=0.9)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.activations) > len(self.dense):
            raise ValueError("there are more activations than dense layers")
        return self


def stack(
    x: Tensor,
    options: StackOptions,
    hop_frames: int,
    name: str,
    *,
    width: int = 1,
    padded: int = 0,
) -> Tensor:
    """From (frames, electrodes, features) to a vector.

    Kernels span `width` electrodes. The first `padded` convolutions keep their input's size.
    """
    layers = keras.layers
    pooling = layers.AveragePooling2D if options.pooling == "average" else layers.MaxPooling2D
    if skipped := min(options.skip_frames, x.shape[1] - 1):
        x = layers.Cropping2D(((skipped, 0), (0, 0)), name=f"{name}skip")(x)
    for index, pool in enumerate((*options.pools, 1)):
        frames, electrodes = x.shape[1:3]
        same = index < padded
        kernel = options.kernels[index] if same else min(options.kernels[index], frames)
        columns = frames if same else frames - kernel + 1
        if options.streaming:
            pool = max(size for size in range(1, min(pool, columns) + 1) if hop_frames % size == 0)
            hop_frames //= pool
            kernel += 0 if same else columns % pool
        x = layers.Conv2D(
            options.filters[index],
            (kernel, min(width, electrodes)),
            padding="same" if same else "valid",
            activation=options.conv_activations[index],
            name=f"{name}conv{index + 1}",
        )(x)
        if (pool := min(pool, columns)) > 1:
            x = pooling((pool, 1), name=f"{name}pool{index + 1}")(x)
    return _dense_layers(_summary(x, options, name), options, name)


def outputs(vectors: list[Tensor], branches: tuple[int, ...]) -> list[Tensor]:
    """A linear layer for each branch, on that branch's vector."""
    return [
        keras.layers.Dense(size, name=f"logits{index + 1}")(vector)
        for index, (vector, size) in enumerate(zip(vectors, branches, strict=True))
    ]


def _summary(x: Tensor, options: StackOptions, name: str) -> Tensor:
    columns = x.shape[1]
    if columns > 1 and options.summary == "mean":
        x = keras.layers.AveragePooling2D((columns, 1), name=f"{name}mean")(x)
    elif columns > 1 and options.summary == "weighted":
        start = keras.initializers.RandomUniform(0, 2 / columns)
        x = keras.layers.DepthwiseConv2D(
            (columns, 1), depthwise_initializer=start, name=f"{name}weighted_mean"
        )(x)
    return keras.layers.Flatten(name=f"{name}flatten")(x)


def _dense_layers(x: Tensor, options: StackOptions, name: str) -> Tensor:
    def dropped(x: Tensor, number: int) -> Tensor:
        if not options.dropout or number > 2:
            return x
        return keras.layers.Dropout(options.dropout, name=f"{name}dropout{number}")(x)

    x = dropped(x, 1)
    for index, units in enumerate(options.dense):
        activation = (*options.activations, *["relu"] * 4)[index]
        x = keras.layers.Dense(units, activation, name=f"{name}dense{index + 1}")(x)
        x = dropped(x, index + 2)
    return x

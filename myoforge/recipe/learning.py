"""The `[model]`, `[output]`, `[training]` and `[augment]` tables of a recipe."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from myoforge.schema import Schema

Size = Literal["compact", "published"]


class ModelSpec(Schema):
    """Further keys are the named model's own options, and that model checks them."""

    model_config = ConfigDict(extra="allow")

    name: str | None = None
    """By default msp-cnn for a target and plcnn for labels."""
    size: Size = "compact"


class OutputSpec(Schema):
    """What the network puts out, and how that becomes an estimate."""

    bins: Annotated[
        tuple[Annotated[int, Field(ge=2, le=500)], ...],
        BeforeValidator(lambda value: [value] if isinstance(value, int) else value),
    ] = Field((), max_length=4)
    """A classifier over this many bins of the target, for each entry; none is direct regression.
    A count that is given twice has its second set of bins offset by half a bin."""
    fusion: Literal["published", "weighted"] = "weighted"
    soft_labels: float = Field(1.0, ge=0, le=20)
    """The width, in bins, of the bell curve that replaces a one-hot label; 0 for one-hot."""
    normalise_length: bool = True
    """Learn the torque that the same force would give on the longest wrench."""
    coverage: float = Field(0.9, ge=0.5, le=0.999)
    """The share of true values that the interval is meant to hold."""
    reject_below: float = Field(0.6, ge=0, lt=1)
    """A gesture that is less likely than this counts as none."""
    votes: int = Field(5, ge=1, le=64)
    """The reported gesture is the commonest of this many last hops."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(self.bins.count(count) > 2 for count in self.bins):
            raise ValueError("a count of bins can be given at most twice")
        return self


class TrainingSpec(Schema):
    steps: int = Field(1500, ge=1, le=10_000_000)
    batch: int = Field(128, ge=1, le=4096)
    optimizer: Literal["adam", "sgd"] = "adam"
    learning_rate: float = Field(0.005, gt=0, le=10)
    momentum: float = Field(0.9, ge=0, lt=1)
    """Of SGD, or Adam's first moment."""
    schedule: Literal["cosine", "constant", "exponential", "inverse-time"] = "cosine"
    final_rate: float = Field(0.01, gt=0, le=1)
    """Where a falling schedule ends, as a share of the learning rate."""
    weight_decay: float = Field(0.05, ge=0, le=10)
    """Each step shrinks the kernels by this times the learning rate."""
    label_smoothing: float = Field(0.05, ge=0, le=0.5)
    """Of gestures."""
    distance_weight: float = Field(0.0, ge=0, le=1000)
    """Of bins: adds the weighted estimate's error, over the target's range, to the loss."""
    averaging: float = Field(0.0, ge=0, le=1)
    """The final weights are the mean over this last share of the steps."""
    quantization: Literal["post-training", "aware"] = "post-training"
    aware_steps: int = Field(300, ge=1, le=1_000_000)
    """Of fine-tuning with simulated int8."""


class AugmentSpec(Schema):
    """Random changes to each training window; each setting is a standard deviation."""

    gain: float = Field(0.0, ge=0, le=2)
    """Of the natural logarithm of a gain on all channels: 0.1 is about 10%."""
    channel_gain: float = Field(0.1, ge=0, le=2)
    """The same, for each channel apart."""
    noise: float = Field(0.1, ge=0, le=2)
    """The same, for each value apart."""
    mix: float = Field(0.0, ge=0, le=1)
    """Mixup: blends each window and its label with up to this share of another."""
    rotation: float = Field(0.0, ge=0, le=4)
    """Of a turn of the armband, in electrodes. The channels must be in order around the arm."""

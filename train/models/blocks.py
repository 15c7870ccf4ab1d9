"""Keras layers with the settings that the recurrent and the deep models share."""

from typing import Annotated, Any

from pydantic import Field

from myoforge.quantize.keras import keras

Count = Annotated[int, Field(ge=1, le=1024)]

_MOST_UNROLLED_STEPS = 16
"""Up to here an unrolled graph is both quicker to build and quicker to run than a loop."""


def lstm(units: int, steps: int, name: str, *, last: bool = False) -> Any:
    """In the one form that has an int8 kernel. With `last` it gives its final step alone."""
    unroll = steps <= _MOST_UNROLLED_STEPS
    return keras.layers.LSTM(units, return_sequences=not last, unroll=unroll, name=name)


def normalisation(name: str, start: str = "ones") -> Any:
    """Batch normalisation. Keras's own momentum would leave stale statistics after a short run."""
    return keras.layers.BatchNormalization(momentum=0.9, gamma_initializer=start, name=name)

"""Test vectors: held-out raw samples, with the truth and what the float model made of them."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Clip:
    """Unbroken samples, played from a state of rest.

    Hop i is the window that ends with sample window_samples + i * hop_samples - 1.
    """

    samples: NDArray[np.int16]
    """(samples, channels) in counts."""
    truth: NDArray[np.float32]
    """(hops,) the target as it was learned, or the class; NaN for a hop that is not scored."""
    float_outputs: NDArray[np.float32]
    """(hops, outputs) of the float network behind the float front end."""


def encode_clips(clips: Sequence[Clip]) -> bytes:
    arrays = {
        f"{field.name}_{index}": getattr(clip, field.name)
        for index, clip in enumerate(clips)
        for field in fields(Clip)
    }
    content = io.BytesIO()
    np.savez_compressed(content, **arrays)
    return content.getvalue()


def decode_clips(content: bytes) -> list[Clip]:
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        count = len(arrays.files) // len(fields(Clip))
        return [
            Clip(*(arrays[f"{field.name}_{index}"] for field in fields(Clip)))
            for index in range(count)
        ]

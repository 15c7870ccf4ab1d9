"""What the stages share that look at the last so many samples once a block."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from myoforge.quantize.front_end.stage import Frames

_VALUES_AT_ONCE = 2**16


def by_segment(
    frames: Frames,
    length: int,
    block: int,
    features: int,
    describe: Callable[[Frames], NDArray[np.number]],
) -> Frames:
    """A frame for each block, from the `length` samples that end with it; zeros precede the first.

    `describe` turns (segments, columns, length) into (segments, columns, features).
    """
    count, columns = len(frames) // block, frames.shape[1]
    result = np.empty((count, columns, features), frames.dtype)
    rows = np.pad(frames.T, ((0, 0), (length, 0)))
    segments = sliding_window_view(rows, length, axis=1)[:, block::block].swapaxes(0, 1)
    at_once = max(16, _VALUES_AT_ONCE // (columns * length))
    for start in range(0, count, at_once):
        result[start : start + at_once] = describe(segments[start : start + at_once])
    return result.reshape(count, columns * features)


def root_mean(squares: NDArray[np.int64], count: int | NDArray[np.int64]) -> NDArray[np.int64]:
    """The exact floor of the square root of `squares // count`, for sums below 2**62."""
    mean = squares // count
    root = np.sqrt(mean).astype(np.int64)
    return np.asarray(root - (root * root > mean) + ((root + 1) ** 2 <= mean))

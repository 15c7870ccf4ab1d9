"""Front ends that fit any window and hop, for the models that bring their own."""

import math

from myoforge.recipe.recipe import WindowSpec

_LONGEST_FRAME = 256
_LONGEST_SEGMENT = 1024


def frame_samples(window: WindowSpec, frames: int) -> int:
    """The longest frame that divides the window and the hop, and fits `frames` times or more."""
    common = math.gcd(window.samples, window.hop)
    longest = max(1, min(window.samples // frames, _LONGEST_FRAME))
    return next(size for size in range(longest, 0, -1) if common % size == 0)


def wavelet_front_end(window: WindowSpec, frames: int, share: float) -> dict[str, object]:
    """Features of segments that are about `share` of the window, and no shorter than a frame."""
    frame = frame_samples(window, frames)
    eights = max(math.floor(share * window.samples / 8), math.ceil(frame / 8))
    return {"decimate": frame, "wavelet_samples": min(8 * eights, _LONGEST_SEGMENT)}

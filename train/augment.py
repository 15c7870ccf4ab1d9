"""Changing training windows as another day would: gains, noise, and a turned armband.

The changes are made to amplitudes, with the front end's logarithm and scaling undone.
"""

import numpy as np
from numpy.typing import ArrayLike

from myoforge.quantize.front_end import INPUT_SCALE, FrontEnd
from myoforge.quantize.front_end.log import OCTAVE, Log
from myoforge.quantize.front_end.scale import Scale
from myoforge.recipe.learning import AugmentSpec
from myoforge.train.windows import Values


class Augmenter:
    def __init__(self, spec: AugmentSpec, front_end: FrontEnd, window_frames: int) -> None:
        def tiled(by_column: ArrayLike) -> Values:
            # NumPy is several times faster with a whole window as its inner loop.
            values = np.tile(np.asarray(by_column, np.float32), window_frames)
            return values.reshape(window_frames, front_end.channels, front_end.features)

        scale = front_end.stages[-1]
        assert isinstance(scale, Scale)
        log = next((stage for stage in front_end.stages if isinstance(stage, Log)), None)
        unit = OCTAVE / np.log(2) if log else 1
        self._spec = spec
        self._knees = tiled(log.knees) if log else None
        self._offsets = tiled(np.array(scale.offsets) / unit)
        self._gains = tiled(scale.gains * INPUT_SCALE * unit)

    def __call__(self, inputs: Values, random: np.random.Generator) -> Values:
        """Another version of a network's (windows, frames, channels, features)."""
        spec = self._spec
        if not (spec.gain or spec.channel_gain or spec.noise or spec.rotation):
            return inputs
        count, frames, channels, features = inputs.shape
        amplitudes = self._to_amplitudes(inputs)
        if spec.rotation:
            amplitudes = _turned(amplitudes, random.normal(0, spec.rotation, count))
        overall = random.normal(0, spec.gain, (count, 1, 1, 1))
        gains = np.exp(overall + random.normal(0, spec.channel_gain, (count, 1, channels, 1)))
        amplitudes *= gains.astype(np.float32).repeat(features, axis=3).repeat(frames, axis=1)
        if spec.noise:
            # Uniform noise of the same spread is several times cheaper to draw.
            uniform = random.random(inputs.shape, np.float32) - 0.5
            amplitudes *= np.exp(uniform * (spec.noise * 12**0.5))
        return self._to_inputs(amplitudes)

    def _to_amplitudes(self, inputs: Values) -> Values:
        values = inputs / self._gains + self._offsets
        return values if self._knees is None else np.maximum(np.exp(values) - self._knees, 0)

    def _to_inputs(self, amplitudes: Values) -> Values:
        values = amplitudes if self._knees is None else np.log(amplitudes + self._knees)
        inputs = (values - self._offsets) * self._gains
        return np.asarray(np.clip(inputs, -128 * INPUT_SCALE, 127 * INPUT_SCALE), np.float32)


def _turned(amplitudes: Values, turns: ArrayLike) -> Values:
    """Each window's channels, interpolated at positions that are `turns` further round the arm."""
    count, frames, channels, features = amplitudes.shape
    ring = np.arange(channels)
    distance = (ring[:, None] - ring - np.reshape(turns, (-1, 1, 1))) % channels
    weights = np.maximum(1 - distance, 0) + np.maximum(1 - (channels - distance), 0)
    rows = amplitudes.swapaxes(2, 3).reshape(count, -1, channels) @ weights.astype(np.float32)
    return np.asarray(rows.reshape(count, frames, features, channels).swapaxes(2, 3))

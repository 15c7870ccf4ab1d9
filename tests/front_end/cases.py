"""Front ends that between them use every stage and setting, and signals to try them on."""

from functools import cache

import numpy as np
from scipy import signal

from myoforge.quantize.front_end import design_front_end
from myoforge.recipe.front_end import FrontEndSpec

CHANNELS = 3
CASES = {
    "preprocessing-a": (200, {"preprocessing": "A"}),
    "preprocessing-b": (200, {"preprocessing": "B", "decimate": 5, "log": True}),
    "band-pass": (2000, {"notch_hz": 60, "band_pass_hz": (20, 450), "order": 4, "envelope_hz": 2}),
    "fast": (10_000, {"high_pass_hz": 10, "order": 3, "envelope_hz": 100, "envelope_order": 4}),
    "bands": (
        1000,
        {
            "bands_hz": ((0, 20), (20, 90), (90, 500), (0, 500)),
            "envelope_hz": (0, 8),
            "decimate": 256,
            "log": True,
        },
    ),
    "signed-average": (1000, {"rectify": False, "moving_average": 8}),
    "two-knees": (200, {"envelope_hz": [0, 2], "log": True, "log_knee": [0.02, 10]}),
    "long-average": (200, {"moving_average": 255, "decimate": 3, "log": True}),
    "shortest-wavelet": (200, {"wavelet_samples": 8, "decimate": 8}),
    "wavelet": (1000, {"notch_hz": 50, "wavelet_samples": 40, "decimate": 7, "log": True}),
    "longest-wavelet": (2000, {"wavelet_samples": 1024, "decimate": 256}),
    "morlet": (1000, {"high_pass_hz": 6, "morlet_bands": 8, "decimate": 25, "log": True}),
    "every-sample-morlet": (200, {"morlet_bands": 2, "morlet_low_hz": 30}),
    "long-block-morlet": (2000, {"morlet_bands": 3, "morlet_high_hz": 990, "decimate": 256}),
}


def emg(samples=3000, size=300, seed=0, channels=CHANNELS):
    """Coloured noise in bursts, in counts."""
    rng = np.random.default_rng(seed)
    noise = signal.lfilter([1, 0.4], [1, -0.3], rng.normal(size=(samples, channels)), axis=0)
    phases = np.arange(samples)[:, None] / 150 + rng.uniform(0, 6, channels)
    return np.round(noise * size * (0.1 + np.sin(phases) ** 2)).astype(np.int16)


def full_scale(positive):
    """The two ends of the int16 range on every channel."""
    return np.repeat(np.where(positive, 32767, -32768)[:, None], CHANNELS, 1).astype(np.int16)


def square_wave(period, samples=1100):
    return full_scale(np.arange(samples) % period < period / 2)


def hard_signal():
    """Bursts, silence, both rails, and square waves from Nyquist down."""
    coin = np.random.default_rng(1).random(600) < 0.5
    rails = [full_scale(np.full(1100, side)) for side in (False, True)]
    waves = [square_wave(period) for period in (2, 4, 20, 33, 400)]
    silence = np.zeros((300, CHANNELS), np.int16)
    return np.vstack([emg(900), silence, emg(300, size=2), full_scale(coin), *rails, *waves])


def design(rate_hz, samples=None, **settings):
    samples = emg() if samples is None else samples
    return design_front_end(FrontEndSpec(**settings), rate_hz, [samples.astype(np.float32)])


@cache
def case(name):
    rate_hz, settings = CASES[name]
    return design(rate_hz, **settings)


def error_db(fixed, wanted):
    """How far the error lies below the signal."""
    error = np.sqrt(np.mean((fixed - wanted) ** 2))
    return 20 * np.log10(np.sqrt(np.mean(wanted**2)) / max(error, 1e-12))

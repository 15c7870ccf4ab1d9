"""The moving average, the wavelet features and the scalogram, against their definitions."""

import math

import numpy as np
import pytest
import pywt

from myoforge.errors import InputError
from myoforge.quantize.front_end.segments import root_mean
from myoforge.quantize.front_end.wavelet import FEATURES, ONE_COUNT
from tests.front_end.cases import CHANNELS, design, emg, error_db


def in_counts(front_end, samples):
    """The first stage's (frames, channels, features), with its power-of-two gains undone."""
    frames = front_end.run_stages(samples, 1).reshape(-1, CHANNELS, front_end.features)
    return frames * 2.0 ** (front_end.stages[0].shift - front_end.fraction_bits)


def tone(frequency, samples=2000, size=1000):
    wave = size * np.sin(2 * np.pi * frequency * np.arange(samples) + 0.3)
    return np.repeat(np.round(wave)[:, None], CHANNELS, 1).astype(np.int16)


@pytest.mark.parametrize("length", [2, 7, 8, 256])
def test_the_moving_average_is_the_mean_of_the_last_samples(length):
    samples = emg(600)
    found = in_counts(design(1000, rectify=False, moving_average=length), samples) / length
    wanted = [samples[max(0, end - length) : end].sum(0) / length for end in range(1, 601)]
    np.testing.assert_allclose(found[:, :, 0], wanted, atol=1e-9)


@pytest.mark.parametrize("length", [8, 24, 64, 1000])
def test_packet_energies_equal_pywavelets(length):
    samples = emg(2000)
    found = in_counts(design(1000, wavelet_samples=length, decimate=8), samples)
    for end in (1000, 1496, 2000):
        segment = samples[end - length : end, 1].astype(float)
        tree = pywt.WaveletPacket(segment, "db3", "periodization", maxlevel=3)
        wanted = [np.sum(node.data**2) for node in tree.get_level(3, "freq")]
        energies = found[end // 8 - 1, 1, 4:] ** 2 * length
        np.testing.assert_allclose(energies, wanted, atol=1e-4 * sum(wanted))
        assert energies.sum() == pytest.approx(np.sum(segment**2), rel=1e-4)


@pytest.mark.parametrize("band", range(8))
def test_packet_bands_rise_in_frequency(band):
    found = in_counts(design(1000, wavelet_samples=128, decimate=50), tone((band + 0.5) / 16))
    assert FEATURES[4 + found[-1, 0, 4:].argmax()] == f"band {band + 1}"


def test_time_features_follow_their_definitions():
    training = emg()
    front_end = design(1000, training, wavelet_samples=8, decimate=8, willison_threshold=0.5)
    threshold = front_end.stages[0].thresholds[0] / 2**front_end.fraction_bits
    assert threshold == pytest.approx(0.5 * np.abs(training[:, 0]).mean(), rel=0.02)
    assert 50 < threshold < 150
    segment = np.array([400, -200, -220, 0, 300, 2, -2, 30])
    samples = np.repeat(segment[:, None], CHANNELS, 1).astype(np.int16)
    mean_absolute, deviation = in_counts(front_end, samples)[0, 0, :2]
    assert mean_absolute == pytest.approx(np.abs(segment).mean(), abs=1e-3)
    assert deviation**2 == pytest.approx(segment.var(), rel=1e-5)
    # Passing through an exact zero is no crossing, and neither is the step from 2 to -2.
    assert (front_end.run_stages(samples, 1)[0, 2:4] / ONE_COUNT).tolist() == [2, 4]


def test_the_integer_root_is_exact_where_floats_are_not():
    roots = [0, 1, 2, 94_906_267, 2**31 - 1]
    squares = [max(root**2 + step, 0) for root in roots for step in (-1, 0, 1)]
    assert root_mean(np.array(squares), 1).tolist() == [math.isqrt(value) for value in squares]


@pytest.mark.parametrize("block", [1, 25])
def test_a_tone_reads_its_amplitude_in_its_own_band_alone(block):
    front_end = design(1000, morlet_bands=5, decimate=block)
    bands = front_end.stages[0].bands
    assert [round(band.frequency * 1000) for band in bands] == [25, 50, 100, 200, 400]
    for index, band in enumerate(bands):
        found = in_counts(front_end, tone(band.frequency))[-10:, 0]
        np.testing.assert_allclose(found[:, index], 1000, rtol=0.02)
        assert np.delete(found, index, 1).max() < 20


def test_the_scalogram_is_pywavelets_delayed_by_half_a_wavelet():
    samples = emg(3000)
    front_end = design(1000, morlet_bands=3, morlet_low_hz=10, morlet_high_hz=40)
    found = in_counts(front_end, samples)[:, 0]
    wavelet = f"cmor2.0-{6 / (2 * np.pi)}"
    for index, band in enumerate(front_end.stages[0].bands):
        scale = 6 / (2 * np.pi * band.frequency)
        centred = pywt.cwt(samples[:, 0].astype(float), [scale], wavelet, precision=18)[0][0]
        delay = len(band.taps) // 2
        wanted = np.abs(centred[: len(found) - delay]) * 2 / np.sqrt(scale)
        # PyWavelets keeps the tails that are cut here, and its time axis is half a sample off.
        assert error_db(found[delay:, index], wanted) > 30


def test_an_electrodes_offset_leaves_no_trace_in_the_scalogram():
    front_end, samples = design(1000, morlet_bands=6, decimate=10), emg(1000)
    shifted = front_end.run_stages(samples + np.int16(20_000), 1)
    np.testing.assert_array_equal(shifted[30:], front_end.run_stages(samples, 1)[30:])


def test_a_bank_that_cannot_be_built_is_refused():
    with pytest.raises(InputError, match="longer than the limit of 4095 samples"):
        design(10_000, morlet_bands=4, morlet_low_hz=6)
    with pytest.raises(InputError, match="below the highest wavelet, which is at 80 Hz"):
        design(200, morlet_bands=4, morlet_low_hz=90)

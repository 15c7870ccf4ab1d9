"""IIR design and rounding, and the faults that users of other tools reported."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from myoforge.errors import InputError
from myoforge.quantize.front_end.biquads import MAX_RESPONSE_ERROR_DB, Biquads, Cascade
from myoforge.quantize.front_end.design import _fraction_bits
from tests.front_end.cases import CHANNELS, design, emg, error_db, full_scale, square_wave

RATES_HZ = (200, 1000, 2048, 10_000)


def butterworth(order, edges_hz, shape, rate_hz):
    return signal.butter(order, edges_hz, shape, fs=rate_hz, output="sos")


def test_a_coefficient_past_one_is_scaled_by_a_power_of_two():
    sections = butterworth(2, 100, "lowpass", 10_000)
    assert np.abs(sections).max() > 1.9
    cascade = Cascade.from_sections("low-pass", sections)
    assert cascade.post_shift == 1
    np.testing.assert_allclose(cascade.rounded(), sections, atol=2**-28)
    assert cascade.pole_radius() == pytest.approx(np.abs(np.roots(sections[0, 3:])).max())


@given(
    shape=st.sampled_from(["lowpass", "highpass", "bandpass"]),
    order=st.integers(1, 8),
    exponent=st.floats(-4.5, -0.4),
    width=st.floats(0.02, 0.99),
)
@settings(max_examples=60)
def test_any_butterworth_is_either_refused_or_faithful(shape, order, exponent, width):
    low = 10**exponent
    edges = (low, low * (0.5 / low) ** width) if shape == "bandpass" else low
    sections = butterworth(order, edges, shape, 1)
    try:
        cascade = Cascade.from_sections(shape, sections)
    except InputError:
        assert low < 1e-3, "a filter as ordinary as 2 Hz at 2 kHz was refused"
        return
    assert np.abs(cascade.coefficients).max() < 2**31
    assert max(np.abs(np.roots(section[3:])).max() for section in cascade.rounded()) < 1
    angles = np.geomspace(1e-5, np.pi, 4000)
    error = signal.sosfreqz(cascade.rounded(), angles)[1] - signal.sosfreqz(sections, angles)[1]
    assert np.abs(error).max() < 10 ** (-65 / 20)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize("order", [1, 4, 8])
def test_notch_band_pass_and_envelope_follow_scipy(rate_hz, order):
    band_hz = (20, min(450, 0.45 * rate_hz))
    samples = emg(6000, size=20)
    front_end = design(rate_hz, notch_hz=50, band_pass_hz=band_hz, order=order, envelope_hz=5)
    notched = signal.lfilter(*signal.iirnotch(50, 30, fs=rate_hz), samples, axis=0)
    passed = signal.sosfilt(butterworth(order, band_hz, "bandpass", rate_hz), notched, axis=0)
    envelope = signal.sosfilt(butterworth(2, 5, "lowpass", rate_hz), np.abs(passed), axis=0)
    one = 2**front_end.fraction_bits
    assert error_db(front_end.run_stages(samples, 1) / one, passed) >= 60
    assert error_db(front_end.run_stages(samples, 3) / one, envelope) >= 60


@pytest.mark.parametrize("mains_hz", [50, 60])
@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_the_notch_removes_the_mains_and_spares_its_neighbours(mains_hz, rate_hz):
    front_end = design(rate_hz, notch_hz=mains_hz)
    cycles = np.arange(3 * rate_hz)[:, None] / rate_hz * (mains_hz + np.array([0, -10, 10]))
    tones = np.round(10_000 * np.sin(2 * np.pi * cycles)).astype(np.int16)
    left = front_end.run_stages(tones, 1)[-rate_hz:] / 2**front_end.fraction_bits
    gains = left.std(0) / tones.std(0)
    assert gains[0] < 1e-3 and min(gains[1:]) > 0.98


def test_the_stability_check_can_fail():
    sections = np.array([[1e-6, 0, 0, 1, -1.5, 1 - 1e-12]])
    assert np.abs(np.roots(sections[0, 3:])).max() < 1
    with pytest.raises(InputError, match="the resonator is unstable"):
        Cascade.from_sections("resonator", sections)


def test_the_response_check_can_fail():
    with pytest.raises(InputError, match=r"0\.2 Hz low-pass is off by -\d+ dB.*lower rate"):
        design(10_000, envelope_hz=0.2)
    cascade = Cascade.from_sections("notch", np.hstack(signal.iirnotch(50, 200, fs=10_000))[None])
    assert cascade.response_error_db() < MAX_RESPONSE_ERROR_DB
    b0, b1, b2, a1, a2 = cascade.coefficients[0]
    moved = cascade.model_copy(update={"coefficients": ((b0, b1, b2, a1 + 100, a2),)})
    assert moved.response_error_db() > MAX_RESPONSE_ERROR_DB


def test_the_headroom_check_can_fail():
    resonator = Cascade.from_sections("resonator", np.array([[1, 0, 0, 1, 0, 0.999]]))
    with pytest.raises(InputError, match="could overflow"):
        _fraction_bits([Biquads(name="filter", cascades=(resonator,))])


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize(("cut_off_hz", "rate_hz"), [(2, 2000), (1, 200), (5, 10_000)])
@pytest.mark.parametrize("size", [1, 32767])
def test_a_slow_envelope_reaches_a_step_and_settles_at_zero(order, cut_off_hz, rate_hz, size):
    front_end = design(rate_hz, envelope_hz=cut_off_hz, envelope_order=order)
    half = 12 * rate_hz // cut_off_hz
    samples = np.zeros((2 * half, CHANNELS), np.int16)
    samples[:half] = size
    envelope = front_end.run_stages(samples, 2)[:, 0]
    assert envelope[half - 1] / 2**front_end.fraction_bits == pytest.approx(size, rel=1e-3)
    # CMSIS-DSP rounds down, which can leave a section one step low: under a thousandth of a count.
    assert -2 <= envelope[-half // 20 :].min() <= envelope[-half // 20 :].max() <= 0
    frames = front_end.run_fixed(samples)
    np.testing.assert_array_equal(frames[-1], front_end.run_fixed(samples[-1:])[0])


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize("order", [2, 8])
def test_no_full_scale_input_wraps_around(rate_hz, order):
    band_hz = (20, min(450, 0.45 * rate_hz))
    front_end = design(rate_hz, notch_hz=50, band_pass_hz=band_hz, order=order, envelope_hz=5)
    sections = front_end.stages[0].cascades[0].rounded()
    impulse = signal.unit_impulse(2 * rate_hz)
    # The signs of a reversed impulse response drive a filter as far as any input can.
    worst = [
        full_scale(signal.sosfilt(sections[:count], impulse)[::-1] > 0)
        for count in range(1, len(sections) + 1)
    ]
    squares = [square_wave(rate_hz / hz, rate_hz) for hz in (1, 20, 49, 50, 90, rate_hz / 2)]
    for samples in (*squares, *worst):
        for count in (1, 3):
            error = front_end.run_stages(samples, count) - front_end.run_stages_float(
                samples, count
            )
            assert np.abs(error).max() < 2**31 * 1e-4


@pytest.mark.parametrize(
    ("rate_hz", "table"),
    [
        (200, {"band_pass_hz": (20, 450)}),
        (200, {"band_pass_hz": (100, 450)}),
        (200, {"bands_hz": [(20, 50), (50, 101)]}),
        (200, {"high_pass_hz": 100}),
        (200, {"envelope_hz": 120}),
        (100, {"notch_hz": 50}),
        (100, {"preprocessing": "B"}),
        (200, {"morlet_bands": 4, "morlet_high_hz": 450}),
        (200, {"morlet_bands": 4, "morlet_low_hz": 150}),
    ],
)
def test_a_frequency_past_nyquist_is_refused(rate_hz, table):
    with pytest.raises(InputError, match=f"at {rate_hz} Hz, whose Nyquist limit is {rate_hz // 2}"):
        design(rate_hz, **table)


def test_a_band_that_ends_at_nyquist_is_a_high_pass():
    ending, open_ended = design(1000, band_pass_hz=(20, 500)), design(1000, high_pass_hz=20)
    assert ending == open_ended


def test_a_band_that_starts_at_zero_is_a_low_pass():
    samples = np.abs(emg())
    front_end = design(100, samples, bands_hz=[(0, 3), (0, 50)], rectify=False, log=True)
    bands = front_end.run_stages(samples, 1) / 2**front_end.fraction_bits
    wanted = signal.sosfilt(butterworth(2, 3, "lowpass", 100), samples, axis=0)
    assert error_db(bands[:, ::2], wanted) >= 60
    np.testing.assert_array_equal(bands[:, 1::2], samples)
    assert design(100, bands_hz=[(0, 50)]) == design(100)

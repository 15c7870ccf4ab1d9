"""What must hold for any front end: precision, headroom, causality, and a faithful file."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from myoforge.errors import InputError
from myoforge.quantize.front_end import INPUT_SCALE, FrontEnd, design_front_end
from myoforge.quantize.front_end.log import OCTAVE, Log
from myoforge.recipe.front_end import FrontEndSpec
from myoforge.schema import validate
from tests.front_end.cases import CASES, CHANNELS, case, design, emg, error_db, hard_signal

every_case = pytest.mark.parametrize("name", CASES)


def before_companding(front_end):
    """How many stages there are before the logarithm and the scaling."""
    return sum(stage.kind not in ("log", "scale") for stage in front_end.stages)


@every_case
@pytest.mark.parametrize("size", [20, 3000], ids=["8-bit", "16-bit"])
def test_each_stage_stays_60_db_above_its_error_against_float(name, size):
    front_end, samples = case(name), emg(size=size, seed=5)
    for count, stage in enumerate(front_end.stages[:-1], 1):
        fixed = front_end.run_stages(samples, count)
        wanted = front_end.run_stages_float(samples, count)
        for column in range(fixed.shape[1]):
            if stage.kind == "wavelet" and column % 12 in (2, 3):
                # A count is off by a whole one if rounding takes a step across its threshold.
                assert np.mean(fixed[:, column] != wanted[:, column]) < 0.02
            elif stage.kind != "log" or "wavelet" not in name:
                assert error_db(fixed[:, column], wanted[:, column]) >= 60, (stage.name, column)


@every_case
def test_the_network_sees_the_float_input_to_within_a_step(name):
    front_end, samples = case(name), emg(seed=6)
    steps = np.abs(front_end.run_fixed(samples) - front_end.run_float(samples) / INPUT_SCALE)
    assert np.quantile(steps, 0.999) < 0.6
    assert front_end.run_fixed(samples).std() > 15


@every_case
def test_full_scale_input_stays_within_each_bound(name):
    front_end, samples = case(name), hard_signal()
    bound = 32768 << front_end.fraction_bits
    for count, stage in enumerate(front_end.stages[: before_companding(front_end)], 1):
        bound = stage.bound(bound)
        fixed = front_end.run_stages(samples, count)
        assert np.abs(fixed.astype(np.int64)).max() <= bound < 2**31
        if stage.kind != "wavelet":
            error = np.abs(fixed - front_end.run_stages_float(samples, count)).max()
            assert error < bound * 1e-3, stage.name


@every_case
@given(cut=st.integers(0, 700))
@settings(max_examples=8)
def test_the_past_depends_neither_on_the_future_nor_on_the_length(name, cut):
    front_end, samples = case(name), emg(800)
    other_future = np.vstack([samples[:cut], emg(300, size=5000, seed=9)])
    past = cut // front_end.step
    whole = front_end.run_fixed(samples)[:past]
    np.testing.assert_array_equal(front_end.run_fixed(samples[:cut]), whole)
    np.testing.assert_array_equal(front_end.run_fixed(other_future)[:past], whole)
    whole = front_end.run_float(samples)[:past]
    np.testing.assert_allclose(front_end.run_float(samples[:cut]), whole, atol=1e-5)
    np.testing.assert_allclose(front_end.run_float(other_future)[:past], whole, atol=1e-5)


@every_case
def test_no_samples_give_no_frames(name):
    front_end, nothing = case(name), np.zeros((0, CHANNELS), np.int16)
    shape = (0, CHANNELS, front_end.features)
    assert front_end.run_fixed(nothing).shape == front_end.run_float(nothing).shape == shape


@every_case
def test_a_front_end_survives_its_file(name):
    assert validate(FrontEnd, case(name).model_dump_json().encode(), "file") == case(name)


@every_case
def test_held_out_samples_after_the_training_part_do_not_shape_it(name):
    rate_hz, table = CASES[name]
    mask = np.arange(3000) < 2048
    first, second = emg().astype(float), emg().astype(float)
    second[~mask] *= 1000.5
    designs = [
        design_front_end(FrontEndSpec(**table), rate_hz, [x], [mask]) for x in (first, second)
    ]
    assert designs[0] == designs[1]


@every_case
@pytest.mark.parametrize("level", [0, 2048])
def test_a_flat_electrode_is_not_magnified(name, level):
    rate_hz, table = CASES[name]
    samples = emg()
    samples[:, 1] = level
    front_end = design(rate_hz, samples, **table)
    fixed, wanted = front_end.run_fixed(samples), front_end.run_float(samples) / INPUT_SCALE
    assert np.quantile(np.abs(fixed - wanted)[:, 1], 0.99) <= 1


@pytest.mark.parametrize("unit", [1e-6, 1e-3, 0.37, 1e4])
def test_the_unit_of_the_recordings_does_not_matter(unit):
    counts = emg()
    in_counts = design(200, counts, preprocessing="B")
    in_unit = design(200, counts * unit, preprocessing="B")
    frames = in_unit.run_fixed(in_unit.to_counts(counts * unit))
    assert np.abs(frames.astype(int) - in_counts.run_fixed(counts)).max() <= 1


def test_a_long_recording_is_cut_into_blocks_without_a_seam():
    samples = emg(50_000)
    front_end = design(200, samples * 0.37, high_pass_hz=20, log=True)
    counts = front_end.to_counts(samples * 0.37)
    np.testing.assert_array_equal(counts, np.round(samples * 0.37 * front_end.counts_per_unit))
    frames = counts.astype(np.int32) << front_end.fraction_bits
    for stage in front_end.stages:
        frames = stage.run_fixed(frames)
    np.testing.assert_array_equal(front_end.run_stages(counts), frames)


def test_samples_beyond_the_converters_range_saturate():
    counts = case("wavelet").to_counts(np.array([[1e9, -1e9, 32767.6]]))
    assert counts.tolist() == [[32767, -32768, 32767]]


def test_the_logarithm_is_within_a_thousandth_of_an_octave():
    values = np.unique(np.geomspace(1, 2**31 - 1, 5000).astype(np.int32))[:, None]
    for knee in (1, 1000, 2**31 - 1):
        stage = Log(name="log", knees=(knee,))
        assert np.abs(stage.run_fixed(values) - stage.run_float(values * 1.0)).max() < OCTAVE / 1000


def test_shared_scaling_keeps_the_ratio_between_channels():
    samples = emg()[:, :1] * np.array([1, 2, 4], np.int16)
    spreads = design(200, samples, per_channel=False, scaling="min-max").run_fixed(samples).std(0)
    np.testing.assert_allclose(spreads.ravel() / spreads[0], [1, 2, 4], rtol=0.02)
    assert np.ptp(design(200, samples).run_fixed(samples).std(0)) < 0.1


@pytest.mark.parametrize("table", [{}, {"wavelet_samples": 64}, {"morlet_bands": 2}])
def test_too_little_training_data_is_refused(table):
    with pytest.raises(InputError, match="shorter than one frame of 50 samples"):
        design(200, emg(49), decimate=50, **table)
    with pytest.raises(InputError, match="no training samples"):
        design_front_end(FrontEndSpec(**table), 200, [emg(9) * 1.0], [np.zeros(9, bool)])


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"high_pass_hz": 20, "band_pass_hz": (20, 90)}, "not both"),
        ({"bands_hz": [(90, 20)]}, "must start below its end"),
        ({"bands_hz": [(20, 90)], "rectify": False, "log": True}, "set rectify = true"),
        ({"notch_hz": 55}, "50 or 60"),
        ({"wavelet_samples": 20}, "multiple of 8"),
        ({"wavelet_samples": 8, "decimate": 10}, "at least decimate"),
        ({"wavelet_samples": 32, "morlet_bands": 4}, "leave out morlet_bands"),
        ({"morlet_bands": 4, "envelope_hz": 5}, "leave out envelope_hz"),
        ({"wavelet_samples": 32, "moving_average": 8}, "leave out moving_average"),
    ],
)
def test_settings_that_cannot_work_are_refused(table, cause):
    with pytest.raises(InputError, match=cause):
        validate(FrontEndSpec, table, "recipe")

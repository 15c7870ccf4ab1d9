import subprocess
from pathlib import Path

import numpy as np
import pytest

from myoforge.firmware import FIRMWARE_DIR
from myoforge.quantize import generate
from myoforge.quantize.decision import NO_GESTURE, Bins, Classes, Interval, Regression, decimals_for
from myoforge.templating import render
from tests.pipelines import DECISIONS


def softmax_of(*probabilities):
    return (np.array(probabilities) * 256).clip(0, 255).astype(np.int16) - 128


def test_published_fusion_averages_the_likeliest_bins_means():
    bins = Bins(means=((50, 150), (0, 100, 200)), fusion="published", decimals=1, span=20)
    probabilities = np.array([[0.25, 0.75, 0.25, 0.5, 0.25]])
    assert bins.run_fixed(softmax_of(*probabilities).astype(np.int8)).value == [125]
    assert bins.run_float(probabilities) == [12.5]


def test_weighted_fusion_and_its_interval():
    interval = Interval(base=3, spread_q8=512, value_q8=64)
    bins = Bins(means=((-100, 300),), fusion="weighted", decimals=0, span=400, interval=interval)
    estimate = bins.run_fixed(softmax_of([0.25, 0.75]).astype(np.int8))
    half = 3 + 2 * 150 + 200 // 4
    assert (estimate.value, estimate.low, estimate.high) == ([200], [200 - half], [200 + half])
    assert bins.run_float(np.array([[0.25, 0.75]])) == [200]


def test_regression_follows_the_outputs_quantization():
    regression = Regression(
        offset=10, scale=4, output_scale=0.5, output_zero_point=-2, decimals=2, span=1
    )
    assert regression.run_fixed(np.array([[1]], np.int8)).value == [1600]


def test_rejection_and_vote():
    sure_a, sure_b, unsure = [0.9, 0.1], [0.1, 0.9], [0.45, 0.55]
    outputs = softmax_of(sure_a, sure_b, sure_a, sure_a, unsure, unsure).astype(np.int8)
    estimates = Classes(names=("a", "b"), reject_below=200, votes=3).run_fixed(outputs)
    assert estimates.value.tolist() == [0, 1, 0, 0, 1, 1]
    assert estimates.label.tolist() == [0, 1, 0, 0, 0, NO_GESTURE]


@pytest.mark.parametrize("peak", [1e-5, 0.3, 50, 6000, 3e9])
def test_counts_are_fine_and_far_from_overflow(peak):
    assert 2**20 / 10 < peak * 10.0 ** decimals_for(peak) <= 2**20


WIDEST = Interval(base=16 * 2**20, spread_q8=65535, value_q8=65535)
EXTREME = {
    "widest": Bins(
        means=((-(2**20), 2**20) * 150,) * 2, fusion="weighted", decimals=0, span=1, interval=WIDEST
    ),
    "most votes": Classes(names=tuple("abc"), reject_below=255, votes=64),
}


@pytest.mark.parametrize("name", DECISIONS | EXTREME)
def test_the_firmware_decides_as_the_reference_does(name, tmp_path):
    decision = (DECISIONS | EXTREME)[name]
    templates = Path(generate.__file__).parent / "templates"
    code = render(templates, f"decisions/{decision.kind}.c.j2", decision=decision)
    (tmp_path / "decide.h").write_text(code)
    sources = [Path(__file__).with_name("decide.c"), FIRMWARE_DIR / "dsp/mf_decision.c"]
    flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", f"-I{FIRMWARE_DIR / 'dsp'}", "-I."]
    flags += ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    flags += [f"-DMF_{size}={decision.outputs}" for size in ("OUTPUTS", "CLASSES")]
    subprocess.run(["cc", *flags, *sources, "-o", "decide"], cwd=tmp_path, check=True)

    rng = np.random.default_rng(0)
    shape = (300, decision.outputs)
    ties = rng.choice([-128, -127, 0, 127], shape)
    sparse = np.where(rng.random(shape) < 1 / decision.outputs, 127, -128)
    outputs = np.vstack([rng.integers(-128, 128, shape), ties, sparse]).astype(np.int8)
    printed = subprocess.check_output(tmp_path / "decide", input=outputs.tobytes())
    wanted = np.stack(list(vars(decision.run_fixed(outputs)).values()), axis=1)
    assert np.array_equal(np.loadtxt(printed.splitlines()), wanted)

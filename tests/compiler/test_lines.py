import numpy as np
import pytest

from myoforge.quantize.compiler.fixedpoint import Multiplier, RealMultiplier, Requantization
from myoforge.quantize.compiler.lines import fit_lines


@pytest.mark.parametrize("make", [Multiplier.of, RealMultiplier])
@pytest.mark.parametrize("seed", range(12))
def test_a_fitted_line_equals_the_requantization_for_every_sum(make, seed):
    rng = np.random.default_rng(seed)
    scales = 10 ** rng.uniform(-2.7, -0.5) * rng.uniform(0.3, 1.5, 4)
    zero_point = int(rng.choice([-128, rng.integers(-128, 100)]))
    how = Requantization(make(scales), zero_point, int(rng.choice([-128, zero_point])))
    sums = np.arange(-150_000, 150_001)[:, None]

    lines = fit_lines(how, np.full(4, sums.min()), np.full(4, sums.max()))

    scaled = (sums - lines.centre) << 8
    line = (scaled * lines.multiplier >> 32) + lines.offset - lines.tie * (scaled < 0)
    assert np.array_equal(np.clip(line >> lines.shift, how.low, how.high), how.apply(sums))


def test_sums_that_can_wrap_get_no_line():
    how = Requantization(Multiplier.of([2**-24]), 0)
    assert fit_lines(how, np.array([2**31 - 100]), np.array([2**31 + 100])) is None

"""The device against floating point: SciPy's filters and the float model."""

from collections.abc import Sequence

import numpy as np

from myoforge.host.hil.result import Check, Curves, Status
from myoforge.quantize.decision import Classes, Decision
from myoforge.quantize.front_end import FrontEnd
from myoforge.quantize.front_end.biquads import Biquads
from myoforge.quantize.front_end.chain import Samples

MIN_FILTER_SNR_DB = 60
QUANTITY_TOLERANCE = 0.02
"""The mean distance from the float model, as a share of the target's range."""
CLASS_TOLERANCE = 0.05
"""The share of hops on which the likeliest class may differ from the float model's."""


def check_filters(front_end: FrontEnd, clips: Sequence[Samples]) -> Check:
    """Measured on the integer reference, which another check holds the device to."""
    ratios = {
        stage.name: _snr_db(front_end, index + 1, clips)
        for index, stage in enumerate(front_end.stages)
        if isinstance(stage, Biquads)
    }
    if not ratios:
        return Check("filter precision", Status.SKIPPED, "the front end has no IIR filter")
    figures = ", ".join(f"{name} {ratio_db:.0f} dB" for name, ratio_db in ratios.items())
    return Check.judged(
        "filter precision",
        min(ratios.values()) >= MIN_FILTER_SNR_DB,
        f"signal over error against SciPy: {figures} (at least {MIN_FILTER_SNR_DB} dB)",
    )


def check_float(decision: Decision, curves: Curves, tolerance: float | None) -> Check:
    if isinstance(decision, Classes):
        tolerance = CLASS_TOLERANCE if tolerance is None else tolerance
        share = float(np.mean(curves.device != curves.float_model))
        found = f"the likeliest class differs on {share:.1%} of the hops"
    else:
        tolerance = QUANTITY_TOLERANCE if tolerance is None else tolerance
        distances = np.abs(curves.device - curves.float_model)
        share = float(distances.mean() / decision.span)
        unit = f" {decision.unit}".rstrip()
        found = (
            f"at most {distances.max():.3g}{unit} apart, and {distances.mean():.3g}{unit} on "
            f"average, which is {share:.2%} of the range"
        )
    return Check.judged("float model", share <= tolerance, f"{found} (limit {100 * tolerance:g}%)")


def _snr_db(front_end: FrontEnd, stage_count: int, clips: Sequence[Samples]) -> float:
    signal = error = 1e-9  # silence that stays silent is no error
    for samples in clips:
        exact = front_end.run_stages_float(samples, stage_count)
        signal += float(np.square(exact).sum())
        error += float(np.square(front_end.run_stages(samples, stage_count) - exact).sum())
    return float("inf") if error <= 1e-9 else float(10 * np.log10(signal / error))

"""How close the wrench's results come to the true peaks of simulated tightenings.

Usage: python benchmarks/peaks.py RUN, with a quantized run of the `bench` recipe.
Exits 1 unless each tightening gives exactly one result.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from myoforge.host.board import load_board
from myoforge.host.build import build_firmware
from myoforge.host.emulator import Emulator
from myoforge.host.link.transport import SerialTransport
from myoforge.host.wrench import Source, Verdict, Wrench
from myoforge.quantize.pipeline import load_pipeline
from myoforge.run import open_run
from myoforge.train.simulation import OPERATORS, simulate_tightenings

NEW_OPERATORS = range(OPERATORS + 11, OPERATORS + 21)
TIGHTENINGS = 50
LOW_NM, HIGH_NM = 24, 36


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path)
    board = load_board("native")
    firmware = build_firmware(load_pipeline(open_run(parser.parse_args().run)), board)
    peaks_nm = np.random.default_rng(0).uniform(15, 45, (len(NEW_OPERATORS), TIGHTENINGS))
    with (
        Emulator(board, firmware.image.executable) as emulator,
        Wrench(SerialTransport(emulator.url)) as wrench,
    ):
        wrench.configure(source=Source.LINK, low_nm=LOW_NM, high_nm=HIGH_NM)
        for operator, peaks in zip(NEW_OPERATORS, peaks_nm, strict=True):
            wrench.feed(simulate_tightenings(peaks.tolist(), operator=operator).emg)
        results = list(wrench.pending())
    truths_nm = peaks_nm.ravel()
    print(f"{len(truths_nm)} tightenings gave {len(results)} results")
    if len(results) != len(truths_nm):
        return 1
    errors = np.array([result.torque_nm for result in results], float) - truths_nm
    low, high = np.array([result.interval_nm or (np.nan, np.nan) for result in results]).T
    passed = np.array([result.verdict == Verdict.OK for result in results])
    good = (truths_nm >= LOW_NM) & (truths_nm <= HIGH_NM)
    biases = errors.reshape(peaks_nm.shape).mean(1)
    print(f"bias {errors.mean():+.2f} N·m, by operator {biases.min():+.2f} to {biases.max():+.2f}")
    print(f"mean absolute error {np.abs(errors).mean():.2f} N·m")
    print(f"true peak within the interval: {np.mean((low <= truths_nm) & (truths_nm <= high)):.1%}")
    print(f"OK: {passed[good].sum()} of {good.sum()} within the limits")
    print(f"OK: {passed[~good].sum()} of {(~good).sum()} outside them")
    return 0


if __name__ == "__main__":
    sys.exit(main())

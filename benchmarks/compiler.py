"""The tables of docs/performance.md. Exits 1 if any output differs from the reference kernels'.

    python benchmarks/compiler.py

MYOFORGE_MODELS names the folder of models and their baseline.csv, and MYOFORGE_M4COST the program
that estimates Cortex-M4 cycles.
"""

import argparse
import csv
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import geometric_mean

import numpy as np

from myoforge.host.bench import Measurement, measure
from myoforge.host.board import load_board
from myoforge.quantize.reference import ReferenceModel
from myoforge.train.job import prepare
from myoforge.train.search.trial import untrained_pipeline
from myoforge.train.splits import make_folds

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.compiler.harness import Case, find_failures, run_tflite_micro
from tests.compiler.networks import emg_pair

BOARDS = {name: load_board(f"qemu-{name}") for name in ("m3", "m4", "m55")}
RECIPES = {"default torque model": "bench", "default gesture model": "bench-gestures"}
COLUMNS = {
    "m4_cycles": "M4 cycles",
    "m55_instructions": "M55 instructions",
    "m3_instructions": "M3 instructions",
    "tflm_arena_bytes": "RAM",
    "flash_bytes": "flash",
}


def m4_cycles(measured: Measurement) -> int:
    with tempfile.NamedTemporaryFile(suffix=".elf") as image:
        Path(image.name).write_bytes(measured.image.executable)
        program = [sys.executable, os.environ["MYOFORGE_M4COST"]]
        # The first call fills the window, if the network is pushed.
        command = [*program, image.name, "compute", "--before", "compute"]
        return int(json.loads(subprocess.check_output(command))["cycles"])


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for row in (headings, ["---", *["---:"] * (len(headings) - 1)], *rows):
        print(f"| {' | '.join(row)} |", flush=True)
    print()


def against_baseline(folder: Path) -> list[str]:
    """Print the tables, and return what was not exact."""
    rows, gains, failures = [], [], []
    with (folder / "baseline.csv").open() as table:
        baselines = list(csv.DictReader(table))
    for baseline in baselines:
        name = baseline["model"]
        tflite = (folder / f"{name}.tflite").read_bytes()
        window = np.random.default_rng(0).integers(-128, 128, ReferenceModel(tflite).input_shape)
        for board in BOARDS.values():
            case = Case(
                f"{name} on {board.name}", tflite, inputs=window.reshape(1, -1), by_layer=False
            )
            failures += find_failures([case], board.name)
        m3, m4, m55 = (measure(tflite, board) for board in BOARDS.values())
        ours = [m4_cycles(m4), m55.cost.instructions, m3.cost.instructions]
        ours += [m4.cost.ram_bytes, m4.cost.flash_bytes]
        gains.append([int(baseline[key]) / n for key, n in zip(COLUMNS, ours, strict=True)])
        cells = (f"{n:,} ({gain:.2f}×)" for n, gain in zip(ours, gains[-1], strict=True))
        rows.append([f"`{name}`", *cells])
    means = (f"{geometric_mean(column):.2f}×" for column in zip(*gains, strict=True))
    print_table(["model", *COLUMNS.values()], [*rows, ["geometric mean", *means]])
    paths = (folder / f"{baseline['model']}.tflite" for baseline in baselines)
    print_table(["model", "outputs where the runtimes differ"], map(disagreement_row, paths))
    return failures


def disagreement_row(path: Path) -> list[str]:
    tflite = path.read_bytes()
    litert = ReferenceModel(tflite)
    windows = np.random.default_rng(0).integers(-128, 128, (40, *litert.input_shape), np.int8)
    micro = (output.ravel() for output, _ in run_tflite_micro(tflite, windows, []))
    same = sum(map(np.array_equal, map(litert.run, windows), micro))
    return [f"`{path.stem}`", f"{len(windows) - same} of {len(windows)}"]


def streaming_row(name: str, tflite: bytes, hop: int) -> list[str]:
    whole, pushed = (measure(tflite, BOARDS["m4"], step) for step in (None, hop))
    cycles = m4_cycles(whole), m4_cycles(pushed)
    return [
        name,
        f"{ReferenceModel(tflite).input_shape[1]}, {hop}",
        *(f"{count:,}" for count in cycles),
        f"{cycles[0] / cycles[1]:.1f}×",
        f"{pushed.cost.ram_bytes:,}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.parse_args()
    if missing := [v for v in ("MYOFORGE_MODELS", "MYOFORGE_M4COST") if not os.environ.get(v)]:
        parser.error(f"set {' and '.join(missing)}")
    failures = against_baseline(Path(os.environ["MYOFORGE_MODELS"]))
    rows = []
    for label, recipe in RECIPES.items():
        job, dataset = prepare(recipe, None)
        fold = make_folds(dataset.recordings, job.recipe.split)[0]
        pipeline = untrained_pipeline(job, fold.train)
        rows.append(streaming_row(f"{label} (`{recipe}`)", pipeline.network, pipeline.hop_frames))
    rows.append(streaming_row("two heads on undecimated samples", emg_pair(), 10))
    headings = ["network", "window, hop (frames)", "cycles a window", "cycles a hop", "gain", "RAM"]
    print_table(headings, rows)
    sys.exit("\n".join(failures) or None)


if __name__ == "__main__":
    main()

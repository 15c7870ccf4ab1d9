"""`myoforge demo`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from myoforge.cli._hil_view import print_hil
from myoforge.cli._output import progress, say, warn
from myoforge.cli._results_view import print_results
from myoforge.cli._training import print_run
from myoforge.errors import CheckError, InputError

if TYPE_CHECKING:
    from myoforge.host.board import Board
    from myoforge.host.hil import HilResult
    from myoforge.run import Run

_RECIPE = "bench"
_LIMITS = {"low_nm": 22.0, "high_nm": 38.0}
_PEAKS_NM = (30, 29, 12, 31, 47, 30, 22)
"""Good tightenings, a weak one, an excessive one, and one too near a limit to call."""


def command(
    out: Annotated[Path, typer.Option(help="The folder for all that it makes.")] = Path("demo"),
) -> None:
    """Run the whole path on a simulated tightening bench, with no hardware.

    It trains a torque model, converts it to int8, builds the firmware, tests it on an emulated
    Cortex-M4, and receives tightenings from it over virtual BLE.

    Example: myoforge demo --out demo
    """
    _claim(out)
    board = _choose_board()
    say("Everything here is simulated: the muscles, the wrench, the board and the radio.")
    run = _train(out)
    result = _verify(run, board, out)
    if not result.passed:
        raise typer.Exit(1)
    _tighten(result, out / "results.db")
    say(f"\nNext: myoforge emulate {run.path} --board {board.name}")


def _claim(out: Path) -> None:
    """Go ahead only where nothing but an earlier demo would be replaced."""
    from myoforge.files import write_file

    marker = out / ".myoforge-demo"
    ours = ("recordings", "run", "report.html", "junit.xml", "results.db")
    if not marker.exists() and (taken := [name for name in ours if (out / name).exists()]):
        raise InputError(f"{out / taken[0]} is not from an earlier demo: give another --out")
    write_file(marker, "")


def _choose_board() -> "Board":
    from myoforge.host.board import load_board
    from myoforge.host.tools import ARM_GCC, HOST_CC, QEMU

    missing = [tool for tool in (ARM_GCC, QEMU) if not tool.find()]
    if not missing:
        return load_board("qemu-m4")
    HOST_CC.require()
    for tool in missing:
        warn(f"{tool.program} is missing; get it with `{tool.remedy}`")
    say("Falling back to the native board: the firmware will run as a program on this computer.")
    return load_board("native")


def _train(out: Path) -> "Run":
    from myoforge.train.simulation import simulate_dataset, write_dataset
    from myoforge.train.training import train

    say(f"\n1. Recording tightenings into {out / 'recordings'}")
    write_dataset(simulate_dataset("tightenings"), out / "recordings")
    say("\n2. Training an MSP-CNN pair, and converting it to int8")
    with progress() as show:
        run = train(
            _RECIPE, out / "recordings", out / "run", replace=True, progress=show, warn=warn
        )

        from myoforge.train.quantization import quantize

        run = quantize(run, progress=show)
    print_run(run)
    return run


def _verify(run: "Run", board: "Board", out: Path) -> "HilResult":
    from myoforge.host.hil.report import JUNIT, REPORT, write_reports
    from myoforge.host.hil.verify import verify

    say(f"\n3. Building the firmware, and testing it on {board.name}")
    with progress() as show:
        result = verify(run, board, progress=show)
    write_reports(result, out / REPORT, out / JUNIT)
    print_hil(result, out / REPORT)
    return result


def _tighten(result: "HilResult", database: Path) -> None:
    from myoforge.host.telemetry.virtual import receive_tightenings
    from myoforge.train.simulation import OPERATORS, simulate_tightenings

    say(f"\n4. The held-out operator tightens bolts to {', '.join(map(str, _PEAKS_NM))} N·m")
    recording = simulate_tightenings(_PEAKS_NM, operator=OPERATORS, seed=1)
    counts = result.pipeline.front_end.to_counts(recording.emg)
    with progress() as show:
        received = receive_tightenings(
            result.firmware, result.pipeline, counts, database, settings=_LIMITS, progress=show
        )
    if not received:
        raise CheckError("no tightening arrived over BLE")
    print_results(received)
    say(f"{len(received)} tightenings came over BLE. See them with: myoforge results {database}")

"""`myoforge hil`."""

from pathlib import Path
from typing import Annotated

import typer

from myoforge.cli._hil_view import print_hil, summary
from myoforge.cli._options import BoardOption, JsonOption, RunArgument
from myoforge.cli._output import print_json, progress


def command(
    path: RunArgument,
    board: BoardOption = "qemu-m4",
    port: Annotated[
        str | None, typer.Option(help="The serial port or URL of a device that is running already.")
    ] = None,
    emulate: Annotated[
        bool, typer.Option("--emulate", help="Run a real board's image in its emulator.")
    ] = False,
    tolerance: Annotated[
        float | None,
        typer.Option(min=0, max=1, help="The share by which the device may differ from float."),
    ] = None,
    report: Annotated[Path | None, typer.Option(help="[default: RUN/report.html]")] = None,
    junit: Annotated[Path | None, typer.Option(help="[default: RUN/junit.xml]")] = None,
    as_json: JsonOption = False,
) -> None:
    """Stream held-out samples to a device, and check it against both references.

    Example: myoforge hil run --board qemu-m4
    """
    from myoforge.host.board import load_board
    from myoforge.host.hil.report import JUNIT, REPORT, write_reports
    from myoforge.host.hil.verify import verify
    from myoforge.run import open_run

    with progress() as show:
        result = verify(
            open_run(path),
            load_board(board),
            port=port,
            emulate=emulate,
            tolerance=tolerance,
            progress=show,
        )
    report, junit = report or path / REPORT, junit or path / JUNIT
    write_reports(result, report, junit)
    if as_json:
        print_json(summary(result) | {"report": str(report), "junit": str(junit)})
    else:
        print_hil(result, report)
    raise typer.Exit(0 if result.passed else 1)

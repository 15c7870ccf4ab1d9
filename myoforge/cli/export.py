"""`myoforge export`."""

from pathlib import Path
from typing import Annotated

import typer

from myoforge.cli._options import JsonOption, RunArgument
from myoforge.cli._output import print_json, say


def command(
    run: RunArgument,
    library_format: Annotated[
        str, typer.Option("--format", help="cmake, arduino or zephyr.")
    ] = "cmake",
    out: Annotated[
        Path | None, typer.Option(help="The library's folder.  [default: RUN/export/FORMAT]")
    ] = None,
    cpu: Annotated[str, typer.Option(help="A GCC -mcpu name to tune for, or generic.")] = "generic",
    force: Annotated[bool, typer.Option("--force", help="Replace an earlier export.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Write the whole pipeline as a library, with an example and a self-test.

    Example: myoforge export run --format cmake --cpu cortex-m4 --out libs/myoforge
    """
    from myoforge.host.export import export_library
    from myoforge.run import open_run

    folder = out or run / "export" / library_format
    files = export_library(
        open_run(run), library_format, folder, cpu=cpu, replace=force or out is None
    )
    if as_json:
        print_json({"folder": str(folder), "files": [str(file) for file in files]})
    else:
        say(f"Wrote {len(files)} files to {folder}; start with its README.md.")

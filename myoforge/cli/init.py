"""`myoforge init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from myoforge.cli import _data_options as options
from myoforge.cli._options import JsonOption
from myoforge.cli._output import print_json, progress, say, warn
from myoforge.errors import InputError
from myoforge.files import write_file


def command(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A recording, or a folder of them.")],
    out: Annotated[Path, typer.Option("--out", help="The recipe to write.")] = Path("recipe.toml"),
    rate: options.RateOption = None,
    channels: options.ChannelsOption = None,
    target: options.TargetOption = None,
    labels: options.LabelsOption = None,
    unit: Annotated[str | None, typer.Option(help="The target's unit, such as lbf-ft.")] = None,
    files: Annotated[str | None, typer.Option(help='Which files to read: "emg-*.csv".')] = None,
    path_fields: Annotated[
        str | None, typer.Option(help='What paths tell: "{subject}/*_{repetition}_{label}.txt".')
    ] = None,
    target_file: Annotated[
        str | None, typer.Option(help='A second file that holds the target: "{stem}_torque.csv".')
    ] = None,
    skip_broken_lines: options.SkipOption = False,
    time_unit: options.TimeUnitOption = None,
    ignore_time: options.IgnoreTimeOption = False,
    encoding: options.EncodingOption = None,
    decimal: options.DecimalOption = None,
    sheet: options.SheetOption = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing recipe.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Write a commented recipe for your own recordings.

    Example: myoforge init recordings --rate 200 --out recipe.toml
    """
    from myoforge.train.draft import draft_recipe

    if out.is_file() and not (force and out.suffix.lower() == ".toml"):
        remedy = (
            "give another name, or add --force" if out.suffix == ".toml" else "give another name"
        )
        raise InputError(f"{out} exists already: {remedy}")
    given = options.data_spec(
        files=files,
        path_fields=path_fields,
        target=target,
        labels=labels,
        unit=unit,
        target_file=target_file,
        rate_hz=rate,
        channels=channels,
        skip_broken_lines=skip_broken_lines,
        time_unit=time_unit,
        ignore_time=ignore_time,
        encoding=encoding,
        decimal=decimal,
        sheet=sheet,
    )
    with progress() as report:
        draft = draft_recipe(data, given, report)
    write_file(out, draft.text)
    for warning in draft.warnings:
        warn(warning)
    if as_json:
        recipe = draft.recipe.model_dump(mode="json", exclude_unset=True)
        print_json({"file": str(out), "recipe": recipe, "warnings": draft.warnings})
        return
    say(f"Found {draft.description}.")
    train = ["myoforge", "train", str(out), "--data", str(data), "--out", "run"]
    say(f"Wrote {out}. Read it, then: {shlex.join(train)}")

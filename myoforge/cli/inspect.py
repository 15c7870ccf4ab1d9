"""`myoforge inspect`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from myoforge.cli import _data_options as options
from myoforge.cli._options import JsonOption
from myoforge.cli._output import note, print_json, print_table, progress, say, warn
from myoforge.errors import InputError

if TYPE_CHECKING:
    from myoforge.recordings import DataSpec
    from myoforge.recordings.summary import Summary


def command(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="A recording, or a folder of them.")],
    rate: options.RateOption = None,
    channels: options.ChannelsOption = None,
    target: options.TargetOption = None,
    labels: options.LabelsOption = None,
    skip_broken_lines: options.SkipOption = False,
    time_unit: options.TimeUnitOption = None,
    ignore_time: options.IgnoreTimeOption = False,
    encoding: options.EncodingOption = None,
    decimal: options.DecimalOption = None,
    sheet: options.SheetOption = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="PICTURE", help="Draw signals and spectra into a PNG, SVG or PDF."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Show what a recording holds, and what is wrong with it.

    Example: myoforge inspect session1.csv --rate 200 --plot session1.png
    """
    from myoforge.recordings.reading import read_file
    from myoforge.recordings.summary import summarise

    spec = options.data_spec(
        rate_hz=rate,
        channels=channels,
        target=target,
        labels=labels,
        skip_broken_lines=skip_broken_lines,
        time_unit=time_unit,
        ignore_time=ignore_time,
        encoding=encoding,
        decimal=decimal,
        sheet=sheet,
    )
    if path.is_dir():
        if plot:
            raise InputError(f"--plot draws one recording, but {path} is a folder")
        _inspect_folder(spec, path, as_json)
        return
    reading = read_file(spec, path, path.name)
    summary = summarise(reading)
    if plot:
        from myoforge.recordings.plot import write_plot

        write_plot(reading, plot)
        note(f"wrote {plot}")
    if as_json:
        print_json(asdict(summary))
    else:
        _show(summary)
    for warning in summary.warnings:
        warn(warning)


def _show(summary: "Summary") -> None:
    from myoforge.recordings.names import listing

    say(f"{summary.file}: {summary.format}")
    say(
        f"{summary.samples:,} samples at {summary.rate_hz:g} Hz ({summary.rate_from}), "
        f"{summary.duration_s:.1f} s\n"
    )
    roles = [("EMG", levels) for levels in summary.levels]
    roles += [("target", summary.target)] if summary.target else []
    print_table(
        ("column", "read as", "unit", "lowest", "highest", "deviation"),
        (
            (
                each.name,
                role,
                each.unit,
                *(f"{x:.4g}" for x in (each.lowest, each.highest, each.deviation)),
            )
            for role, each in roles
        ),
    )
    if summary.labels:
        counted = [f"{name} ({count:,})" for name, count in summary.labels.items()]
        say(f"\nlabels (samples): {listing(counted, most=60)}")
    if summary.other_columns:
        say(f"\nnot read: {listing(summary.other_columns)}")


def _inspect_folder(spec: "DataSpec", folder: Path, as_json: bool) -> None:
    """Report every file, also after one that cannot be read."""
    from myoforge.recordings.files import find_files
    from myoforge.recordings.reading import read_file
    from myoforge.recordings.summary import summarise

    files = find_files(spec, folder)
    summaries, errors = [], []
    with progress() as report:
        for done, (name, path) in enumerate(files.items(), 1):
            try:
                summaries.append(summarise(read_file(spec, path, name)))
            except InputError as error:
                errors.append(str(error))
            report("reading", done, len(files))
    if as_json:
        print_json({"files": [asdict(summary) for summary in summaries], "errors": errors})
    elif summaries:
        print_table(
            ("file", "format", "Hz", "samples", "channels", "warnings"),
            (
                (s.file, s.format, f"{s.rate_hz:g}", s.samples, len(s.channels), len(s.warnings))
                for s in summaries
            ),
        )
    for summary in summaries:
        for warning in summary.warnings:
            warn(f"{summary.file}: {warning}")
    if errors:
        shown = "\n".join(errors[:10])
        raise InputError(f"{len(errors)} of {len(files)} files cannot be read:\n{shown}")

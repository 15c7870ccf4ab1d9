"""Results as people read them."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from myoforge.cli._output import print_table, say

if TYPE_CHECKING:
    from myoforge.host.telemetry.result import Result
    from myoforge.host.telemetry.summary import Summary

HEADINGS = ("id", "time", "wrench", "job", "N·m", "interval", "limits", "verdict", "notes")


def figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.2f}"


def limits(low_nm: float | None, high_nm: float | None) -> str:
    return "-" if low_nm is None or high_nm is None else f"{low_nm:g} to {high_nm:g}"


def cells(result: "Result") -> tuple[str, ...]:
    """A text for each of HEADINGS."""
    ends = (result.interval_low_nm, result.interval_high_nm)
    return (
        str(result.id),
        f"{result.time.astimezone():%Y-%m-%d %H:%M:%S}",
        result.name or result.device,
        str(result.job or "-"),
        figure(result.torque_nm),
        "-" if None in ends else " to ".join(map(figure, ends)),
        limits(result.low_nm, result.high_nm),
        result.verdict,
        ", ".join(result.flags.split()).replace("_", " "),
    )


def print_results(results: "Iterable[Result]") -> None:
    """A table, less the columns in which nothing stands."""
    rows = [cells(result) for result in results]
    used = [i for i in range(len(HEADINGS)) if any(row[i].strip("-") for row in rows)]
    print_table([HEADINGS[i] for i in used], ([row[i] for i in used] for row in rows))


def print_summaries(summaries: "Iterable[Summary]") -> None:
    for each in summaries:
        bounds = "no limits" if each.low_nm is None else f"{limits(each.low_nm, each.high_nm)} N·m"
        counts = ", ".join(f"{count:,} {name}" for name, count in each.verdicts.items() if count)
        say(f"{f'job {each.job}, ' if each.job else ''}{bounds}: {counts}")
        say(
            f"  of {each.measured:,} with a torque: mean {figure(each.mean_nm)}, deviation "
            f"{figure(each.std_nm)}, range {figure(each.min_nm)} to {figure(each.max_nm)}, "
            f"Cp {figure(each.cp)}, Cpk {figure(each.cpk)}"
        )

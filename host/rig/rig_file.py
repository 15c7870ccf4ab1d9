"""The boards of a rig, and how each is connected."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from myoforge.errors import InputError
from myoforge.host.board import board_names, read_toml
from myoforge.schema import Schema

FORMAT_VERSION = 1


class Station(Schema):
    """One board of the rig."""

    board: str
    name: str | None = None
    """For tests' IDs and for choosing it; by default the board's."""
    port: str | None = None
    probe: str | None = None
    emulate: bool = False
    power_cycle: tuple[str, ...] = ()
    """A program and its arguments, which cut the board's power and restore it."""
    lock_timeout_s: PositiveFloat = 900

    @property
    def label(self) -> str:
        return self.name or Path(self.board).name


class Rig(Schema):
    format_version: Literal[1] = 1
    boards: tuple[Station, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, title in (("label", "name"), ("port", "port"), ("probe", "probe")):
            values = [value for station in self.boards if (value := getattr(station, key))]
            if repeated := [value for value in values if values.count(value) > 1]:
                raise ValueError(f"two boards have the {title} {repeated[0]!r}: give each its own")
        return self


def read_rig(file: Path, only: str | None = None) -> list[Station]:
    """Its stations, or those of one name or board. A board's folder is relative to the file."""
    stations = read_toml(file, Rig, FORMAT_VERSION).boards
    chosen = [station for station in stations if only in (None, station.label, station.board)]
    if not chosen:
        labels = ", ".join(station.label for station in stations)
        raise InputError(f"{file} has no board {only!r}; it has {labels}")
    return [
        station
        if station.board in board_names()
        else station.model_copy(update={"board": str(file.parent / station.board)})
        for station in chosen
    ]

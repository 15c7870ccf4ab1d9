"""A tightening as the host keeps and reports it."""

from datetime import UTC, datetime
from enum import StrEnum
from typing import Annotated

from pydantic import AwareDatetime, PlainSerializer

from myoforge.schema import Schema


class Verdict(StrEnum):
    OK = "ok"
    LOW = "low"
    HIGH = "high"
    UNCERTAIN = "uncertain"


def time_text(time: datetime) -> str:
    """ISO 8601 in UTC at a fixed width, so that the texts sort as the times do."""
    return time.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


class Result(Schema):
    """None is unknown or not set."""

    id: int = 0
    """Given by the store, rising from 1 in the order of arrival."""
    time: Annotated[AwareDatetime, PlainSerializer(time_text)]
    device: str
    name: str = ""
    """What the user calls the device."""
    job: int = 0
    torque_nm: float | None
    """The peak."""
    verdict: Verdict
    interval_low_nm: float | None = None
    interval_high_nm: float | None = None
    low_nm: float | None = None
    target_nm: float | None = None
    high_nm: float | None = None
    """The limits that it was judged by."""
    duration_s: float
    length_mm: int | None = None
    flags: str = ""
    """Words with spaces between: the wrench's own flags, and "time_of_arrival"."""
    model_hash: str = ""
    number: int
    """The wrench's own count."""
    uid: str
    """The same each time that the wrench delivers this tightening."""

    def as_json(self) -> dict[str, object]:
        return self.model_dump(mode="json")


FIELDS = tuple(Result.model_fields)

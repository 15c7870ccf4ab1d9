"""Open Protocol frames: a header of 20 ASCII characters, data, and a NUL."""

from dataclasses import dataclass
from enum import IntEnum

from myoforge.host.telemetry.result import Result, Verdict

HEADER_BYTES = 20
MAX_TORQUE_CENTI_NM = 999_999

_CELL = 1
_CHANNEL = 1
_NAME_WIDTH = 25
_TORQUE_LOW, _WITHIN_LIMITS, _TORQUE_HIGH = range(3)
_NO_BATCH = 2


class Mid(IntEnum):
    START = 1
    STARTED = 2
    STOP = 3
    ERROR = 4
    ACCEPTED = 5
    SUBSCRIBE = 60
    RESULT = 61
    ACKNOWLEDGE = 62
    UNSUBSCRIBE = 63
    KEEP_ALIVE = 9999


class Fault(IntEnum):
    INVALID_DATA = 1
    ALREADY_SUBSCRIBED = 9
    NOT_SUBSCRIBED = 10
    ALREADY_CONNECTED = 96
    REVISION = 97
    UNKNOWN_MID = 99


@dataclass(frozen=True)
class Request:
    mid: int
    revision: int
    no_ack: bool
    well_formed: bool
    """Whether its length is true and its header can be read."""


class RequestReader:
    """Cuts a stream at its NULs, so that a bad frame does not spoil the next."""

    _MAX_FRAME_BYTES = 9999

    def __init__(self) -> None:
        self._partial = b""

    def feed(self, data: bytes) -> list[Request]:
        *whole, partial = (self._partial + data).split(b"\0")
        self._partial = partial[: self._MAX_FRAME_BYTES + 1]
        return [_request(frame) for frame in whole if frame]


def _request(frame: bytes) -> Request:
    numbers = [frame[:4], frame[4:8], frame[8:11].strip() or b"1"]
    length, mid, revision = (int(text) if text.isdigit() else None for text in numbers)
    well_formed = length == len(frame) >= HEADER_BYTES and None not in (mid, revision)
    return Request(mid or 0, revision or 1, frame[11:12] == b"1", well_formed)


def encode(mid: Mid, data: str = "", *, no_ack: bool = False) -> bytes:
    header = f"{HEADER_BYTES + len(data):04}{mid:04}001{no_ack:d}"
    return (header.ljust(HEADER_BYTES) + data).encode("ascii", "replace") + b"\0"


def accepted(request: Request) -> bytes:
    return encode(Mid.ACCEPTED, f"{request.mid:04}")


def refused(request: Request, fault: Fault) -> bytes:
    return encode(Mid.ERROR, f"{request.mid:04}{fault:02}")


def started(name: str) -> bytes:
    return encode(Mid.STARTED, _numbered(f"{_CELL:04}", f"{_CHANNEL:02}", _text(name)))


def result_frame(result: Result, *, no_ack: bool = False) -> bytes:
    """MID 0061 in revision 1. Our job is its parameter set; there is no VIN, batch or angle."""
    torques = (result.low_nm, result.high_nm, result.target_nm, result.torque_nm)
    time = result.time.astimezone().strftime("%Y-%m-%d:%H:%M:%S")
    data = _numbered(
        *(f"{_CELL:04}", f"{_CHANNEL:02}", _text(result.name or result.device), _text("")),
        *("00", f"{result.job:03}", "0000", "0000"),
        *(f"{result.verdict is Verdict.OK:d}", f"{_torque_status(result)}", f"{_WITHIN_LIMITS}"),
        *(f"{min(max(round(100 * (nm or 0)), 0), MAX_TORQUE_CENTI_NM):06}" for nm in torques),
        *["00000"] * 4,
        *(time, time, f"{_NO_BATCH}", f"{result.id:010}"),
    )
    return encode(Mid.RESULT, data, no_ack=no_ack)


def _torque_status(result: Result) -> int:
    """An uncertain result is low or high by the nearer limit, and low if it has no torque."""
    if result.verdict is Verdict.OK:
        return _WITHIN_LIMITS
    high = result.verdict is Verdict.HIGH
    if result.verdict is Verdict.UNCERTAIN and result.torque_nm and result.high_nm:
        high = 2 * result.torque_nm > (result.low_nm or 0) + result.high_nm
    return _TORQUE_HIGH if high else _TORQUE_LOW


def _numbered(*values: str) -> str:
    return "".join(f"{number:02}{value}" for number, value in enumerate(values, 1))


def _text(text: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in text[:_NAME_WIDTH]).ljust(_NAME_WIDTH)

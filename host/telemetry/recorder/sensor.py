"""A reference torque sensor that prints a reading on each line."""

import math
import re
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from myoforge.errors import DeviceError, InputError
from myoforge.host.link.transport import Transport
from myoforge.host.telemetry.worker import Reconnecting
from myoforge.recordings.units import NEWTON_METRE, newton_metres, rules_out_emg

LONGEST_STEP_S = 0.5
"""Between readings further apart than this, the torque is unknown."""

_SILENCE_S = 5
_POLL_S = 0.05
_MAX_LINE_BYTES = 200
_KEPT_READINGS = 10_000
_NUMBER = r"(?<![\w.])(?:[+-] *)?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?![\d.])"
_VALUE_AND_UNIT = re.compile(rf"({_NUMBER}) *((?:(?! *[+-]? *\d)[^,;\t])*)")
_OVERLOAD = 1e30


@dataclass(frozen=True)
class LineFormat:
    unit: str = NEWTON_METRE
    """Of a reading that states none."""
    field: int | None = None
    """Which number of a line is the torque, from 1. Needed if there are several."""
    decimal_comma: bool = False
    scale: float | None = None
    """N·m for each 1 of a reading, whatever its unit: for a load cell, or to turn the sign."""

    def __post_init__(self) -> None:
        if newton_metres(self.unit) is None:
            raise InputError(f"{self.unit!r} is no unit of torque; try Nm, lbf-ft or kgf-cm")
        if self.scale is not None and not (self.scale and math.isfinite(self.scale)):
            raise InputError(f"a sensor's scale cannot be {self.scale:g}")

    def torque_nm(self, line: str) -> float:
        """The reading in a line such as "12.3" or "T: + 9.1 lbf.ft". ValueError says why not."""
        text = line.replace(",", ".") if self.decimal_comma else line
        found = _VALUE_AND_UNIT.findall(text.replace("\N{MINUS SIGN}", "-"))
        if len(found) > 1 and not self.field:
            raise ValueError("it has several numbers; give --sensor-field, or --decimal-comma")
        if len(found) < (self.field or 1):
            raise ValueError("it has too few numbers")
        number, after = found[(self.field or 1) - 1]
        value = float(number.replace(" ", ""))
        if abs(value) > _OVERLOAD:
            raise ValueError("it stands for an overload")
        return value * (self.scale or self._factor(after.split()))

    def _factor(self, words: list[str]) -> float:
        for stated in (" ".join(words[:2]), " ".join(words[:1])):
            if factor := newton_metres(stated):
                return factor
        if words and rules_out_emg(words[0]):
            raise ValueError(f"{words[0]} is no unit of torque; give --sensor-scale")
        return newton_metres(self.unit) or 1


class TorqueSensor(Reconnecting):
    """Reads in the background. A reading's time is that of its arrival."""

    def __init__(
        self, connect: Callable[[], Transport], line_format: LineFormat, warn: Callable[[str], None]
    ) -> None:
        super().__init__()
        self._connect, self._format, self._warn = connect, line_format, warn
        self._readings: deque[tuple[float, float]] = deque(maxlen=_KEPT_READINGS)
        self._complaint = ""

    @property
    def latest(self) -> tuple[float, float]:
        """The last reading's time by `time.monotonic`, and its torque; NaN before the first."""
        return self._readings[-1] if self._readings else (math.nan, math.nan)

    def torques_nm(self, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """Interpolated at (n,) times; NaN where no reading is near on both sides."""
        readings = [(-math.inf, math.nan), *self._readings.copy(), (math.inf, math.nan)]
        taken_s, torques_nm = np.array(readings).T
        after = np.searchsorted(taken_s, times_s)
        known = taken_s[after] - taken_s[after - 1] <= LONGEST_STEP_S
        return np.where(known, np.interp(times_s, taken_s, torques_nm), np.nan)

    def _session(self) -> None:
        with closing(self._connect()) as port:
            heard_s, partial, torn = time.monotonic(), b"", True
            self._complaint = "it sent nothing; check its baud rate, and that it sends unasked"
            while not self._stopping.is_set():
                *lines, partial = re.split(rb"[\r\n\x03]", partial + port.read(_POLL_S))
                partial = partial[-_MAX_LINE_BYTES:]
                if lines and torn:  # we may have come in on the middle of the first
                    lines, torn = lines[1:], False
                elif torn and partial:
                    self._complaint = "it sent no line ends; check its baud rate"
                if torques_nm := self._read(lines):
                    heard_s = time.monotonic()
                    self._readings.append((heard_s, torques_nm[-1]))
                    self._complaint = "it has fallen silent"
                    self._connected()
                elif time.monotonic() - heard_s > _SILENCE_S:
                    raise DeviceError(f"no torque from {port.name}: {self._complaint}")

    def _read(self, lines: list[bytes]) -> list[float]:
        torques_nm = []
        for line in filter(None, map(_decode, lines)):
            try:
                torques_nm.append(self._format.torque_nm(line))
            except ValueError as error:
                self._complaint = f"its line {line[:60]!r} cannot be used, as {error}"
        return torques_nm

    def _lost(self, reason: str) -> None:
        if self.ever_connected:
            self._warn(f"{reason}; the torque is left blank until it is back")


def _decode(line: bytes) -> str:
    try:
        return line.decode().strip()
    except UnicodeDecodeError:
        return line.decode("latin-1").strip()

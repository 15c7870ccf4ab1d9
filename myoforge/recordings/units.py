"""Units as people write them, and conversion between them."""

import re
import unicodedata

NEWTON_METRE = "N·m"
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6}

_KGF_N = 9.80665
_LBF_N = 0.45359237 * _KGF_N
_FORCES_N = {
    "n": 1.0,
    "newton": 1.0,
    "kn": 1e3,
    "dan": 10.0,
    "dn": 0.1,
    "cn": 0.01,
    "mn": 1e-3,
    "kgf": _KGF_N,
    "kg": _KGF_N,
    "kp": _KGF_N,
    "gf": _KGF_N / 1000,
    "lbf": _LBF_N,
    "lb": _LBF_N,
    "lbs": _LBF_N,
    "ozf": _LBF_N / 16,
    "oz": _LBF_N / 16,
}
_LENGTHS_M = {"m": 1.0, "metre": 1.0, "meter": 1.0, "cm": 0.01, "mm": 1e-3}
_IMPERIAL_M = {"ft": 0.3048, "in": 0.0254}
_TORQUES_NM = {
    spelling: newtons * metres
    for force, newtons in _FORCES_N.items()
    for length, metres in (_IMPERIAL_M if force[:2] in ("lb", "oz") else _LENGTHS_M).items()
    for spelling in (
        [force + length, length + force] if length in _IMPERIAL_M else [force + length]
    )
}
_SPELLINGS = {
    "s": "s sec secs second seconds",
    "ms": "ms msec millis millisecond milliseconds",
    "us": "us usec micros microsecond microseconds",
    "ns": "ns nsec nanosecond nanoseconds",
    "V": "v volt volts",
    "mV": "mv millivolt millivolts",
    "uV": "uv microvolt microvolts",
}
_STANDARD = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_NOT_EMG = {*_FORCES_N, *_LENGTHS_M, "g", "mg", "deg", "°", "rad", "deg/s", "°/s", "m/s2", "°c"}
_NEUTRAL = {"", "%", "au", "adc", "count", "counts", "raw", "lsb", "bit", "bits", "hz", "n/a"}
_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[]([^()\[\]]*)[)\]]", re.DOTALL)


def _key(unit: str) -> str:
    """`unit` without case, separators or brackets, and with "u" for micro."""
    plain = unicodedata.normalize("NFKC", unit).casefold().replace("\u03bc", "u")
    return re.sub(r"[\s·⋅•∙*×._^()\[\]-]", "", plain)


def standard_unit(unit: str) -> str:
    """The one spelling of a time or voltage; any other unit as it is."""
    return _STANDARD.get(_key(unit), unit.strip(" ()[]"))


def newton_metres(unit: str) -> float | None:
    """How many N·m one `unit` is, or None if it is no torque."""
    return _TORQUES_NM.get(_key(unit))


def millimetres(unit: str) -> float | None:
    """How many mm one `unit` is, or None if it is no length."""
    metres = (_LENGTHS_M | _IMPERIAL_M).get(_key(unit))
    return None if metres is None else 1000 * metres


def same_unit(one: str, other: str) -> bool:
    torque = newton_metres(one)
    return _key(one) == _key(other) or (torque is not None and torque == newton_metres(other))


def rules_out_emg(unit: str) -> bool:
    """Whether `unit` is one of force, torque, motion or the like."""
    return _key(unit) in _NOT_EMG or newton_metres(unit) is not None


def is_unit(text: str) -> bool:
    """Whether a cell under a heading reads as a unit, or as the lack of one."""
    bracketed = text[:1] in "([" and text[-1:] in ")]"
    return bracketed or _key(text) in _STANDARD or _key(text) in _NEUTRAL or rules_out_emg(text)


def split_unit(heading: str) -> tuple[str, str]:
    """The name and unit in "Biceps (µV)". The name of "torque_lbf_ft" keeps its ending."""
    match = _BRACKETED.fullmatch(heading)
    if match and match[1] and (is_unit(match[2]) or re.search(r"[/%°]", match[2])):
        return match[1], standard_unit(match[2])
    if newton_metres(heading):
        return heading, heading
    for separator in re.finditer(r"[_\s/,]+|(?<=[a-z])(?=[A-Z])", heading):
        ending = heading[separator.end() :]
        if _key(ending) in _STANDARD or newton_metres(ending) or _key(ending) in ("mm", "cm"):
            return heading, standard_unit(ending)
    return heading, ""

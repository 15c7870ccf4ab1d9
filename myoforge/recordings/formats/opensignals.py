"""OpenSignals text files (BITalino, biosignalsplux): a line of JSON describes the columns."""

import json
from dataclasses import replace

from myoforge.errors import InputError
from myoforge.recordings.formats.layout import Layout
from myoforge.recordings.names import classify
from myoforge.recordings.source import Kind, Source
from myoforge.recordings.timing import counter_gaps


def sensor_channel(label: str, sensor: str) -> tuple[str, Kind]:
    """The name and kind of an analogue input with a sensor such as "EMG", "ECGBIT" or "RAW"."""
    if sensor.upper().startswith(("RAW", "CUSTOM")) or not sensor:
        return label, Kind.UNKNOWN
    if "EMG" in sensor.upper():
        return label, Kind.EMG
    is_biosignal = Kind.BIOSIGNAL in (classify(sensor, ""), classify(sensor[:3], ""))
    return f"{label} ({sensor})", Kind.BIOSIGNAL if is_biosignal else Kind.OTHER


def refine(source: Source, layout: Layout) -> Source | None:
    if not any("opensignals text file" in line.lower() for line in layout.title):
        return None
    header = next((line for line in layout.title if "{" in line), "{}")
    devices = json.loads(header[header.index("{") : header.rindex("}") + 1]).values()
    if not devices:
        return None
    described = []
    for device in sorted(devices, key=lambda device: device.get("position", 0)):
        labels = device.get("label") or device["column"][-len(device["sensor"]) :]
        inputs = [*map(sensor_channel, labels, device["sensor"])]
        others = device["column"][: len(device["column"]) - len(inputs)]
        rate_hz = float(device["sampling rate"])
        described += [(name, Kind.OTHER, rate_hz) for name in others]
        described += [(name, kind, rate_hz) for name, kind in inputs]
    if len(described) != len(source.series):
        raise InputError(
            f"{source.path}: the OpenSignals header describes {len(described)} columns, "
            f"but the rows have {len(source.series)}"
        )
    series = tuple(
        replace(column, name=name, named=True, kind=kind, rate_hz=rate_hz)
        for column, (name, kind, rate_hz) in zip(source.series, described, strict=True)
    )
    gaps = {*source.gaps, *counter_gaps(series[0].values)}
    return replace(source, format="OpenSignals", series=series, gaps=tuple(sorted(gaps)))

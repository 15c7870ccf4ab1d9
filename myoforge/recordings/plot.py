"""A picture of a recording: each channel over time, beside its spectrum."""

import io
import warnings
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from myoforge.errors import InputError
from myoforge.files import write_file
from myoforge.recordings.quality import spectrum
from myoforge.recordings.reading import Reading
from myoforge.recordings.recording import NO_LABEL

MAX_CHANNELS = 32

_SUFFIXES = (".png", ".svg", ".pdf")
_POINTS = 2000
_BLUE, _ORANGE, _RED = "#1f5f9f", "#d9730d", "#c0392b"


def write_plot(reading: Reading, path: Path) -> None:
    """Draw the first MAX_CHANNELS channels and the target or labels into `path`."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"cannot draw into {path}: the name must end in {', '.join(_SUFFIXES)}")
    picture = io.BytesIO()
    style = matplotlib.rc_context({"text.parse_math": False, "font.size": 8})
    with style, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        _figure(reading).savefig(picture, format=path.suffix[1:].lower(), dpi=110)
    write_file(path, picture.getvalue())


def _figure(reading: Reading) -> Figure:
    recording = reading.recording
    power = spectrum(recording)
    channels = recording.channels[:MAX_CHANNELS]
    taught = recording.target
    if taught is None and recording.labels is not None:
        taught = np.where(recording.labels == NO_LABEL, np.nan, recording.labels)
    rows = len(channels) + (taught is not None)
    height = 1.1 + 0.8 * rows
    figure = Figure(figsize=(12, height))
    margins = {"left": 0.16, "right": 0.98, "top": 1 - 0.6 / height, "bottom": 0.5 / height}
    grid = figure.subplots(
        rows, 2, sharex="col", squeeze=False, width_ratios=(3, 1), gridspec_kw=margins
    )
    figure.suptitle(f"{recording.name}, {recording.rate_hz:g} Hz", y=1 - 0.1 / height, size=11)
    grid[0, 0].set_title(f"signal ({reading.emg_unit or 'no stated unit'})")
    grid[0, 1].set_title("spectrum (dB)")
    for index, name in enumerate(channels):
        _trace(grid[index, 0], name, recording.emg[:, index], reading, _BLUE)
        level = power.power[1:, index]
        decibels = 10 * np.log10(np.where(level > 0, level, np.nan))
        grid[index, 1].plot(power.hz[1:], decibels, color=_BLUE, linewidth=0.8)
    if taught is not None:
        name = f"target {reading.unit}" if recording.target is not None else "label"
        _trace(grid[-1, 0], name, taught, reading, _ORANGE)
        if recording.target is None and len(reading.classes) <= 6:
            grid[-1, 0].set_yticks(range(len(reading.classes)), reading.classes)
        grid[-1, 1].remove()
    grid[-1, 0].set_xlabel("recorded time (s)" + "; gaps in red" * bool(recording.gaps))
    grid[len(channels) - 1, 1].tick_params(labelbottom=True)
    grid[len(channels) - 1, 1].set_xlabel("frequency (Hz)")
    return figure


def _trace(axes: Axes, name: str, values: NDArray[Any], reading: Reading, colour: str) -> None:
    """Draw the lowest and highest value of each span, so that no spike is thinned away."""
    rate_hz = reading.recording.rate_hz
    starts = np.arange(0, len(values), max(len(values) // _POINTS, 1))
    extremes = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)])
    axes.plot(np.repeat(starts / rate_hz, 2), extremes.ravel(), color=colour, linewidth=0.5)
    gaps_s = np.array(reading.recording.gaps[:_POINTS]) / rate_hz
    axes.vlines(gaps_s, 0, 1, transform=axes.get_xaxis_transform(), color=_RED, linewidth=0.8)
    axes.set_ylabel(name[-24:], rotation=0, ha="right", va="center")
    axes.margins(x=0)

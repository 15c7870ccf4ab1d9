"""What the page asks for several times a second."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from myoforge.host.telemetry.events import FORMAT_VERSION, plain_fields
from myoforge.host.telemetry.station import EMG_S, READINGS_S, Station
from myoforge.host.telemetry.store import ResultStore, Selection

LISTED_RESULTS = 50

_TRACE_POINTS = 1000


def page_state(stations: Sequence[Station], shown: int, store: ResultStore) -> dict[str, object]:
    """Every station in brief, station number `shown` in full, and the latest results."""
    results = [result.as_json() for result in store.results(Selection(last=LISTED_RESULTS))]
    return {
        "version": FORMAT_VERSION,
        "stations": [
            {"label": station.label, "state": station.state, "alerts": station.alerts()}
            for station in stations
        ],
        "shown": _details(stations[shown]),
        "results": results[::-1],
    }


def _details(station: Station) -> dict[str, object]:
    records = {name: getattr(station, name) for name in ("model", "status", "settings", "reading")}
    return {name: record and plain_fields(record) for name, record in records.items()} | {
        "label": station.label,
        "state": station.state,
        "device": station.device_id,
        "history_s": READINGS_S,
        "history": [
            [round(age_s, 3), reading.confidence, None, None]
            if reading.interval is None
            else [round(age_s, 3), reading.value, *reading.interval]
            for age_s, reading in station.readings()
        ],
        "emg_s": EMG_S,
        "emg": _traces(station.emg()),
    }


def _traces(emg: NDArray[np.float32]) -> list[list[int | None]]:
    """A list a channel. Of many samples, the least and greatest of each group keep the outline."""
    if len(emg) > _TRACE_POINTS:
        starts = np.linspace(0, len(emg), _TRACE_POINTS // 2, endpoint=False).astype(int)
        extremes = [np.fmin.reduceat(emg, starts), np.fmax.reduceat(emg, starts)]
        emg = np.stack(extremes, axis=1).reshape(_TRACE_POINTS, -1)
    counts = np.nan_to_num(emg).astype(int).astype(object)
    counts[np.isnan(emg)] = None
    return list(counts.T.tolist())

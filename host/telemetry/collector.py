"""One device's thread: store each tightening, and only then let the device forget it."""

from collections import deque
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from myoforge.host.link.device import RefusedError
from myoforge.host.link.transport import Transport
from myoforge.host.telemetry.events import Alert, Connected, Disconnected, News, Report
from myoforge.host.telemetry.feed import MyoFeed
from myoforge.host.telemetry.result import Result, Verdict
from myoforge.host.telemetry.station import Station
from myoforge.host.telemetry.store import ResultStore, StoreError
from myoforge.host.telemetry.worker import Reconnecting
from myoforge.host.wrench import Event, Reading, Settings, Status, Tightening, Wrench

_SILENCE_S = 5
_POLL_S = 0.1
_FEEDING_POLL_S = 0.01


@dataclass(frozen=True)
class Endpoint:
    """How to reach a device."""

    address: str
    connect: Callable[[], Transport]
    key: bytes | None = None
    """Needed to acknowledge by radio."""
    feed: MyoFeed | None = None


class Collector(Reconnecting):
    def __init__(
        self,
        endpoint: Endpoint,
        store: ResultStore,
        names: Mapping[str, str],
        publish: Callable[[Report], None],
    ) -> None:
        super().__init__()
        self.station = Station(endpoint.address)
        self._endpoint, self._store, self._names, self._publish = endpoint, store, names, publish
        self._unstored: deque[Tightening] = deque()
        self._may_acknowledge = True
        self._alerts: list[str] = []

    def _session(self) -> None:
        endpoint, feed = self._endpoint, self._endpoint.feed
        with (
            Wrench(endpoint.connect(), endpoint.key, timeout_s=_SILENCE_S) as wrench,
            feed.attached(wrench) if feed else nullcontext(),
        ):
            self._begin(wrench)
            streaming = None
            while not self._stopping.is_set():
                if streaming != self.station.watched:
                    streaming = self.station.watched
                    wrench.subscribe(samples=streaming)
                if feed:
                    feed.pump(wrench)
                for event in wrench.poll(_FEEDING_POLL_S if feed else _POLL_S):
                    self._take(event)
                self._store_results(wrench)
                self._raise_alerts()

    def _begin(self, wrench: Wrench) -> None:
        address = self._endpoint.address
        name = self._names.get(wrench.device_id) or self._names.get(address, "")
        self._connected()
        self._unstored.clear()  # the wrench still has them
        self._may_acknowledge = True
        self.station.connect(wrench.device_id, name, wrench.model)
        self._report(Connected(address, wrench.info.model_hash.hex(), wrench.model))

    def _lost(self, reason: str) -> None:
        self.station.disconnect(reason)
        self._report(Disconnected(reason))

    def _take(self, event: Event) -> None:
        before = self.station.status
        self.station.update(event)
        if isinstance(event, Tightening):
            self._unstored.append(event)
        elif isinstance(event, Status):
            if not before or replace(before, uptime_s=event.uptime_s) != event:
                self._report(event)
        elif isinstance(event, Reading | Settings):
            self._report(event)

    def _store_results(self, wrench: Wrench) -> None:
        if not self._unstored:
            return
        try:
            added = self._store.add(*(_result(each, self.station.name) for each in self._unstored))
        except StoreError as error:
            self.station.trouble = f"{error}; results wait on the wrench meanwhile"
            return
        for result in added:
            self._report(result)
        while self._unstored:
            self._acknowledge(wrench, self._unstored.popleft())

    def _acknowledge(self, wrench: Wrench, tightening: Tightening) -> None:
        if not self._may_acknowledge:
            return
        try:
            wrench.acknowledge(tightening)
            self.station.trouble = None
        except RefusedError as error:
            self._may_acknowledge = False
            self.station.trouble = f"{error}; results are stored, but will fill the wrench up"

    def _raise_alerts(self) -> None:
        alerts = self.station.alerts()
        for text in alerts:
            if text not in self._alerts:
                self._report(Alert(text))
        self._alerts = alerts

    def _report(self, news: News) -> None:
        self._publish(Report(self.station.label, self.station.device_id, news))


def _result(tightening: Tightening, name: str) -> Result:
    flags = [str(flag.name).lower() for flag in tightening.flags]
    interval_low_nm, interval_high_nm = tightening.interval_nm or (None, None)
    return Result(
        time=tightening.ended or datetime.now(UTC),
        device=tightening.device_id,
        name=name,
        job=tightening.job,
        torque_nm=tightening.torque_nm,
        verdict=Verdict[tightening.verdict.name],
        interval_low_nm=interval_low_nm,
        interval_high_nm=interval_high_nm,
        low_nm=tightening.low_nm,
        target_nm=tightening.target_nm,
        high_nm=tightening.high_nm,
        duration_s=tightening.duration_s,
        length_mm=tightening.length_mm,
        flags=" ".join(flags if tightening.ended else [*flags, "time_of_arrival"]),
        model_hash=tightening.model_hash,
        number=tightening.number,
        uid=tightening.uid,
    )

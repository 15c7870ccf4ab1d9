"""The tool's side of Open Protocol. Subscribers are served from the store, each at its own pace."""

import select
import socket
import socketserver
import time
from contextlib import suppress
from dataclasses import dataclass

from myoforge.host.telemetry.open_protocol import frames
from myoforge.host.telemetry.open_protocol.frames import Fault, Mid, Request
from myoforge.host.telemetry.result import Result
from myoforge.host.telemetry.serving import LOOPBACK, Address, Server
from myoforge.host.telemetry.store import ResultStore, Selection, StoreError

DEFAULT_ADDRESS = Address(LOOPBACK, 4545)
CONTROLLER_NAME = "myoforge"

_POLL_S = 0.05
_ANSWERED = (Mid.START, Mid.STOP, Mid.SUBSCRIBE, Mid.UNSUBSCRIBE)


@dataclass(frozen=True)
class Timing:
    silence_s: float = 15
    """A client that sends nothing for this long is dropped."""
    resend_s: float = 5
    settle_s: float = 1
    """An acknowledgement names no result, so after a resend, wait out a second one."""


class OpenProtocolServer(Server):
    def __init__(
        self, store: ResultStore, address: Address = DEFAULT_ADDRESS, timing: Timing | None = None
    ) -> None:
        self.store = store
        self.timing = timing or Timing()
        super().__init__(address, _Session)


class _Subscription:
    """One result is in flight at a time. The store remembers how far each address has come."""

    def __init__(self, server: OpenProtocolServer, subscriber: str, *, no_ack: bool) -> None:
        self._store, self._timing = server.store, server.timing
        self._subscriber = subscriber
        self._no_ack = no_ack
        self._last_id = self._store.delivered(subscriber)
        self._in_flight: Result | None = None
        self._sends = 0
        self._due = 0.0

    def send_due(self, connection: socket.socket) -> None:
        while time.monotonic() >= self._due:
            waiting = self._store.results(Selection(after_id=self._last_id))
            self._in_flight = self._in_flight or next(waiting, None)
            if not self._in_flight:
                return
            connection.sendall(frames.result_frame(self._in_flight, no_ack=self._no_ack))
            self._sends += 1
            self._due = time.monotonic() + self._timing.resend_s
            if self._no_ack:
                self.acknowledge()

    def acknowledge(self) -> None:
        if self._in_flight:
            self._last_id = self._in_flight.id
            self._store.mark_delivered(self._subscriber, self._last_id)
            self._due = time.monotonic() + self._timing.settle_s if self._sends > 1 else 0
            self._in_flight, self._sends = None, 0


class _Session(socketserver.BaseRequestHandler):
    server: OpenProtocolServer
    request: socket.socket

    def setup(self) -> None:
        self._started = False
        self._subscription: _Subscription | None = None
        self.request.settimeout(self.server.timing.silence_s)
        self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)

    def handle(self) -> None:
        # The client connects again, and loses nothing; the monitor reports the store's trouble.
        with suppress(StoreError):
            self._converse()

    def _converse(self) -> None:
        reader, heard = frames.RequestReader(), time.monotonic()
        while time.monotonic() - heard < self.server.timing.silence_s:
            if select.select([self.request], [], [], _POLL_S)[0]:
                if not (data := self.request.recv(4096)):
                    return
                for request in reader.feed(data):
                    heard = time.monotonic()
                    self.request.sendall(self._answer(request))
            if self._subscription:
                self._subscription.send_due(self.request)

    def _answer(self, request: Request) -> bytes:
        if fault := self._fault(request):
            return frames.refused(request, fault)
        match request.mid:
            case Mid.KEEP_ALIVE:
                return frames.encode(Mid.KEEP_ALIVE)
            case Mid.ACKNOWLEDGE:
                if self._subscription:
                    self._subscription.acknowledge()
                return b""
            case Mid.START:
                self._started = True
                return frames.started(CONTROLLER_NAME)
            case Mid.SUBSCRIBE:
                subscriber = self.client_address[0]
                self._subscription = _Subscription(self.server, subscriber, no_ack=request.no_ack)
            case Mid.UNSUBSCRIBE:
                self._subscription = None
            case Mid.STOP:
                self._started, self._subscription = False, None
        return frames.accepted(request)

    def _fault(self, request: Request) -> Fault | None:
        if not request.well_formed:
            return Fault.INVALID_DATA
        if request.mid in (Mid.KEEP_ALIVE, Mid.ACKNOWLEDGE):
            return None
        if request.mid not in _ANSWERED:
            return Fault.UNKNOWN_MID
        if request.revision > 1:
            return Fault.REVISION
        if request.mid == Mid.START:
            return Fault.ALREADY_CONNECTED if self._started else None
        if not self._started:
            return Fault.INVALID_DATA
        if request.mid == Mid.SUBSCRIBE and self._subscription:
            return Fault.ALREADY_SUBSCRIBED
        if request.mid == Mid.UNSUBSCRIBE and not self._subscription:
            return Fault.NOT_SUBSCRIBED
        return None

"""Serves the page and its state. Nothing can be changed through it."""

import ipaddress
import json
import socket
from collections.abc import Sequence
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from urllib.parse import urlsplit

from myoforge.errors import InputError
from myoforge.host.telemetry.serving import LOOPBACK, Address, Server
from myoforge.host.telemetry.station import Station
from myoforge.host.telemetry.store import ResultStore
from myoforge.host.telemetry.web.state import page_state

DEFAULT_ADDRESS = Address(LOOPBACK, 8750)

_PAGE = Path(__file__).with_name("page")
_FILES = {
    "/": ("index.html", "text/html"),
    "/style.css": ("style.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
    "/charts.js": ("charts.js", "text/javascript"),
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}


class WebServer(Server):
    def __init__(
        self, stations: Sequence[Station], store: ResultStore, address: Address = DEFAULT_ADDRESS
    ) -> None:
        self.stations, self.store = stations, store
        super().__init__(address, _Handler)

    @property
    def url(self) -> str:
        return f"http://{self.address}/"

    def answers_to(self, host_header: str) -> bool:
        """Another site can point a name of its own at this computer, so names must be ours."""
        local = ipaddress.ip_address(self.socket.getsockname()[0]).is_loopback
        names = {"localhost", self.address.host.lower()}
        if not local:
            names.add(socket.gethostname().lower())
        try:
            host = urlsplit(f"//{host_header}").hostname or ""
            return host in names or ipaddress.ip_address(host).is_loopback or not local
        except ValueError:
            return False


class _Handler(BaseHTTPRequestHandler):
    server: WebServer
    protocol_version = "HTTP/1.1"
    timeout = 10
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        states = {f"/state/{number}": number for number in range(len(self.server.stations))}
        if not self.server.answers_to(self.headers.get("Host", "")):
            self._send(HTTPStatus.FORBIDDEN, "This monitor does not go by that name.")
        elif path in _FILES:
            name, kind = _FILES[path]
            self._send(HTTPStatus.OK, (_PAGE / name).read_text("utf-8"), kind)
        elif path in states:
            self._send_state(states[path])
        else:
            self._send(HTTPStatus.NOT_FOUND, "There is no such page.")

    def log_message(self, format: str, *args: object) -> None:
        """Keep requests out of the terminal."""

    def _send_state(self, shown: int) -> None:
        try:
            state = page_state(self.server.stations, shown, self.server.store)
        except InputError as error:
            self._send(HTTPStatus.SERVICE_UNAVAILABLE, str(error))
        else:
            self._send(HTTPStatus.OK, json.dumps(state, separators=(",", ":")), "application/json")

    def _send(self, status: HTTPStatus, text: str, kind: str = "text/plain") -> None:
        body = text.encode()
        self.send_response(status)
        about = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (_HEADERS | about).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

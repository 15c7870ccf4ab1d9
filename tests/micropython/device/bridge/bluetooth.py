"""A radio that passes its calls to tests/micropython/bridge.py, a line of Python literals each."""

from fake_ble import UUID, Server

__all__ = ["BLE", "UUID"]

WRITTEN = 3


def _plain(value):
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    return bytes(value) if isinstance(value, (UUID, memoryview, bytearray)) else value


class BLE(Server):
    def __init__(self):
        super().__init__()
        self.unsent, self.unread = b"", b""

    def __getattr__(self, name):
        return lambda *arguments, **options: self.call(name, *arguments, **options)

    def call(self, name, *arguments, **options):
        self.unsent += repr((name, _plain(arguments), options)).encode() + b"\n"
        self.flush()

    def flush(self):
        if self.line.peer and self.unsent:
            self.line.write(self.unsent, len(self.unsent))
            self.unsent = b""

    def gatts_register_services(self, services):
        handles = super().gatts_register_services(services)
        self.call("gatts_register_services", services, handles)
        return handles

    def gatts_write(self, handle, data, send_update=False):
        super().gatts_write(handle, data)
        self.call("gatts_write", handle, data, send_update)

    def service(self):
        events = (self.unread + self.line.read()).split(b"\n")
        self.unread = events.pop()
        self.flush()
        for event, data in map(eval, events):
            if event == WRITTEN:
                self.on_write(*data)
            else:
                self.handler(event, [memoryview(x) if isinstance(x, bytes) else x for x in data])

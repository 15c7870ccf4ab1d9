"""What the stand-ins for MicroPython's `bluetooth` share, with the checks that the real one makes.

They reach the test through the emulated board's second socket, and take their turn where real
callbacks could: whenever the firmware feeds its watchdog or idles.
"""

import struct
from binascii import unhexlify

from mf_port import SocketLine

import __main__


class UUID:
    def __init__(self, value):
        if isinstance(value, int):
            self.data = struct.pack("<H", value)
        else:
            self.data = bytes(reversed(unhexlify(value.replace("-", ""))))

    def __iter__(self):
        return iter(self.data)


class Server:
    current = line = None

    def __init__(self):
        if not Server.line:  # it outlasts a reset
            port = __main__.port
            Server.line = SocketLine("MF_HCI_FD", port.waiting)
            port.feed_watchdog, port.idle = map(_with_service, (port.feed_watchdog, port.idle))
        Server.current = self
        self.handler, self.values, self.sizes, self.appends = None, {}, {}, set()

    def irq(self, handler):
        self.handler = handler

    def gatts_register_services(self, services):
        handles = []
        for _, characteristics in services:
            first = 100 + len(self.values)
            handles.append(tuple(range(first, first + len(characteristics))))
            for handle in handles[-1]:
                self.values[handle], self.sizes[handle] = b"", 20
        return tuple(handles)

    def gatts_set_buffer(self, handle, size, append=False):
        self.sizes[handle] = size
        if append:
            self.appends.add(handle)

    def gatts_write(self, handle, data, send_update=False):
        self.values[handle] = bytes(data)

    def gatts_read(self, handle):
        value = self.values[handle]
        if handle in self.appends:
            self.values[handle] = b""
        return value

    def on_write(self, connection, handle, data):
        before = self.values[handle] if handle in self.appends else b""
        self.values[handle] = (before + data)[: self.sizes[handle]]
        self.handler(3, (connection, handle))


def _with_service(function):
    def serviced():
        function()
        if Server.current.handler:
            Server.current.service()

    return serviced

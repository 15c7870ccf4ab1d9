"""Starts the myoforge firmware on MicroPython's Unix port, under `myoforge emulate` or `hil`."""

import sys

sys.path.insert(0, sys.path[0] + "/myoforge")

from mf_app import App
from mf_emulated import Reset
from mf_port import Port

port = Port()
while True:
    try:
        port.boot()
        app = App(port)
        app.run()
    except Reset:
        pass

"""A board like the real ones, with `machine` and a REPL, that the Unix port can stand in for."""

import os
import subprocess
import tty
from contextlib import contextmanager
from dataclasses import replace

from myoforge.host.board import load_board
from myoforge.host.runtimes.micropython import unix_port
from tests.micropython.harness import DEVICE

CHIPS = ("pico-w", "esp32-s3")


def desk_board():
    """The ESP32-S3's firmware, compiled for this computer."""
    return changed("esp32-s3", arch="x64", heap_bytes=10**6)


def changed(name, **settings):
    board = load_board(name)
    interpreter = board.spec.micropython.model_copy(update=settings)
    return replace(board, spec=board.spec.model_copy(update={"micropython": interpreter}))


@contextmanager
def plugged_in(folder, *before_each_command):
    """The serial port of a board whose file system is `folder`."""
    far, near = os.openpty()
    tty.setraw(near)
    command = [*unix_port(), DEVICE / "fake_board.py", *before_each_command]
    with subprocess.Popen(command, cwd=folder, stdin=far, stdout=far) as process:
        try:
            yield os.ttyname(near)
        finally:
            process.kill()
            os.close(far)
            os.close(near)

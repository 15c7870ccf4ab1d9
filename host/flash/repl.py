"""Copying the firmware to a MicroPython board through its REPL, with mpremote."""

import errno
import hashlib
import io
import os
import time
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from typing import Any

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport as Repl
from serial.tools import list_ports

from myoforge.errors import DeviceError
from myoforge.host.board import Board
from myoforge.host.build import Firmware
from myoforge.host.flash.flasher import Wiring, choose
from myoforge.host.link.device import Device
from myoforge.host.link.transport import SerialTransport
from myoforge.progress import Progress

MAIN, FOLDER = "main.py", "myoforge"
OLDEST_VERSION = (1, 24)
TIMEOUT_S = 10.0

_STAGING = f"{FOLDER}-new"
_CALM_WATCHDOG = "getattr(globals().get('port'), 'hand_over', int)()"
"""Firmware that has crashed has not handed over by itself, and would be reset in mid-copy."""
_RETRY_S = 0.25
_THUMB_ARCHITECTURES = range(4, 9)
"""MicroPython's numbers for armv6m to armv7emdp. Each runs the code of those before it."""


@dataclass(frozen=True)
class ReplFlasher:
    board: Board
    port: str

    @property
    def name(self) -> str:
        return f"MicroPython on {self.port}"

    def write(self, firmware: Firmware, progress: Progress) -> None:
        """The firmware that is there stays until the new one has been read back whole."""
        files = unpack_image(firmware.image.executable)
        main = files.pop(MAIN)
        modules = {name.removeprefix(f"{FOLDER}/"): content for name, content in files.items()}
        with self._repl() as repl:
            repl.exec("import os, sys")
            repl.exec(_CALM_WATCHDOG)
            self._check_interpreter(repl, modules["mf_bytes.mpy"])
            _remove_folder(repl, _STAGING)
            repl.fs_mkdir(_STAGING)
            try:
                self._copy(repl, modules | {MAIN: main}, progress)
            except (OSError, DeviceError):
                with suppress(OSError, TransportError):
                    repl.exec("f.close()")  # mpremote's name for the file that it was writing
                with suppress(OSError, TransportError):
                    _remove_folder(repl, _STAGING)
                raise
            _set_foreign_main_aside(repl, main)
            _remove_folder(repl, FOLDER)
            repl.exec(f"os.rename({_STAGING!r}, {FOLDER!r})")
            repl.exec(f"os.rename('{FOLDER}/{MAIN}', {MAIN!r})")
        self._await_boot()

    @contextmanager
    def _repl(self) -> Iterator[Any]:
        """Stops what the board runs. At the end it is reset, whether or not all went well."""
        baud = self.board.spec.link_baud
        with closing(SerialTransport(self.port, baud)) as line:  # its errors give the remedy
            line.write(b"\0")  # ends any half frame, after which the firmware heeds an interruption
        try:
            with redirect_stdout(io.StringIO()):  # mpremote prints what it did not expect
                repl = Repl(self.port, baud, timeout=TIMEOUT_S)
                repl.serial.write_timeout = TIMEOUT_S
                try:
                    # A soft reset would stop the timer that feeds the firmware's watchdog.
                    repl.enter_raw_repl(soft_reset=False, timeout_overall=TIMEOUT_S)
                except BaseException:
                    repl.serial.close()
                    raise
        except (OSError, TransportError):
            raise DeviceError(
                f"no MicroPython answers on {self.port}: install it on the board first, as "
                "docs/micropython.md says, and close any program that uses the port"
            ) from None
        try:
            yield repl
        except (OSError, TransportError) as error:
            raise DeviceError(f"copying to {self.port} failed: {_reason(error)}") from None
        finally:
            with suppress(OSError, TransportError):  # the port may vanish before the answer
                repl.exec_raw_no_follow("import machine; machine.reset()")
            with suppress(OSError):
                repl.serial.close()

    def _check_interpreter(self, repl: Any, module: bytes) -> None:
        """Against the header of a module that has machine code."""
        version, theirs, machine = repl.eval(
            "(sys.implementation.version[:2], getattr(sys.implementation, '_mpy', 0), sys.platform)"
        )
        ours = int.from_bytes(module[1:3], "little")
        if version < OLDEST_VERSION or (theirs ^ ours) & 0x3FF:  # the .mpy format's version
            raise DeviceError(
                f"{self.port} has MicroPython {version[0]}.{version[1]}, which cannot load this "
                f"build: install {OLDEST_VERSION[0]}.{OLDEST_VERSION[1]} or later, and an "
                "mpy-cross of the same release"
            )
        arch, needed = theirs >> 10 & 0xF, ours >> 10 & 0xF
        if arch != needed and not (needed < arch and {arch, needed} <= {*_THUMB_ARCHITECTURES}):
            raise DeviceError(
                f"the board on {self.port} ({machine}) has another processor than "
                f"{self.board.name}: check --board and --port"
            )

    def _copy(self, repl: Any, files: Mapping[str, bytes], progress: Progress) -> None:
        done, total = 0, sum(map(len, files.values()))
        for name, content in files.items():
            progress("flashing", done, total)
            repl.fs_writefile(f"{_STAGING}/{name}", content)
            if repl.fs_hashfile(f"{_STAGING}/{name}", "sha256") != hashlib.sha256(content).digest():
                raise DeviceError(f"{name} does not read back from {self.port} as it was written")
            done += len(content)
        progress("flashing", total, total)

    def _await_boot(self) -> None:
        """A USB port goes away with the reset, and comes back. The caller judges the answer."""
        deadline = time.monotonic() + TIMEOUT_S
        while time.monotonic() < deadline:
            time.sleep(_RETRY_S)
            with (
                suppress(DeviceError),
                Device(SerialTransport(self.port, self.board.spec.link_baud)) as device,
            ):
                device.greet(deadline - time.monotonic())
                return


def find_repl(board: Board, wiring: Wiring) -> ReplFlasher:
    if wiring.port:
        return ReplFlasher(board, wiring.port)
    assert board.spec.micropython
    ports = {
        port.serial_number or port.device: port.device
        for port in list_ports.comports()
        if f"{port.vid or 0:04x}:{port.pid or 0:04x}" in board.spec.micropython.usb_ids
    }
    remedy = "install MicroPython on it as docs/micropython.md says, or give its --port"
    return ReplFlasher(board, choose(board.name, ports, wiring.probe, remedy))


def unpack_image(image: bytes) -> dict[str, bytes]:
    """The board's files, by path."""
    with zipfile.ZipFile(io.BytesIO(image)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def _remove_folder(repl: Any, folder: str) -> None:
    if repl.fs_exists(folder):
        for entry in repl.fs_listdir(folder):
            repl.fs_rmfile(f"{folder}/{entry.name}")
        repl.fs_rmdir(folder)


def _set_foreign_main_aside(repl: Any, ours: bytes) -> None:
    """A main.py of the user's own becomes main.py.1, or the next number that is free."""
    if repl.fs_exists(MAIN) and not repl.fs_readfile(MAIN).startswith(ours.splitlines()[0]):
        number = 1
        while repl.fs_exists(f"{MAIN}.{number}"):
            number += 1
        repl.exec(f"os.rename({MAIN!r}, '{MAIN}.{number}')")


def _reason(error: Exception) -> str:
    if isinstance(error, OSError) and error.errno:
        full = "the board's file system is full; remove some files with mpremote"
        return full if error.errno == errno.ENOSPC else os.strerror(error.errno)
    return (str(error).strip().splitlines() or ["no answer"])[-1]

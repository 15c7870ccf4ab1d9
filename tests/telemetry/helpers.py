import itertools
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from datetime import UTC, datetime

from myoforge.host.link.transport import SerialTransport
from myoforge.host.telemetry.result import Result
from myoforge.host.telemetry.store import ResultStore
from myoforge.host.wrench import Wrench

PATIENCE_S = 60
LIMITS = {"low_nm": 22, "high_nm": 38}
PEAKS_NM = (14, 30, 46)
VERDICTS = ["low", "ok", "high"]
NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)

_numbers = itertools.count(1)


def result(torque_nm=20.0, verdict="ok", **changes):
    number = next(_numbers)
    usual = {
        "time": NOON,
        "device": "a1b2c3d4a1b2c3d4",
        "low_nm": 18,
        "target_nm": 20,
        "high_nm": 22,
        "duration_s": 2.5,
        "number": number,
        "uid": f"uid-{number}",
    }
    return Result(torque_nm=torque_nm, verdict=verdict, **usual | changes)


def write_store(path, results):
    with ResultStore(path, write=True) as store:
        store.add(*results)
    return path


def read_store(path):
    with ResultStore(path) as store:
        return list(store.results())


def eventually(condition):
    """Wait for a true value, and return it."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


@contextmanager
def running(*arguments, **options):
    """A command as a process of its own, for tests that send it signals."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL}
    command = [sys.executable, "-m", "myoforge", *map(str, arguments)]
    with subprocess.Popen(command, text=True, **pipes | options) as process:
        try:
            yield process
        finally:
            process.kill()


def wired(virtual):
    return Wrench(SerialTransport(virtual.emulator.url), timeout_s=PATIENCE_S)


def pending(virtual):
    """How many results a virtual wrench holds. Its wire must be free."""
    with wired(virtual) as wrench:
        return wrench.status().pending_results


@contextmanager
def dead_port():
    """A URL that refuses connections: the port is ours, and nothing listens on it."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield f"socket://127.0.0.1:{holder.getsockname()[1]}"

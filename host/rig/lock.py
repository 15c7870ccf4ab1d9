"""One job at a time on a board. The system frees the lock of a job that is killed."""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from myoforge.errors import DeviceError

LOCKS_VARIABLE = "MYOFORGE_LOCKS"

_EVERY_USER = 0o666


@contextmanager
def lock_port(port: str, timeout_s: float) -> Iterator[None]:
    """Hold the board on a port, under whichever of the port's names a job knows it."""
    name = os.path.realpath(port) if Path(port).exists() else port
    folder = Path(os.environ.get(LOCKS_VARIABLE) or tempfile.gettempdir())
    digest = hashlib.sha256(os.fsencode(name)).hexdigest()[:16]
    lock = FileLock(folder / f"myoforge-{digest}.lock", mode=_EVERY_USER)
    try:
        lock.acquire(timeout_s)
    except Timeout:
        raise DeviceError(
            f"another job has held the board on {port} for {timeout_s:g} s: wait for it or end "
            "it, or raise lock_timeout_s in the rig file"
        ) from None
    try:
        yield
    finally:
        lock.release()

"""A connection to one device, with blocking calls that never wait without bound."""

import asyncio
import threading
from collections import deque
from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from myoforge.errors import DeviceError
from myoforge.host.ble.central import Advertisement, Central, Peer
from myoforge.host.ble.loop import Loop, T

TIMEOUT_S = 10
MAX_QUEUED_NOTIFICATIONS = 50_000

_CONNECT_TIMEOUT_S = 15
_GOODBYE_TIMEOUT_S = 3


async def attempt(
    work: Coroutine[Any, Any, T],
    central: Central,
    timeout_s: float,
    failure: str,
    ended: asyncio.Future[None] | None = None,
) -> T:
    """Turn each way in which a library gives up, or fails to, into a DeviceError.

    `ended` is done when the connection is, which a library does not always tell its requests.
    """
    errors: tuple[type[Exception], ...] = (*central.errors, OSError, EOFError)
    task = asyncio.create_task(work)
    waits: list[asyncio.Future[Any]] = [task, ended] if ended else [task]
    try:
        done, _ = await asyncio.wait(waits, timeout=timeout_s, return_when=asyncio.FIRST_COMPLETED)
        if not done:
            raise DeviceError(f"{failure}: no answer in {timeout_s:g} s")
        if task not in done or task.cancelled():
            raise DeviceError(f"{failure}: the connection ended")
        return task.result()
    except errors as error:
        raise DeviceError(f"{failure}: {str(error) or type(error).__name__}") from None
    finally:
        task.cancel()
        task.add_done_callback(lambda _: task.cancelled() or task.exception())


class Connection:
    """Made by `Radio.connect`. Once it is lost, its methods raise DeviceError."""

    def __init__(self, loop: Loop, central: Central, device: Advertisement) -> None:
        self.device = device
        self._ended: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._loop, self._central = loop, central
        self._peer: Peer
        self._arrived = threading.Condition()
        self._inbox: deque[tuple[str, bytes]] = deque(maxlen=MAX_QUEUED_NOTIFICATIONS)

    @property
    def lost(self) -> bool:
        return self._ended.done()

    async def establish(self) -> None:
        """For the radio, on its loop."""
        connecting = self._central.connect(self.device, self._on_lost)
        failure = f"cannot connect to {self.device}"
        self._peer = await attempt(
            connecting, self._central, _CONNECT_TIMEOUT_S, failure, self._ended
        )

    async def end(self) -> None:
        """For the radio, on its loop."""
        if not self.lost:
            self._on_lost()
            with suppress(DeviceError):
                await attempt(self._peer.disconnect(), self._central, _GOODBYE_TIMEOUT_S, "")

    def max_write_bytes(self, characteristic: str) -> int:
        self._require(characteristic)
        return self._peer.max_write_bytes(characteristic)

    def read(self, characteristic: str) -> bytes:
        return self._run(characteristic, partial(self._peer.read, characteristic))

    def write(self, characteristic: str, values: Sequence[bytes], *, confirmed: bool) -> None:
        """Write each in turn. `confirmed` waits until the device has taken the last."""

        async def write_each() -> None:
            for count, value in enumerate(values, 1):
                last = count == len(values)
                await self._peer.write(characteristic, value, confirmed=confirmed and last)

        self._run(characteristic, write_each)

    def subscribe(self, characteristic: str) -> None:
        on_value = partial(self._on_value, characteristic)
        self._run(characteristic, partial(self._peer.subscribe, characteristic, on_value))

    def notifications(self, timeout_s: float) -> list[tuple[str, bytes]]:
        """Each characteristic and value that has arrived, as soon as any has.

        What came before a loss is still given. If nobody asks, the oldest are dropped.
        """
        with self._arrived:
            self._arrived.wait_for(lambda: self._inbox or self.lost, timeout_s)
            if not self._inbox:
                self._check()
            taken = list(self._inbox)
            self._inbox.clear()
        return taken

    def close(self) -> None:
        with suppress(DeviceError):
            self._loop.run(self.end())

    def _run(self, characteristic: str, work: Callable[[], Coroutine[Any, Any, T]]) -> T:
        async def guarded() -> T:
            self._require(characteristic)
            return await attempt(work(), self._central, TIMEOUT_S, self._failure, self._ended)

        return self._loop.run(guarded())

    @property
    def _failure(self) -> str:
        return f"lost the connection to {self.device}"

    def _check(self) -> None:
        if self.lost:
            raise DeviceError(self._failure)

    def _require(self, characteristic: str) -> None:
        self._check()
        if not self._peer.offers(characteristic):
            raise DeviceError(f"{self.device} has no characteristic {characteristic}")

    def _on_value(self, characteristic: str, value: bytes) -> None:
        with self._arrived:
            self._inbox.append((characteristic, value))
            self._arrived.notify_all()

    def _on_lost(self) -> None:
        with self._arrived:
            if not self.lost:
                self._ended.set_result(None)
            self._arrived.notify_all()

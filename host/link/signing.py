"""Proof that a request comes from a holder of the device's key."""

import hmac
from dataclasses import replace

from myoforge.host.link.framing import MAX_PAYLOAD
from myoforge.host.link.messages import Challenge, Signed
from myoforge.host.link.wire import Message
from myoforge.host.link.wrench_messages import READS

KEY_BYTES = 32
_MAC_BYTES = 32
MAX_SIGNED_PAYLOAD = MAX_PAYLOAD - Signed.layout.fixed.size
"""A request that may go by radio must be no longer."""


class Signer:
    """Signs requests against one challenge, which lasts until a reset or a disconnection."""

    def __init__(self, key: bytes, challenge: Challenge) -> None:
        self._key = key
        self._nonce = challenge.nonce
        self._counter = challenge.counter

    def sign(self, request: Message) -> Message:
        """The request as it goes by radio: as it is, if anyone may make it."""
        if isinstance(request, READS):
            return request
        return self.wrap(request.layout.code, request.pack())

    def wrap(self, code: int, payload: bytes) -> Signed:
        self._counter += 1
        blank = Signed(b"", self._nonce, self._counter, code, payload)
        return replace(blank, mac=hmac.digest(self._key, blank.pack()[_MAC_BYTES:], "sha256"))

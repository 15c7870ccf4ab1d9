"""Frames on a byte stream: COBS around version, type, sequence number, payload and CRC-32."""

import struct
import zlib
from dataclasses import dataclass

from cobs import cobs

VERSION = 1
MAX_PAYLOAD = 244
"""Keeps a frame under the 254 bytes at which COBS would need a second code byte."""

_HEADER = struct.Struct("<BBH")
_CRC = struct.Struct("<I")
_MAX_ENCODED = 1 + _HEADER.size + MAX_PAYLOAD + _CRC.size


@dataclass(frozen=True)
class Frame:
    code: int
    sequence: int
    payload: bytes
    version: int = VERSION

    def encode(self) -> bytes:
        """With a zero on each side; the first ends whatever noise came before."""
        if len(self.payload) > MAX_PAYLOAD:
            raise ValueError(f"a payload of {len(self.payload)} bytes is over {MAX_PAYLOAD}")
        body = _HEADER.pack(self.version, self.code, self.sequence) + self.payload
        return b"\0" + bytes(cobs.encode(body + _CRC.pack(zlib.crc32(body)))) + b"\0"


class FrameReader:
    """Finds the sound frames in a stream, however it is cut up, and counts the others."""

    def __init__(self) -> None:
        self.bad_frames = 0
        self._partial = b""

    def feed(self, data: bytes) -> list[Frame]:
        *whole, partial = (self._partial + data).split(b"\0")
        self._partial = partial[: _MAX_ENCODED + 1]
        decoded = [_decode(encoded) for encoded in whole if encoded]
        self.bad_frames += decoded.count(None)
        return [frame for frame in decoded if frame]


def _decode(encoded: bytes) -> Frame | None:
    if not _HEADER.size + _CRC.size < len(encoded) <= _MAX_ENCODED:
        return None
    try:
        content = bytes(cobs.decode(encoded))
    except cobs.DecodeError:
        return None
    body, crc = content[: -_CRC.size], content[-_CRC.size :]
    if crc != _CRC.pack(zlib.crc32(body)):
        return None
    version, code, sequence = _HEADER.unpack_from(body)
    return Frame(code, sequence, body[_HEADER.size :], version)

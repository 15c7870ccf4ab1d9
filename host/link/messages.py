"""Every message of the link. A released one only ever gains fields at its end."""

from enum import IntEnum

from myoforge.host.link.wire import I8, I16, I32, U8, U16, U32, Bytes8, Message, Rest, message

MAX_CHANNELS = 64


class Refusal(IntEnum):
    VERSION = 1
    UNKNOWN = 2
    MALFORMED = 3
    OUT_OF_ORDER = 4


REFUSAL_TEXTS = {
    Refusal.VERSION: "it speaks another version of the link",
    Refusal.UNKNOWN: "its firmware does not know that request",
    Refusal.MALFORMED: "the request does not have the size that its firmware expects",
    Refusal.OUT_OF_ORDER: "it has lost its place, perhaps through a reset",
}


class TraceSource(IntEnum):
    STAGE = 0
    TENSOR = 1


ENUMS: tuple[type[IntEnum], ...] = (Refusal, TraceSource)
"""These go into the C header too."""


@message(0x01)
class Hello(Message):
    """Asks for Info."""


@message(0x02)
class StartTest(Message):
    """Puts the pipeline at rest and gives it over to TestSamples."""

    trace: U8 = 0


@message(0x03)
class TestSamples(Message):
    """Whole samples as int16, numbered from the start of the test."""

    first_index: U32
    counts: Rest


@message(0x04)
class StopTest(Message):
    """Returns the device to its work."""


@message(0x05)
class GetUsage(Message):
    """Asks for Usage."""


@message(0x40)
class Done(Message):
    """The request was carried out."""


@message(0x41)
class Refused(Message):
    """The request was not carried out."""

    reason: U8


@message(0x42)
class Info(Message):
    """What a device is and what it runs."""

    model_hash: Bytes8
    build_id: Bytes8
    device_id: Bytes8
    clock_hz: U32
    rate_millihz: U32
    channels: U8
    window_samples: U32
    hop_samples: U32
    classes: U16
    """0 for a model of a quantity."""
    decimals: I8


@message(0x43)
class Usage(Message):
    """The costliest hop of the latest test, and the stack and the link since the reset."""

    worst_hop_ticks: U32
    stack_used_bytes: U32
    stack_bytes: U32
    bad_frames: U32


@message(0x80)
class TestEstimate(Message):
    """The pipeline's estimate for the window that ends with a sample."""

    sample_index: U32
    value: I32
    low: I32
    high: I32
    label: I16
    confidence: U8
    output_crc: U32
    """Of the network's whole output."""


@message(0x81)
class Trace(Message):
    """The CRC-32 of all that a stage has given in this test, or of a part of a tensor."""

    sample_index: U32
    source: U8
    index: U16
    offset: U32
    size: U32
    crc: U32

"""Streaming a clip to a device, and collecting what it computes."""

from dataclasses import dataclass

from myoforge.errors import DeviceError
from myoforge.host.link import messages
from myoforge.host.link.device import Device, RefusedError
from myoforge.host.link.framing import MAX_PAYLOAD
from myoforge.host.link.messages import Done, Refusal, Trace, Usage
from myoforge.quantize.front_end.chain import Samples

_ATTEMPTS = 3


@dataclass(frozen=True)
class Playback:
    estimates: list[messages.TestEstimate]
    traces: list[Trace]
    usage: Usage


def play(device: Device, samples: Samples, hops: int, *, trace: bool = False) -> Playback:
    """Play unbroken samples from a state of rest, again if the link loses any of the answer.

    `hops` is the number of estimates that they should give.
    """
    for _ in range(_ATTEMPTS):
        faults = device.missed_events, device.bad_frames
        try:
            playback = _play_once(device, samples, trace)
        except RefusedError as refusal:
            if refusal.reason != Refusal.OUT_OF_ORDER:
                raise
            problem = "the device restarted in mid-test, as it does after a fault"
            continue
        if len(playback.estimates) == hops and device.missed_events == faults[0]:
            return playback
        problem = (
            f"{len(playback.estimates)} estimates came for {hops} hops, with "
            f"{device.missed_events - faults[0]} messages missed and "
            f"{device.bad_frames - faults[1]} frames broken"
        )
    raise DeviceError(f"{device.transport.name}: in {_ATTEMPTS} attempts, {problem}")


def _play_once(device: Device, samples: Samples, trace: bool) -> Playback:
    device.request(messages.StartTest(trace=trace), Done)
    device.events()
    counts = samples.astype("<i2")
    batch = (MAX_PAYLOAD - messages.TestSamples.layout.fixed.size) // counts[0].nbytes
    events = []
    for first in range(0, len(counts), batch):
        device.request(messages.TestSamples(first, counts[first : first + batch].tobytes()), Done)
        events += device.events()
    usage = device.request(messages.GetUsage(), Usage)
    device.request(messages.StopTest(), Done)
    return Playback(
        [event for event in events if isinstance(event, messages.TestEstimate)],
        [event for event in events if isinstance(event, Trace)],
        usage,
    )

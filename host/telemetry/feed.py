"""Passing a Myo's samples on to a wrench board."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from myoforge.errors import DeviceError, InputError
from myoforge.host.ble import myo
from myoforge.host.link.device import RefusedError
from myoforge.host.telemetry.armbands import Block, SampleStream
from myoforge.host.wrench import Source, Wrench
from myoforge.recordings.timing import rates_agree

_RAILS = (np.iinfo(np.int8).min, np.iinfo(np.int8).max)
_STALE_S = 2


class MyoFeed:
    """For the thread that has the wrench."""

    def __init__(self, stream: SampleStream) -> None:
        self.stream = stream
        self._next_index = 0
        self._borrowed = False

    @contextmanager
    def attached(self, wrench: Wrench) -> Iterator[None]:
        """Have the wrench take samples from the link, and put it back as it was at the end."""
        model = wrench.model
        if model.channels != myo.CHANNELS or not rates_agree(model.rate_hz, myo.RATE_HZ):
            raise InputError(
                f"a Myo gives {myo.CHANNELS} channels at {myo.RATE_HZ} Hz, but the board's model "
                f"takes {model.channels} at {model.rate_hz:g} Hz: train on recordings of a Myo"
            )
        try:
            if wrench.settings().source != Source.LINK:
                self._borrowed = True
                wrench.configure(source=Source.LINK)
            yield
        except RefusedError as error:
            raise InputError(f"cannot pass on the Myo's samples: {error}") from None
        if self._borrowed:
            with suppress(DeviceError):
                wrench.configure(source=Source.ADC)

    def pump(self, wrench: Wrench) -> None:
        """Pass on what has come. What waited through an outage is of the past, and is dropped."""
        oldest_s = time.monotonic() - _STALE_S
        runs: list[list[Block]] = []
        for block in self.stream.take():
            if block.arrived_s < oldest_s:
                continue
            if not runs or block.first_index != runs[-1][-1].end_index:
                runs.append([])
            runs[-1].append(block)
        for run in runs:
            counts = np.concatenate([block.counts for block in run])
            wrench.feed(counts, skipped=run[0].first_index - self._next_index, rails=_RAILS)
            self._next_index = run[-1].end_index

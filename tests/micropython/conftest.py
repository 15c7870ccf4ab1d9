"""The fixtures of tests/wrench, on the MicroPython firmware."""

from contextlib import ExitStack
from functools import cache

import pytest

from myoforge.host.board import load_board
from myoforge.host.build import build_firmware
from tests.micropython.harness import DEVICE
from tests.wrench.bench import PIPELINES, Bench
from tests.wrench.conftest import bench, wrench  # noqa: F401 - fixtures


@cache
def unix_firmware(model="torque"):
    return build_firmware(PIPELINES[model](), load_board("micropython-unix"))


def with_radio(kind):
    """The environment in which `bluetooth` is "stream" or "bridge"."""
    return {"MICROPYPATH": f"{DEVICE}:{DEVICE / kind}"}


@pytest.fixture
def start():
    """Starts boards, and sees at the end that none raised an exception or misused its flash."""
    benches = []
    with ExitStack() as stack:

        def start_board(model="torque", board=None, radio="stream", **options):
            image = unix_firmware(model) if isinstance(model, str) else model
            bench = Bench(image, environment=with_radio(radio), **options)
            benches.append(stack.enter_context(bench))
            return bench

        yield start_board
        for started in benches:
            assert started.emulator.running and not started.emulator.output(), (
                started.emulator.output()
            )
            assert started.memory.storage_misuses == 0

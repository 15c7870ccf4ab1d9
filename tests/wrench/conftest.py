from contextlib import ExitStack

import pytest

from tests.wrench.bench import LIMITS, Bench, firmware


@pytest.fixture
def start():
    """Starts boards, and sees at the end that none tripped a sanitizer or misused its flash."""
    benches = []
    with ExitStack() as stack:

        def start_board(model="torque", board="native", **options):
            benches.append(stack.enter_context(Bench(firmware(model, board), **options)))
            return benches[-1]

        yield start_board
        for bench in benches:
            assert "runtime error" not in (output := bench.emulator.output()), output
            assert bench.emulator.running, output
            assert bench.memory.storage_misuses == 0


@pytest.fixture
def bench(start):
    return start()


@pytest.fixture
def wrench(bench):
    """It takes its samples from the link, and accepts 18 to 22 N·m."""
    return bench.fed(**LIMITS)

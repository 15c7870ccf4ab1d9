"""With no --run, the boards are tested on two quick runs, trained on the simulated bench."""

import pytest

from myoforge.run import open_run
from tests.conftest import gesture_run, torque_run  # noqa: F401 - fixtures

SIMULATED = {"torque": "torque_run", "gestures": "gesture_run"}


def pytest_generate_tests(metafunc):
    if "myoforge_run" in metafunc.fixturenames and not metafunc.config.getoption("myoforge_run"):
        metafunc.parametrize("myoforge_run", list(SIMULATED), indirect=True, scope="session")


@pytest.fixture(scope="session")
def myoforge_run(request):
    if request.param in SIMULATED:
        return request.getfixturevalue(SIMULATED[request.param])
    return open_run(request.param)

import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings

from myoforge.cli import main
from myoforge.run import INT8_MODEL, open_run

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _private_state(tmp_path_factory):
    """Keep the tests away from the images and locks of the user's own emulated boards."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MYOFORGE_STATE", str(tmp_path_factory.mktemp("state")))
        yield


def _outside_folder(variable, content):
    if not os.environ.get(variable):
        pytest.skip(f"needs {content}: set {variable} to their folder")
    folder = Path(os.environ[variable]).resolve()
    assert folder.is_dir(), f"{variable} names {folder}, which is not a folder"
    return folder


@pytest.fixture(scope="session")
def data_dir():
    return _outside_folder("MYOFORGE_DATA", "the public recordings")


@pytest.fixture(scope="session")
def models_dir():
    return _outside_folder("MYOFORGE_MODELS", "the reference models")


def _trained(recipe, tmp_path_factory):
    """A quantized run of a simulated recipe, trained once for all workers. Copy it to change it."""
    session = tmp_path_factory.getbasetemp()
    shared = session.parent if os.environ.get("PYTEST_XDIST_WORKER") else session
    folder = Path(os.environ.get("MYOFORGE_TEST_RUNS", shared)) / recipe
    with FileLock(f"{folder}.lock"):
        if not (folder / INT8_MODEL).exists():
            from myoforge.train.job import Changes
            from myoforge.train.quantization import quantize
            from myoforge.train.training import train

            quick = Changes(settings={"training.steps": 400})
            quantize(train(recipe, None, folder, changes=quick, replace=True))
    return open_run(folder)


@pytest.fixture(scope="session")
def torque_run(tmp_path_factory):
    return _trained("bench", tmp_path_factory)


@pytest.fixture(scope="session")
def gesture_run(tmp_path_factory):
    return _trained("bench-gestures", tmp_path_factory)


@dataclass(frozen=True)
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capfd):
    """Run a command in this process: `cli("train", recipe, "--out", folder)`."""

    def run(*arguments):
        capfd.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capfd.readouterr())

    return run

import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from myoforge.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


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

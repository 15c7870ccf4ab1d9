"""Fails when generated code gets slower. Record new counts with MYOFORGE_RECORD_COUNTS=1."""

import json
import os
from pathlib import Path

import pytest

from myoforge.host.bench import measure
from myoforge.host.board import load_board
from myoforge.host.tools import ARM_GCC
from tests.compiler import networks

COUNTS = Path(__file__).with_name("instruction_counts.json")
TOLERANCE = 0.02


def check_count(name, tflite, board, hop=None):
    recorded, key = json.loads(COUNTS.read_text()), f"{name} on {board}"
    version = ARM_GCC.run(["-dumpversion"]).stdout.strip()
    recording = os.environ.get("MYOFORGE_RECORD_COUNTS")
    if not recording and version.split(".")[0] != recorded["gcc"].split(".")[0]:
        pytest.skip(f"the counts are those of GCC {recorded['gcc']}, and this is {version}")
    count = measure(tflite, load_board(board), hop).cost.instructions
    if recording:
        recorded |= {"gcc": version, key: count}
        COUNTS.write_text(json.dumps(recorded, indent=2, sort_keys=True) + "\n")
    assert count <= recorded[key] * (1 + TOLERANCE), f"{key} grew from {recorded[key]:,}"
    assert count >= recorded[key] * (1 - TOLERANCE), f"{key} shrank to {count:,}: record it"


@pytest.mark.parametrize("board", ["qemu-m3", "qemu-m4", "qemu-m55"])
@pytest.mark.parametrize(
    ("name", "hop"),
    [("emg_pair", 10), ("separable", None), ("residual", None), ("perceptron", None)],
)
def test_built_in_networks(name, hop, board):
    check_count(name, getattr(networks, name)(), board, hop)


@pytest.mark.parametrize(
    "name",
    ["msp_cnn", "plcnn", "kws_ref_model", "pretrainedResnet_quant", "vww_96_int8", "ad01_int8"],
)
def test_reference_models(models_dir, name):
    check_count(name, (models_dir / f"{name}.tflite").read_bytes(), "qemu-m4")

"""The generated C against the integer reference, whose filters are CMSIS-DSP's own."""

import subprocess
from pathlib import Path

import numpy as np
import pytest

from myoforge.host.board import load_board
from myoforge.host.toolchain import link_image
from myoforge.quantize.front_end import INPUT_SCALE
from myoforge.quantize.front_end.chain import AnyStage
from myoforge.quantize.generate import generate_pipeline, place_stages
from myoforge.quantize.pipeline import Pipeline
from tests.compiler.builder import Builder
from tests.front_end.cases import CASES, case, hard_signal
from tests.pipelines import DECISIONS


def firmware_frames(front_end, samples, folder):
    """Each stage's frames, from the generated code under ASan and UBSan."""
    net = Builder(0, (1, 1, front_end.channels, front_end.features), INPUT_SCALE, 0)
    network = net.finish(net.dense(net.flatten(net.input), 1))
    pipeline = Pipeline(front_end, front_end.step, front_end.step, network, DECISIONS["regression"])
    sources = generate_pipeline(pipeline, cpu="generic", trace=True).files
    sources["main.c"] = Path(__file__).with_name("trace.c").read_text()
    program = folder / "trace"
    program.write_bytes(link_image(load_board("native"), sources, sanitize=True).executable)
    program.chmod(0o755)
    done = subprocess.run([program], input=samples.tobytes(), capture_output=True, timeout=300)
    assert done.returncode == 0, done.stderr.decode()
    widths = [placed.out_columns for placed in place_stages(front_end)]
    words, at, frames = np.frombuffer(done.stdout, np.int32), 0, [[] for _ in widths]
    while at < len(words):
        stage = words[at]
        frames[stage].append(words[at + 1 : (at := at + 1 + widths[stage])])
    return frames


@pytest.mark.parametrize("name", CASES)
def test_every_stage_equals_its_reference(name, tmp_path):
    front_end, samples = case(name), hard_signal()
    found = firmware_frames(front_end, samples, tmp_path)
    for count, stage in enumerate(front_end.stages, 1):
        wanted = front_end.run_stages(samples, count)
        assert wanted.min() < wanted.max()
        np.testing.assert_array_equal(found[count - 1], wanted, err_msg=stage.name)


def test_the_cases_use_every_kind_of_stage():
    used = {type(stage) for name in CASES for stage in case(name).stages}
    assert used == set(AnyStage.__origin__.__args__)

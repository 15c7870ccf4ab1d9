"""Pipelines against the integer reference, at viper's two word sizes."""

import json
import subprocess
import zlib
from dataclasses import astuple
from functools import cache
from pathlib import Path

import numpy as np

from myoforge.host.runtimes.micropython import unix_port
from myoforge.quantize.decision import Regression
from myoforge.quantize.front_end import FrontEnd
from myoforge.quantize.front_end.scale import Scale
from myoforge.quantize.pipeline import Pipeline
from myoforge.quantize.reference import ReferenceModel
from myoforge.quantize.viper import CONSTANTS_FILE, generate_viper
from tests.micropython.device import drive
from tests.micropython.thumb import Thumb

DEVICE = Path(__file__).parent / "device"
WIDTHS = (64, 32)
FIRST_OUTPUT = Regression(decimals=0, span=1, offset=0, scale=1)

_thumb = cache(Thumb)


def micropython(*arguments, **options):
    """What it prints. It must print no error."""
    command = [*unix_port(), *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    assert not result.stderr and "Traceback" not in result.stdout, result.stdout + result.stderr
    return result.stdout


def bare_network(tflite, hop=None, windows=3):
    """A pipeline whose samples are the network's frames, and noise with both extremes for it."""
    _, window, *frame = ReferenceModel(tflite).input_shape
    channels, hop = int(np.prod(frame)), hop or window
    same = Scale.spanning(np.zeros(channels), np.full(channels, 127.0))
    front_end = FrontEnd(
        rate_hz=200, channels=channels, counts_per_unit=1, fraction_bits=0, stages=(same,)
    )
    samples = np.random.default_rng(0).normal(0, 70, (window + (windows - 1) * hop, channels))
    pipeline = Pipeline(front_end, int(window), hop, tflite, FIRST_OUTPUT)
    return pipeline, samples.clip(-128, 127).astype(np.int16)


def write_model(pipeline, folder):
    model = generate_viper(pipeline)
    folder.mkdir()
    for name, source in model.sources.items():
        (folder / name).write_text(source)
    (folder / CONSTANTS_FILE).write_bytes(model.constants)
    return folder


def check(cases, width, tmp_path):
    """Each case is a pipeline and its samples. Every stage, tensor and estimate must be exact."""
    folders = [write_model(p, tmp_path / str(number)) for number, (p, _) in enumerate(cases)]
    played = []
    for folder, (_, samples) in zip(folders, cases, strict=True):
        if width == 32:
            played.append(drive.play(_thumb().load_model(folder).pipeline, samples.tolist()))
        else:
            (folder / "samples.json").write_text(json.dumps(samples.tolist()))
    if width == 64:
        lines = micropython("-X", "heapsize=32M", drive.__file__, *folders).splitlines()
        played = [json.loads(line) for line in lines]
    for number, ((pipeline, samples), hops) in enumerate(zip(cases, played, strict=True)):
        _compare(pipeline, samples, hops, f"case {number}")


def _compare(pipeline, samples, hops, label):
    windows, front_end = pipeline.windows(samples), pipeline.front_end
    assert len(hops) == len(windows) > 0, label
    used = samples[: pipeline.hop_ends(len(samples))[-1] + 1]
    for index, stage in enumerate(front_end.stages):
        frames = front_end.run_stages(used, index + 1).astype("<i4")
        assert hops[-1][2][index] == zlib.crc32(frames.tobytes()), (label, stage.name)
    for window, (_, _, _, parts) in zip(windows, hops, strict=True):
        tensors = pipeline.reference.tensors(window)
        for tensor, at, values in parts:
            assert values == tensors[tensor].ravel()[at : at + len(values)].tolist(), (
                label,
                tensor,
            )
    outputs = np.array([pipeline.reference.run(window).ravel() for window in windows])
    assert [hop[1] for hop in hops] == outputs.tolist(), label
    estimates = np.transpose(astuple(pipeline.decision.run_fixed(outputs)))
    assert [hop[0] for hop in hops] == estimates.tolist(), label

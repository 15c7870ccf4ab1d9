"""Checks many compiled models in one image, layer by layer, against the reference kernels."""

import re
import struct
import time
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from tflite_micro.python.tflite_micro import runtime

from myoforge.errors import DeviceError
from myoforge.host.board import load_board
from myoforge.host.emulator import Emulator
from myoforge.host.link.transport import SerialTransport
from myoforge.host.toolchain import link_image
from myoforge.quantize.compiler import compile_model
from myoforge.quantize.reference import ReferenceModel
from myoforge.templating import render
from tests.compiler.builder import Builder

HERE = Path(__file__).parent
VERDICT = struct.Struct("<4i")
FAULTS = {-2: "the output", -3: "a byte outside the output", -4: "when push returns true"}
PATIENCE_S = 120

BOARDS = ("native", "qemu-m4", "qemu-m55")
"""A board for each family of kernels. On the native one, ASan and UBSan are on."""


@dataclass(frozen=True)
class Case:
    label: str
    tflite: bytes
    hop: int | None = None
    inputs: np.ndarray | None = None
    """(windows, input bytes), for a case with no hop. By default, noise and the extremes."""
    oracle: str = "litert"
    """Against "tflite-micro" only the output is compared."""
    by_layer: bool = True


def case(label, shape, grow, *, seed=0, scale=0.05, zero=None, **settings):
    """A case whose output is `grow(builder, input)`."""
    net = Builder(seed, shape, scale, zero)
    return Case(label, net.finish(grow(net, net.input)), **settings)


def check(cases, board="native", *, cpu=None, flags=(), edit=None):
    """Assert that every case is exact. `cpu` compiles for another processor than the board's."""
    failures = find_failures(cases, board, cpu=cpu, flags=flags, edit=edit)
    assert not failures, "\n".join(failures)


def find_failures(cases, board, *, cpu=None, flags=(), edit=None):
    """`edit` may change the generated files before they are built."""
    board = load_board(board)
    if board.name == "native":
        flags = ("-fno-inline", *flags)  # halves the time that a sanitized build takes
    spec = board.spec.model_copy(update={"compiler_flags": (*board.spec.compiler_flags, *flags)})
    sources = {name: (HERE / name).read_text() for name in ("harness.c", "harness.h")}
    tables, layer_names = [], []
    for number, item in enumerate(cases):
        name = f"case{number}"
        compiled = compile_model(
            item.tflite,
            cpu=cpu or spec.cpu,
            name=name,
            hop=item.hop,
            trace=item.by_layer and item.oracle == "litert",
            match=item.oracle,
        )
        sources |= compiled.files
        memories = re.findall(r"static \w+ (\w+_(?:memory|history))\[", sources[f"{name}.c"])
        sources[f"{name}.c"] += render(HERE, "spoil.c.j2", name=name, memories=memories)
        # One translation unit for a model builds faster than two.
        sources[f"{name}.c"] += sources.pop(f"{name}_weights.c")
        tables.append({"name": name} | _table(item, compiled))
        layer_names.append(FAULTS | compiled.layer_names)
    sources["cases.c"] = render(HERE, "cases.c.j2", cases=tables)
    if edit:
        edit(sources)
    image = link_image(replace(board, spec=spec), sources, sanitize=True)

    failures = []
    for item, names, verdict in zip(cases, layer_names, _run(board, image, cases), strict=True):
        what, window, offset, compared = verdict
        assert compared > 0
        if what != -1:
            failures.append(f"{item.label}: {names[what]} differs at {offset} in window {window}")
    return failures


def _table(item, compiled):
    size, rng = compiled.input_size, np.random.default_rng(len(item.tflite))
    if item.hop:
        frames = ReferenceModel(item.tflite).input_shape[1]
        count, hop = frames // item.hop + 3, item.hop
        count = min(count, max(4, 4000 // size))
        stream = rng.integers(-128, 128, (frames + (count - 1) * hop) * size // frames)
    else:
        stream = item.inputs
        if stream is None:
            stream = [rng.integers(-128, 128, size), rng.choice([-128, 127], size)]
        frames, count, hop, stream = 1, len(stream), 1, np.ravel(stream)
    step = hop * size // frames
    windows = [stream[i * step : i * step + size].astype(np.int8) for i in range(count)]
    oracle = run_litert if item.oracle == "litert" else run_tflite_micro
    results = oracle(item.tflite, windows, list(compiled.layer_names) if item.by_layer else [])

    offsets, end = [-1] * (max(compiled.layer_names, default=0) + 1), compiled.output_size
    for index, values in results[0][1].items():
        offsets[index], end = end, end + values.size
    parts = [part.ravel() for output, layers in results for part in (output, *layers.values())]
    return {
        "pushes": bool(item.hop),
        "counts": (count, frames, hop, size // frames),
        "input": [0, *stream.tolist()],
        "output_size": compiled.output_size,
        "expected": np.concatenate(parts).tolist(),
        "expected_size": end,
        "offsets": offsets,
    }


def run_litert(tflite, windows, indices):
    model = ReferenceModel(tflite)
    results = [(model.run(window), model.tensors(window)) for window in windows]
    return [(output, {i: tensors[i] for i in indices}) for output, tensors in results]


def run_tflite_micro(tflite, windows, _):
    model = runtime.Interpreter.from_bytes(tflite, arena_size=1 << 20)
    results = []
    for window in windows:
        model.reset()
        model.set_input(window.reshape(model.get_input_details(0)["shape"]), 0)
        model.invoke()
        results.append((model.get_output(0).copy(), {}))
    return results


def _run(board, image, cases):
    received, deadline = b"", time.monotonic() + PATIENCE_S
    with (
        Emulator(board, image.executable) as emulator,
        closing(SerialTransport(emulator.url)) as link,
    ):
        link.write(b"g")
        while len(received) < VERDICT.size * len(cases):
            label = cases[len(received) // VERDICT.size].label
            assert time.monotonic() < deadline, f"{label} did not finish: {emulator.output()}"
            try:
                received += link.read(0.2)
            except DeviceError as error:
                raise AssertionError(f"{label} crashed: {emulator.output()}") from error
    return VERDICT.iter_unpack(received)

"""Each compact model from training to an emulated Cortex-M4."""

from dataclasses import replace

import pytest

from myoforge.host.board import load_board
from myoforge.host.hil import Status
from myoforge.host.hil.verify import verify
from myoforge.recordings import Dataset
from myoforge.train.job import Changes, prepare
from myoforge.train.quantization import quantize
from myoforge.train.simulation import (
    CHANNELS,
    GESTURES,
    RATE_HZ,
    simulate_gestures,
    simulate_tightenings,
)
from myoforge.train.splits import make_folds
from myoforge.train.training import train
from tests.train.samples import quick, small_bench


def few_tightenings():
    """The last operator is held out, and makes one tightening: playing it is the slow part."""
    bench = small_bench(2)
    return replace(bench, recordings=(*bench.recordings, simulate_tightenings([40], operator=3)))


def few_gestures():
    recordings = [simulate_gestures(repetitions=1 + (n < 5), operator=n) for n in range(1, 6)]
    return Dataset(tuple(recordings), RATE_HZ, CHANNELS, classes=GESTURES)


@pytest.mark.parametrize("name", ["wavelet-bp", "wavelet-lstm", "resnet-bilstm", "mffn"])
def test_a_compact_model_learns_fits_and_passes_hil(name, tmp_path):
    if name == "mffn":
        run = quantize(train("bench-gestures", few_gestures(), tmp_path, changes=quick(80, name)))
        assert run.manifest.scores["int8"]["accuracy"] > 0.7
    else:
        run = quantize(train("bench", few_tightenings(), tmp_path, changes=quick(80, name)))
        assert run.manifest.scores["int8"]["r2"] > 0.7
    result = verify(run, load_board("qemu-m4"))
    assert [check for check in result.checks if check.status != Status.PASSED] == []
    assert result.firmware.image.flash_bytes <= 512 * 1024
    assert result.firmware.image.ram_bytes <= 128 * 1024


def test_the_3dc_recipe_holds_out_two_people_at_a_time(data_dir):
    first_repetition = Changes(settings={"data.files": "*gesture_0_*.txt"})
    job, dataset = prepare("3dc", data_dir / "3dc", first_repetition)
    assert (job.rate_hz, len(job.channels), len(job.classes)) == (1000, 10, 11)
    assert job.recipe.model.name == "mffn" and job.recipe.front_end.morlet_bands
    folds = make_folds(dataset.recordings, job.recipe.split)
    assert [[name[-1] for name in fold.held_out] for fold in folds] == [[*"12"], [*"34"], [*"56"]]
    for fold in folds:
        assert not {piece.recording.subject for piece in fold.train} & set(fold.held_out)

"""The published sizes have their papers' layers, and a few steps lower their loss."""

import numpy as np
import pytest

from myoforge.quantize.keras import keras
from myoforge.train.fitting import fit, validation_loss
from myoforge.train.job import prepare
from myoforge.train.learning import learn_part, untrained
from myoforge.train.models import architecture
from myoforge.train.network import predict
from myoforge.train.splits import whole
from tests.train.samples import quick, small_bench


def job_and_part(name, steps, **settings):
    job, dataset = prepare("bench", small_bench(1), quick(steps, name, "published", **settings))
    return job, whole(dataset.recordings)


def two_extremes(examples):
    return examples.take(np.array([examples.truth.argmin(), examples.truth.argmax()]))


def shape_after(model, name):
    return tuple(model.get_layer(name).output.shape[1:])


@pytest.mark.parametrize("name", ["wavelet-bp", "wavelet-lstm"])
def test_a_wavelet_network_learns(name):
    learned = learn_part(*job_and_part(name, 100))
    examples = learned.examples.thinned(200)
    estimates = learned.decision.run_float(predict(learned.model, examples))
    assert np.mean((estimates - examples.truth) ** 2) < 0.25 * examples.truth.var()


def test_resnet_101_with_bilstm_128_learns():
    job, part = job_and_part("resnet-bilstm", 6, training__batch=4, training__learning_rate=0.03)
    learned, model = untrained(job, part)
    names = [layer.name for layer in model.layers if isinstance(layer, keras.layers.Conv2D)]
    assert sum("shortcut" not in name for name in names) + 1 == 101
    assert shape_after(model, "stage3_block23") == (7, 1, 1024)
    assert shape_after(model, "sequence") == (4, 2048)
    assert shape_after(model, "bilstm1") == shape_after(model, "bilstm2") == (4, 2 * 128)
    assert model.get_layer("dropout").rate == 0.5
    assert job.recipe.front_end.moving_average == 8

    examples = two_extremes(learned.examples)
    stem = model.get_layer("stem").get_weights()[0]
    before = validation_loss(model, learned.objective, examples)
    fit(model, learned.objective, examples, job.recipe.training, seed=0)
    assert validation_loss(model, learned.objective, examples) < 0.95 * before
    assert not np.array_equal(model.get_layer("stem").get_weights()[0], stem)


def test_mffn_has_the_shapes_of_its_table_and_learns():
    settings = {"training__batch": 2, "model__trunk_share": 0, "model__rbm_share": 0.25}
    job, part = job_and_part("mffn", 4, training__schedule="constant", **settings)
    learned, model = untrained(job, part)
    table = {
        "picture": (224, 224, 3),
        "stem": (112, 112, 64),
        "stem_pool": (56, 56, 64),
        "block1_layer6": (56, 56, 256),
        "transition1_conv": (56, 56, 128),
        "transition1": (28, 28, 128),
        "block2_layer12": (28, 28, 512),
        "transition2": (14, 14, 256),
        "features": (50_176,),
        "rbm1": (1024,),
        "rbm2": (1500,),
    }
    assert {name: shape_after(model, name) for name in table} == table

    examples = two_extremes(learned.examples)
    architecture("mffn").pretrain(model, examples, job.recipe, None)
    before = validation_loss(model, learned.objective, examples)
    fit(model, learned.objective, examples, job.recipe.training, seed=0)
    assert validation_loss(model, learned.objective, examples) < 0.95 * before

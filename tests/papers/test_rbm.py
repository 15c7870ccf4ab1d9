import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from myoforge.quantize.keras import keras
from myoforge.train.job import prepare
from myoforge.train.learning import untrained
from myoforge.train.models import architecture
from myoforge.train.models.rbm import stack_machines, train_machine
from myoforge.train.network import predict
from myoforge.train.splits import whole
from tests.train.samples import quick, small_bench


def clusters(count=600, width=24):
    """Four random patterns of 0 and 1 with a twentieth of the bits flipped, and which each is."""
    rng = np.random.default_rng(1)
    labels = rng.integers(4, size=count)
    bits = (rng.random((4, width)) < 0.5)[labels] ^ (rng.random((count, width)) < 0.05)
    return bits.astype(np.float32), labels


def free_energy(machine, visible):
    """Of a binary machine: minus the log-probability, up to a constant."""
    totals = visible @ machine.weights + machine.hidden_bias
    return -(visible @ machine.visible_bias + np.logaddexp(0, totals).sum(1))


def test_contrastive_divergence_makes_unseen_data_likelier_than_its_shuffled_twin():
    data, rng = clusters()[0], np.random.default_rng(0)
    shuffled = rng.permuted(data[500:], axis=0)
    gaps = []
    for steps in (0, 300):
        machine = train_machine(data[:500], 12, steps, rng, gaussian=False)
        gaps.append(free_energy(machine, shuffled).mean() - free_energy(machine, data[500:]).mean())
    assert abs(gaps[0]) < 0.1 and gaps[1] > 5


@pytest.mark.parametrize(("width", "units"), [(24, 16), (2000, 16), (100, 1024)])
def test_a_gaussian_machine_learns_to_reconstruct_at_any_width(width, units):
    data = clusters(width=width)[0]
    data = (data - data.mean(0)) / data.std(0)
    machine = train_machine(data, units, 200, np.random.default_rng(0), gaussian=True)
    assert np.mean((machine.visible(machine.hidden(data)) - data) ** 2) < 0.5


def test_the_stack_takes_raw_features_and_finds_their_clusters_without_labels():
    data, labels = clusters()
    x = np.hstack([50 * data + 300, np.zeros((len(data), 1), np.float32)])
    for kernel, bias in list(stack_machines(x, (16, 8), 300, np.random.default_rng(0))):
        x = expit(x @ kernel + bias)
    assert x.std(0).mean() > 0.2
    assert LogisticRegression().fit(x, labels).score(x, labels) > 0.97


@pytest.mark.parametrize("head", ["dbn", "dense"])
def test_mffn_trains_its_trunk_first_and_then_any_machines(head):
    job, dataset = prepare("bench", small_bench(1), quick(50, "mffn", model__head=head))
    learned, model = untrained(job, whole(dataset.recordings))
    examples, calls = learned.examples.thinned(200), []
    architecture("mffn").pretrain(model, examples, job.recipe, lambda *call: calls.append(call))
    [(first, steps)] = calls
    assert steps == 50 and first.get_layer("stem") is model.get_layer("stem")
    assert not any(layer.name.startswith("rbm") for layer in first.layers)
    if head == "dense":
        assert first is model
        return
    # The untrained trunk's features barely vary; only a fitted machine spreads them out.
    hidden = predict(keras.Model(model.input, model.get_layer("rbm1").output), examples)
    assert hidden.std(0).mean() > 0.2

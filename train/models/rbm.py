"""Restricted Boltzmann machines, trained by one step of contrastive divergence (Hinton, 2002)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from myoforge.train.windows import Values

BATCH = 64

_MOMENTUM = 0.9
_WEIGHT_DECAY = 2e-4
_BINARY_RATE = 0.05
_GAUSSIAN_RATE = 0.3
"""Over the hidden units, which all add to each unbounded visible one: a fixed rate diverges."""


@dataclass(frozen=True)
class Machine:
    """Its hidden units are binary."""

    weights: Values
    """(visible, hidden)."""
    visible_bias: Values
    hidden_bias: Values
    gaussian: bool
    """Whether the visible units are Gaussian with a variance of 1, or binary too."""

    def hidden(self, visible: Values) -> Values:
        """The probability that each hidden unit is on."""
        return np.asarray(expit(visible @ self.weights + self.hidden_bias))

    def visible(self, hidden: Values) -> Values:
        """The mean of each visible unit."""
        total = hidden @ self.weights.T + self.visible_bias
        return np.asarray(total if self.gaussian else expit(total))


def train_machine(
    data: Values, units: int, steps: int, random: np.random.Generator, *, gaussian: bool
) -> Machine:
    """`data` is (examples, visible): standardised if `gaussian`, else probabilities."""
    weights = random.standard_normal((data.shape[1], units), np.float32)
    weights *= 0.01
    parameters = (weights, np.zeros(data.shape[1], np.float32), np.zeros(units, np.float32))
    machine = Machine(*parameters, gaussian)
    velocities = [np.zeros_like(parameter) for parameter in parameters]
    rate = min(_GAUSSIAN_RATE / units, 0.01) if gaussian else _BINARY_RATE
    for _ in range(steps):
        seen = data[random.integers(len(data), size=BATCH)]
        caused = machine.hidden(seen)
        dreamt = machine.visible((random.random(caused.shape) < caused).astype(np.float32))
        echoed = machine.hidden(dreamt)
        # Correlations in the data, less those after one round of Gibbs sampling.
        gradients = (
            np.vstack([seen, dreamt]).T @ (np.vstack([caused, -echoed]) * (rate / BATCH)),
            (seen - dreamt).mean(0) * rate,
            (caused - echoed).mean(0) * rate,
        )
        weights *= 1 - rate * _WEIGHT_DECAY
        for parameter, velocity, gradient in zip(parameters, velocities, gradients, strict=True):
            velocity *= _MOMENTUM
            velocity += gradient
            parameter += velocity
    return machine


def stack_machines(
    features: Values, sizes: Sequence[int], steps: int, random: np.random.Generator
) -> Iterator[tuple[Values, Values]]:
    """The kernel and bias of each sigmoid layer of a belief network, trained one after the other.

    The first takes `features` as they are: their standardisation is folded into it.
    """
    means, spreads = features.mean(0), features.std(0)
    spreads = np.maximum(spreads, spreads.mean() / 4 + np.float32(1e-6))
    data = (features - means) / spreads
    machine = train_machine(data, sizes[0], steps, random, gaussian=True)
    kernel = machine.weights / spreads[:, None]
    yield kernel, machine.hidden_bias - means @ kernel
    for units in sizes[1:]:
        data = machine.hidden(data)
        machine = train_machine(data, units, steps, random, gaussian=False)
        yield machine.weights, machine.hidden_bias

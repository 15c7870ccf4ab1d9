"""Ways to choose points of the unit cube. Each is sent the fitness of the points that it yields."""

from collections.abc import Callable, Generator

import numpy as np
from numpy.typing import NDArray

from myoforge.recipe.search import SearchSpec

MAX_SPEED = 0.25
"""In ranges an iteration. With the paper's inertia and pulls, an unbounded swarm flies apart."""

Points = Generator[NDArray[np.float64], NDArray[np.float64], None]
"""Yields (particles, dimensions) for each iteration, and is sent (particles,); lower is better."""


def particle_swarm(spec: SearchSpec, dimensions: int, seed: int) -> Points:
    """The PLCNN paper's equations 1 to 3: inertia falls linearly over the iterations."""
    random = np.random.default_rng(seed)
    places = random.random((spec.particles, dimensions))
    speeds = random.uniform(-MAX_SPEED, MAX_SPEED, places.shape)
    best_places, best = places.copy(), np.full(spec.particles, np.inf)
    for inertia in np.linspace(*spec.inertia, spec.iterations):
        fitness = yield places
        better = fitness < best
        best_places[better], best[better] = places[better], fitness[better]
        own, swarm = random.random((2, *places.shape))
        speeds = inertia * speeds + spec.own_pull * own * (best_places - places)
        speeds += spec.swarm_pull * swarm * (best_places[best.argmin()] - places)
        speeds = np.clip(speeds, -MAX_SPEED, MAX_SPEED)
        moved = places + speeds
        places = np.clip(moved, 0, 1)
        speeds[places != moved] = 0


def random_search(spec: SearchSpec, dimensions: int, seed: int) -> Points:
    """As many points as the swarm tries, and the same ones in the first iteration."""
    random = np.random.default_rng(seed)
    for _ in range(spec.iterations):
        yield random.random((spec.particles, dimensions))


METHODS: dict[str, Callable[[SearchSpec, int, int], Points]] = {
    "swarm": particle_swarm,
    "random": random_search,
}

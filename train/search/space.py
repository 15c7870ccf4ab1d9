"""The PLCNN paper's ten dimensions, as settings of a recipe."""

from collections.abc import Sequence

from myoforge.errors import InputError
from myoforge.recipe import Recipe

DIMENSIONS = 10
DENSE_UNITS = (64, 32)
"""For a model that has fewer than the two dense layers whose activations are searched."""

Settings = dict[str, list[int] | list[str] | int | float]


def settings_at(recipe: Recipe, point: Sequence[float]) -> Settings:
    """The settings, by dotted key, for a point of the unit cube."""
    options, spec = recipe.model.model_extra or {}, recipe.search
    if not {"filters", "kernels", "dense", "activations"} <= options.keys():
        raise InputError(
            f"the search sizes three convolutions and two dense layers, which {recipe.model.name} "
            "does not have: search msp-cnn or plcnn"
        )
    choices = (0, len(spec.activations) - 1)
    ranges = (*spec.filters, *spec.kernels, choices, choices, spec.batch)
    counts = [
        min(low + int(share * (high - low + 1)), high)
        for share, (low, high) in zip(point[:-1], ranges, strict=True)
    ]
    slowest, fastest = spec.learning_rate
    return {
        "model.filters": counts[0:3],
        "model.kernels": counts[3:6],
        "model.dense": [*options["dense"], *DENSE_UNITS[len(options["dense"]) :]],
        "model.activations": [str(spec.activations[index]) for index in counts[6:8]],
        "training.batch": counts[8],
        "training.learning_rate": float(f"{slowest * (fastest / slowest) ** point[-1]:.3g}"),
    }

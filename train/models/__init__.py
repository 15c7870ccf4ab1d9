"""The models. Each is a module here with an `ARCHITECTURE`, and a line in `MODELS`."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from myoforge.errors import InputError
from myoforge.recipe import Recipe
from myoforge.recipe.learning import Size
from myoforge.schema import Schema, validate

if TYPE_CHECKING:
    from myoforge.quantize.keras import Model
    from myoforge.train.windows import Examples

MODELS = {
    "msp-cnn": "msp_cnn",
    "plcnn": "plcnn",
}
"""Modules by the name that a recipe gives. Importing one imports TensorFlow."""

Tables = Mapping[str, Mapping[str, object]]


@dataclass(frozen=True)
class Shapes:
    """What a network must fit."""

    frames: int
    channels: int
    features: int
    hop_frames: int
    branches: tuple[int, ...]
    """The size of each output."""


@dataclass(frozen=True)
class Architecture:
    options: type[Schema]
    """The model's own keys in `[model]`."""
    build: Callable[[Shapes, Any], "Model"]
    """Makes a Keras model with input (frames, ...) and a linear output for each branch."""
    presets: Mapping[Size, Tables]
    """The recipe's tables as each size wants them; see `resolve`."""
    pretrain: Callable[["Model", "Examples", Recipe], None] | None = None
    """Sets the weights of a fresh model from the training examples."""
    convert: Callable[["Model", Any], bytes] | None = None
    """Stands in for `myoforge.quantize.convert.convert`."""


def architecture(name: str | None) -> Architecture:
    if name not in MODELS:
        raise InputError(f"there is no model called {name}; the models are {', '.join(MODELS)}")
    found: Architecture = importlib.import_module(f"{__name__}.{MODELS[name]}").ARCHITECTURE
    return found


def model_options(recipe: Recipe) -> Schema:
    schema = architecture(recipe.model.name).options
    return validate(schema, recipe.model.model_extra, f"[model] {recipe.model.name}")


def resolve(
    recipe: Recipe,
    *,
    has_labels: bool,
    name: str | None = None,
    size: Size | None = None,
    settings: Mapping[str, object] | None = None,
) -> Recipe:
    """The recipe with its model's preset filled in, and then `settings` by dotted key.

    What the recipe says wins over the preset, and its `[front_end]` does so as a whole. If `name`
    or `size` chooses another network than the recipe's, that network's preset wins instead.
    """
    own = (recipe.model.name or ("plcnn" if has_labels else "msp-cnn"), recipe.model.size)
    name, size = name or own[0], size or own[1]
    switched = (name, size) != own
    content = recipe.model_dump(mode="json", exclude_unset=True)
    if switched:
        content.pop("model", None)
        content.get("output", {}).pop("bins", None)
    for table, preset in architecture(name).presets[size].items():
        given = content.get(table, {})
        if table == "front_end" and given:
            # The mains frequency belongs to the recordings, whichever model reads them.
            mains = {key: given[key] for key in given.keys() & {"notch_hz"}}
            content[table] = dict(preset) | mains if switched else given
        else:
            content[table] = given | dict(preset) if switched else dict(preset) | given
    content["model"] = content.get("model", {}) | {"name": name, "size": size}
    resolved = validate(Recipe, content, f"recipe {recipe.name}").changed(settings or {})
    options = model_options(resolved).model_dump(mode="json", exclude_none=True)
    return resolved.changed({f"model.{key}": value for key, value in options.items()})

"""The models. Each is a module here with an `ARCHITECTURE`, and a line in `MODELS`."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from myoforge.errors import InputError
from myoforge.recipe import Recipe
from myoforge.recipe.learning import Size
from myoforge.recipe.recipe import WindowSpec, changed_recipe
from myoforge.schema import Schema, validate

if TYPE_CHECKING:
    from myoforge.quantize.keras import Model
    from myoforge.train.windows import Examples

MODELS = {
    "msp-cnn": "msp_cnn",
    "plcnn": "plcnn",
    "wavelet-bp": "wavelet_bp",
    "wavelet-lstm": "wavelet_lstm",
    "resnet-bilstm": "resnet_bilstm",
    "mffn": "mffn",
}
"""Modules by the name that a recipe gives. Importing one imports TensorFlow."""

_CLEANING = {"notch_hz", "notch_quality", "high_pass_hz", "band_pass_hz", "order"}
"""These keys of `[front_end]` belong to the recordings, whichever model reads them."""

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
    front_end: Callable[[WindowSpec, Size], Mapping[str, object]] | None = None
    """The `[front_end]` keys that the model needs, given the window."""
    pretrain: (
        Callable[["Model", "Examples", Recipe, Callable[["Model", int], None]], None] | None
    ) = None
    """Sets a fresh model's weights. The last argument trains any model for so many steps."""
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

    What the recipe says wins over the preset, unless `name` or `size` chooses another network
    than the recipe's.
    """
    own = (recipe.model.name or ("plcnn" if has_labels else "msp-cnn"), recipe.model.size)
    name, size = name or own[0], size or own[1]
    chosen, switched = architecture(name), (name, size) != own
    presets = dict(chosen.presets[size])
    if chosen.front_end:
        window = recipe.changed(settings or {}).window
        presets["front_end"] = {**presets.get("front_end", {}), **chosen.front_end(window, size)}
    content = recipe.model_dump(mode="json", exclude_unset=True)
    if switched:
        content.pop("model", None)
        content.get("output", {}).pop("bins", None)
    for table, preset in presets.items():
        given = content.get(table, {})
        if switched and table == "front_end":
            content[table] = {**preset, **{key: given[key] for key in given.keys() & _CLEANING}}
        else:
            content[table] = {**given, **preset} if switched else {**preset, **given}
    content["model"] = content.get("model", {}) | {"name": name, "size": size}
    resolved = changed_recipe(content, settings or {})
    options = model_options(resolved).model_dump(mode="json", exclude_none=True)
    return resolved.changed({f"model.{key}": value for key, value in options.items()})

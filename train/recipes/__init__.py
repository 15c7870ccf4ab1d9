"""The built-in recipes, a TOML file each."""

from pathlib import Path

from myoforge.errors import InputError
from myoforge.recipe import Recipe, parse_recipe
from myoforge.text import read_text

_FOLDER = Path(__file__).parent


def built_in_names() -> list[str]:
    return sorted(file.stem for file in _FOLDER.glob("*.toml"))


def built_in_text(name: str) -> str:
    """A built-in recipe with its comments."""
    if name not in built_in_names():
        raise InputError(f"{name} is not a built-in recipe; they are {', '.join(built_in_names())}")
    return read_text(_FOLDER / f"{name}.toml")


def load_recipe(source: Recipe | Path | str) -> Recipe:
    """A recipe from a TOML file, or by its built-in name."""
    if isinstance(source, Recipe):
        return source
    path = Path(source)
    if isinstance(source, str) and source in built_in_names():
        return parse_recipe(built_in_text(source), source, source)
    if not path.is_file():
        raise InputError(
            f"{source} is neither a recipe file nor a built-in recipe "
            f"({', '.join(built_in_names())})"
        )
    return parse_recipe(read_text(path), str(path), path.stem)

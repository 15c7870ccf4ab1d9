"""`myoforge recipes`."""

from typing import Annotated

import typer

from myoforge.cli._options import JsonOption
from myoforge.cli._output import print_json, print_table, say


def command(
    name: Annotated[str | None, typer.Argument(help="A recipe to print.")] = None,
    as_json: JsonOption = False,
) -> None:
    """List the built-in recipes, or print one to edit.

    Example: myoforge recipes myo-torque > mine.toml
    """
    from myoforge.train.recipes import built_in_names, built_in_text, load_recipe

    if name is not None:
        text = built_in_text(name)
        if as_json:
            print_json(load_recipe(name).model_dump(mode="json", exclude_unset=True))
        else:
            say(text.rstrip("\n"))
        return
    descriptions = {each: load_recipe(each).description for each in built_in_names()}
    if as_json:
        print_json([{"name": each, "description": text} for each, text in descriptions.items()])
    else:
        print_table(["recipe", "description"], descriptions.items())

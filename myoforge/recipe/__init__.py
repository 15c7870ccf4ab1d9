"""A recipe: the validated TOML file that says how to train."""

from myoforge.recipe.recipe import Recipe, dump_recipe, parse_recipe, run_recipe

__all__ = ["Recipe", "dump_recipe", "parse_recipe", "run_recipe"]

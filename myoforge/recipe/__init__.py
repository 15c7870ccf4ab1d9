"""A recipe: the validated TOML file that says how to train."""

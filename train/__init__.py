"""Windows and splits, models, fitting, metrics and the built-in recipes."""

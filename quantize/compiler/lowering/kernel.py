from dataclasses import dataclass


@dataclass(frozen=True)
class Kernel:
    """The template that computes a layer, and the `plan` that the template follows."""

    template: str
    plan: object = None
    scratch_bytes: int = 0
    row_multiple: int = 1
    """Calls are quickest for a multiple of this many rows."""

"""The `[search]` table of a recipe. Its defaults are the PLCNN paper's."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from myoforge.schema import Schema


def _ordered(ends: tuple[float, float]) -> tuple[float, float]:
    if not 0 < ends[0] <= ends[1]:
        raise ValueError("a range is [lowest, highest], and above 0")
    return ends


_Count = Annotated[int, Field(le=1024)]
Range = Annotated[tuple[_Count, _Count], AfterValidator(_ordered)]


class SearchSpec(Schema):
    particles: int = Field(10, ge=2, le=1000)
    iterations: int = Field(30, ge=1, le=10_000)
    inertia: tuple[float, float] = (1.0, 0.4)
    """At the first iteration and at the last; the paper gives only the first."""
    own_pull: float = Field(2.0, ge=0)
    swarm_pull: float = Field(2.0, ge=0)
    """Towards the particle's best place, and the swarm's: the paper's c1 and c2."""

    filters: tuple[Range, Range, Range] = ((30, 60), (40, 80), (80, 120))
    kernels: tuple[Range, Range, Range] = ((2, 7), (2, 7), (2, 7))
    activations: tuple[Literal["relu", "sigmoid", "tanh"], ...] = Field(
        ("relu", "sigmoid", "tanh"), min_length=1
    )
    """The choices for each of the two dense layers."""
    batch: Range = (32, 50)
    learning_rate: Annotated[
        tuple[float, Annotated[float, Field(le=10)]], AfterValidator(_ordered)
    ] = (0.001, 0.1)

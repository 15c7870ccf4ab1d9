"""What a search found: the winner, and the front of accuracy against cost."""

import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from myoforge.files import write_files
from myoforge.quantize.cost import Budget
from myoforge.recipe import Recipe, dump_recipe
from myoforge.train.metrics import main_metric, shortfall
from myoforge.train.search.journal import FORMAT_VERSION
from myoforge.train.search.trial import Trial

WINNER = "winner.toml"
PLOT = "front.png"
RESULTS = "results.json"


@dataclass(frozen=True)
class SearchResult:
    recipe: Recipe
    method: str
    budget: Budget
    trials: list[Trial]
    """In the order of the search, a particle at a time."""
    resumed: int
    """How many were found in the folder."""

    @property
    def winner(self) -> Trial:
        """The candidate with the lowest validation loss."""
        return min(self.trials, key=lambda trial: trial.fitness)

    @property
    def front(self) -> list[Trial]:
        """Those that no other beats in both int8 score and work a hop, the cheapest first."""
        front: list[Trial] = []
        for trial in sorted(self.trained, key=lambda t: (t.cost.hop_macs, shortfall(t.int8))):
            if not front or shortfall(trial.int8) < shortfall(front[-1].int8):
                front.append(trial)
        return front

    @property
    def trained(self) -> list[Trial]:
        return [trial for trial in self.trials if trial.status == "trained"]

    def as_dict(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "method": self.method,
            "budget": self.budget.model_dump(),
            "resumed": self.resumed,
            "winner": self.winner.model_dump(),
            "front": [
                trial.model_dump() | {"recipe": front_recipe(number)}
                for number, trial in enumerate(self.front, 1)
            ],
            "trials": [trial.model_dump() for trial in self.trials],
        }

    def write(self, folder: Path) -> None:
        chosen = {front_recipe(n): trial for n, trial in enumerate(self.front, 1)}
        chosen[WINNER] = self.winner
        files: dict[str, str | bytes] = {
            name: dump_recipe(self.recipe.changed(trial.settings)) for name, trial in chosen.items()
        }
        files |= {PLOT: self._plot(), RESULTS: json.dumps(self.as_dict(), indent=2)}
        write_files(folder, files)
        number = len(self.front) + 1
        while (stale := folder / front_recipe(number)).exists():
            stale.unlink()
            number += 1

    def _plot(self) -> bytes:
        from matplotlib.figure import Figure

        metric = main_metric(self.winner.int8)

        def points(trials: list[Trial]) -> tuple[list[float], list[float]]:
            return [t.cost.hop_macs / 1000 for t in trials], [t.int8[metric] for t in trials]

        figure = Figure(figsize=(10, 4), layout="constrained")
        front, history = figure.subplots(1, 2)
        front.plot(*points(self.trained), ".", color="0.6", label="candidate")
        front.plot(*points(self.front), "o-", drawstyle="steps-post", label="front")
        front.plot(*points([self.winner]), "*", markersize=14, label="winner")
        for number, place in enumerate(zip(*points(self.front), strict=True), 1):
            front.annotate(str(number), place, xytext=(4, 4), textcoords="offset points")
        name = "MAE" if metric == "mae" else metric
        front.set(xlabel="thousand multiply-adds a hop", ylabel=f"int8 validation {name}")
        front.legend()
        losses = [trial.fitness if trial.status == "trained" else np.nan for trial in self.trials]
        history.step(np.arange(len(losses)) + 1, np.fmin.accumulate(losses), where="post")
        history.set(xlabel="candidates", ylabel="lowest validation loss")
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=110)
        return image.getvalue()


def front_recipe(number: int) -> str:
    return f"front/{number}.toml"

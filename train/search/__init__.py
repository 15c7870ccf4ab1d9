"""`myoforge search`: hyperparameters by particle swarm, within a board's budget."""

from myoforge.train.search.results import SearchResult
from myoforge.train.search.searching import search

__all__ = ["SearchResult", "search"]

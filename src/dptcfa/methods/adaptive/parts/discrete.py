"""Moves of the best point's integers and choices: alone, or each with a descent of the rest."""

from ...._core.search.discrete import DiscreteSearch
from ..context import Search
from .descent import build_descent
from .part import Part


def _applies(part: Part) -> bool:
    """Levenberg-Marquardt's own hops draw the integers of a fit."""
    return part.context.box.n_integers > 0 and not part.context.uses_residuals()


def _idleness(part: Part) -> float:
    search = part.context.searcher(part)
    return 0 if search is None else float(search.idleness)


def _opening(part: Part, evals: int) -> int:
    """It opens the run until it has tried every single move in vain."""
    is_early = part.context.gate.n_tried < part.tuning.opening_discrete * part.context.dim
    return evals if is_early and part.weight() and _idleness(part) < 1 else 0


class DiscreteMoves(Part):
    name, opening = "discrete", _opening
    is_reused = is_batched = needs_first_values = True

    def weight(self) -> float:
        if not _applies(self):
            return 0
        if self.context.box.n_integers == self.context.dim:
            return self.tuning.weight_if_all_discrete
        return 1 / (1 + _idleness(self))

    def build(self, number: int, size: int) -> DiscreteSearch:
        return DiscreteSearch(*self.arguments(self.context.min_batch), self.context.gate)

    def start(self, search: Search) -> None:
        search.searcher.start_from_best()

    def most_searches(self, n_workers: float) -> float:
        return min(n_workers, self.tuning.most_searches)


class NeighbourDescents(Part):
    name, opening = "neighbours", _opening
    is_reused = is_batched = needs_first_values = True

    def weight(self) -> float:
        if not _applies(self) or self.context.box.n_integers == self.context.dim:
            return 0
        return 1 / (1 + _idleness(self) / self.tuning.neighbours_idleness)

    def plan(self) -> int:
        return self.context.count_constraints()

    def build(self, number: int, size: int) -> DiscreteSearch:
        descent = build_descent(self, size, is_served=False)
        return DiscreteSearch(*self.arguments(descent.size), self.context.gate, descent)

    def start(self, search: Search) -> None:
        search.searcher.start_from_best()

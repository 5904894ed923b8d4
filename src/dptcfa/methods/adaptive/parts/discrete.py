"""Moves of the best point's integers and choices: alone, or each with a descent of the rest."""

from ...._core.search.discrete import DiscreteSearch
from ..context import Search
from .descent import build_descent
from .part import Part


class DiscreteMoves(Part):
    name = "discrete"
    is_reused = is_batched = needs_first_values = True

    def _idleness(self) -> float:
        search = self.context.searcher(self)
        return 0 if search is None else float(search.idleness)

    def weight(self) -> float:
        context = self.context
        if not context.box.n_integers or context.uses_residuals():
            return 0
        if context.box.n_integers == context.dim:
            return self.tuning.weight_if_all_discrete
        return 1 / (1 + self._idleness())

    def opening(self, evals: int) -> int:
        is_all = self.context.box.n_integers == self.context.dim
        return evals if is_all and self.weight() and self._idleness() < 1 else 0

    def build(self, number: int, size: int) -> DiscreteSearch:
        return DiscreteSearch(*self.arguments(self.context.min_batch), self.context.gate)

    def start(self, search: Search) -> None:
        search.searcher.start_from_best()

    def most_searches(self, n_workers: float) -> float:
        return min(n_workers, self.tuning.most_searches)


class NeighbourDescents(Part):
    name = "neighbours"
    is_reused = is_batched = needs_first_values = True

    def weight(self) -> float:
        context, search = self.context, self.context.searcher(self)
        if not 0 < context.box.n_integers < context.dim or context.uses_residuals():
            return 0
        return (
            1
            if search is None
            else 1 / (1 + float(search.idleness) / self.tuning.neighbours_idleness)
        )

    def plan(self) -> int:
        return self.context.count_constraints()

    def build(self, number: int, size: int) -> DiscreteSearch:
        descent = build_descent(self, size)
        return DiscreteSearch(*self.arguments(descent.size), self.context.gate, descent)

    def start(self, search: Search) -> None:
        search.searcher.start_from_best()

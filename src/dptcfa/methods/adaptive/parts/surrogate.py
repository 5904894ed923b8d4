"""Gaussian processes, which have the whole of a very small budget.

No other part starts until their search has finished, which it does only if the run goes on.
"""

from ...._core.asynchronous.sequential import SurrogateAdapter
from ...._core.model.metric import count_features
from ...._core.model.surrogate import SurrogateSearch
from ..context import Context, Row, Search
from .part import Part


class Surrogate(Part):
    name, adapter = "surrogate", SurrogateAdapter
    is_auxiliary = True

    def __init__(self, context: Context, row: Row) -> None:
        super().__init__(context, row)
        self.has_ended = False

    def _suits_problem(self) -> bool:
        context, tuning, gate = self.context, self.tuning, self.context.gate
        is_plain = context.constraints is None and gate.fitting is None and not gate.is_noisy
        is_small = 0 < context.box.dim <= tuning.surrogate_most_variables
        return (
            is_plain
            and is_small
            and context.min_batch == 1
            and count_features(context.box) <= tuning.surrogate_most_features
        )

    def plan(self) -> int:
        """Return how many of the run's first evaluations are its own."""
        gate, tuning = self.context.gate, self.tuning
        least, each, most = tuning.tiny_budget
        is_spent_whole = gate.has_budget and not gate.is_unlimited  # a drop-in may stop before
        is_tiny = is_spent_whole and gate.max_evals <= min(least + each * self.context.dim, most)
        return gate.max_evals if is_tiny else tuning.surrogate_opening

    def _is_wanted(self) -> bool:
        gate, size, search = self.context.gate, self.plan(), self.context.searches.get(self.name)
        if gate.nfev >= size:
            return False
        if search is None:  # an x0 that is tiny beside its bounds tells more than the box does
            return self._suits_problem() and not (gate.nfev and gate.is_loose)
        return not search.is_over or search.size < size  # the budget has been raised

    def is_due(self) -> bool | None:
        self.has_ended = self.has_ended or not self._is_wanted()
        return None if self.has_ended else True

    def build(self, number: int, size: int) -> SurrogateSearch:
        return SurrogateSearch(*self.arguments(size))

    def open(self, slot: int = 0) -> Search:
        earlier, search = self.context.searcher(Surrogate), super().open(slot)
        if earlier is not None:
            search.searcher.adopt(earlier, range(earlier.n_known))
        search.searcher.knows_end = search.size == self.context.gate.max_evals
        return search

    def note_record(self, search: Search) -> bool:
        if search.n_out:
            search.searcher.note_told(self.context.gate.point)
        return False

"""The parts that only a run with gradients has."""

import math
from typing import TYPE_CHECKING

from ...schedule import Refutation
from ..context import Context, Row, Search
from .descent import Descent
from .part import Part

if TYPE_CHECKING:
    from ...._core.search.gradient_check import DerivativeTest
    from ...._core.search.hopping import MinimaChain


class GradientCheck(Part):
    """It runs early, and again wherever a descent has come to rest at a new best point."""

    name = "gradient_check"
    is_auxiliary = is_single = is_reused = True

    def __init__(self, context: Context, row: Row) -> None:
        super().__init__(context, row)
        self.checked_at = 0  # in trials

    def is_due(self) -> bool:
        context, own = self.context, self.context.searches.get(self.name)
        descent = context.searcher(Descent)
        if descent is None or (own is not None and not own.is_over):
            return False
        if descent.is_finished and context.progress.is_polished:
            return context.progress.improved_at > self.checked_at
        return not self.n_starts and context.gate.n_tried >= self.tuning.first_gradient_check

    def build(self, number: int, size: int) -> "DerivativeTest":
        from ...._core.search.gradient_check import DerivativeTest

        return DerivativeTest(*self.arguments(1), self.context.gate)

    def start(self, search: Search) -> None:
        search.searcher.start_from_best()

    def finish(self, search: Search, is_whole: bool) -> None:
        gate, test = self.context.gate, search.searcher
        self.checked_at = gate.n_tried
        if test.is_refuted:
            gate.refutation = Refutation(None, test.variable, "", test.given, test.found)


class BasinHopping(Part):
    name = "hopping"
    is_reused = is_batched = needs_first_values = True
    has_fresh_lead = False  # on ripples it sets many small records, and would starve the others

    def weight(self) -> float:
        """Under constraints the descent's own restarts take its place."""
        context, chain = self.context, self.context.searcher(BasinHopping)
        if context.constraints is not None or context.gate.score[1] == math.inf:
            return 0
        return 1 if chain is None else 1 / (1 + float(chain.n_idle) / self.tuning.idle_hops)

    def build(self, number: int, size: int) -> "MinimaChain":
        from ...._core.search.hopping import MinimaChain

        return MinimaChain(*self.arguments(1), self.context.gate)

    def start(self, search: Search) -> None:
        search.searcher.zooms = self.context.landscape.is_suspect()
        search.searcher.start_from_best()

    def most_searches(self, n_workers: float) -> float:
        return min(n_workers, self.tuning.most_searches)

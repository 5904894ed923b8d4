"""CMA-ES in two regimes, after Hansen's BIPOP: wide with growing generations, and narrow."""

import math

from ...._core.search.cma import Cma
from ..part import MOST_FOR_MATRIX, Part

FIRST_WIDE_FACTOR = 2.6  # on the usual size of a generation, 4 + 3 ln D
WIDE_GROWTH = 2.7
NARROW_FROM_BEST_CHANCE = 0.4

# In widths of the box.
WIDE_SIGMA = 0.11
NARROW_SIGMA = 0.2


class _CmaPart(Part):
    def usual_size(self) -> int:
        return 4 + int(3 * math.log(self.context.dim))

    def wide_size(self, n_restarts: int) -> int:
        return self.context.grown(FIRST_WIDE_FACTOR * self.usual_size(), WIDE_GROWTH, n_restarts)

    def of_size(self, size: int) -> Cma:
        context = self.context
        size = context.batched(min(size, self.wide_size(16)))
        is_diagonal = context.dim > MOST_FOR_MATRIX
        return Cma(context.box, context.stream, self.track, size, context.gate, is_diagonal)


class WideCma(_CmaPart):
    def build(self) -> Cma:
        return self.of_size(self.wide_size(self.context.n_restarts("wide")))

    def start(self, searcher: Cma) -> bool:
        searcher.sigma = WIDE_SIGMA
        searcher.zooms = self.context.zooms("wide")
        self.context.start_from_merge(searcher)
        return True


class NarrowCma(_CmaPart):
    def plan(self) -> None:
        context, usual = self.context, self.usual_size()
        spare = self.wide_size(context.n_restarts("wide")) // 2 - usual
        context.notes.narrow_size = usual + int(max(spare, 0) * context.small_share())

    def build(self) -> Cma:
        return self.of_size(self.context.notes.narrow_size)

    def start(self, searcher: Cma) -> bool:
        searcher.zooms = self.context.is_suspect()
        searcher.sigma = NARROW_SIGMA * (0.02 + self.context.small_share())
        if self.context.stream.uniform() < NARROW_FROM_BEST_CHANCE:
            searcher.start_from_best()
        else:
            self.context.start_from_merge(searcher)
        return False

"""CMA-ES, with ever larger generations as in Auger and Hansen's IPOP."""

import math

from ...._core.asynchronous.generational import CmaAdapter
from ...._core.search.cma import Cma
from ..context import Search
from .part import Part


def usual_size(dim: int) -> int:
    return 4 + int(3 * math.log(dim))


class CmaRestarts(Part):
    name = "covariance"

    def weight(self) -> float:
        return self.tuning.cma_weight_at_edge if self.context.landscape.is_at_edge else 1

    def build(self, number: int, size: int) -> Cma:
        context, tuning = self.context, self.tuning
        first = tuning.cma_first_size * usual_size(context.dim)
        size = context.grown(first, tuning.cma_growth, number - 1)
        return Cma(*self.arguments(size), context.gate, context.dim > tuning.most_for_matrix)

    def start(self, search: Search) -> None:
        cma, search.is_independent = search.searcher, True
        cma.sigma, cma.zooms = self.tuning.cma_sigma, self.context.landscape.zooms(search.number)
        self.context.start_from_merge(cma, self.tuning.n_merged)

    def adapter(self, searcher: Cma) -> CmaAdapter:
        return CmaAdapter(searcher, searcher.size)

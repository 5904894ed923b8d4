"""CMA-ES, with ever larger generations as in Auger and Hansen's IPOP."""

import math

from ...._core.search.cma import Cma
from ..part import MOST_FOR_MATRIX, Part

FIRST_FACTOR = 4  # on the usual size of a generation
GROWTH = 2.5
SIGMA = 0.09  # in widths of the box
N_MERGED = 8  # fireflies, at whose centre it starts


def usual_size(dim: int) -> int:
    return 4 + int(3 * math.log(dim))


class Covariance(Part):
    def build(self) -> Cma:
        context = self.context
        first = FIRST_FACTOR * usual_size(context.dim)
        size = context.grown(first, GROWTH, context.n_restarts("covariance"))
        is_diagonal = context.dim > MOST_FOR_MATRIX
        return Cma(context.box, context.stream, self.track, size, context.gate, is_diagonal)

    def start(self, searcher: Cma) -> bool:
        searcher.sigma = SIGMA
        searcher.zooms = self.context.zooms("covariance")
        self.context.start_from_merge(searcher, N_MERGED)
        return True

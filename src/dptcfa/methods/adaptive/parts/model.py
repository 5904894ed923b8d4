"""CMA-ES with small generations, in which a quadratic model spares most evaluations.

It runs once, early on. In an asynchronous run, where it never waits, it starts again and again.
"""

from ...._core.asynchronous.generational import CmaAdapter, ModelAdapter
from ...._core.model.guided import GuidedCma
from ...._core.search.cma import Cma
from ..context import Search
from .cma import CmaRestarts, usual_size
from .descent import Descent
from .part import Part


class Model(Part):
    name = "model"

    def _can_model(self) -> bool:
        context = self.context
        return context.constraints is None and 1 < context.dim <= self.tuning.model_most_variables

    def _is_needless(self) -> bool:
        """In a box of few variables, restarts do as well if the first descent met no trouble."""
        context = self.context
        if context.dim > self.tuning.model_few_variables or context.landscape.has_open_end():
            return False
        descent = context.searcher(Descent)
        has_settled = descent is not None and descent.is_finished and descent.has_settled
        is_smooth = has_settled and not context.landscape.is_inexact
        return is_smooth or context.searcher(CmaRestarts) is not None

    def weight(self) -> float:
        context, landscape = self.context, self.context.landscape
        if landscape.has_outliers or context.uses_residuals():
            return 0
        searcher = context.searcher(Model)
        if searcher is None:
            has_scale = landscape.has_open_end() or not landscape.is_suspect()
            is_plain = context.min_batch == 1 and has_scale
            return is_plain and self._can_model() and not self._is_needless()
        if searcher.is_finished or not searcher.n_fits_left:
            return 0
        # It may be closing in on a minimum that the descent has already refined.
        is_refined = context.progress.is_polished and not landscape.is_inexact
        return not (is_refined and searcher.distance_to_best() < self.tuning.model_near)

    def asynchronous_weight(self, active: list[Search]) -> float:
        return not self.context.uses_residuals()

    def build(self, number: int, size: int) -> Cma:
        context, tuning, dim = self.context, self.tuning, self.context.dim
        size, most_for_cross_terms = usual_size(dim), tuning.most_for_cross_terms
        if context.is_asynchronous:
            size = max(min(tuning.largest_model_generation, context.most_points), size)
            most_for_cross_terms = tuning.most_for_cross_terms_if_slow
        common = *self.arguments(size), context.gate
        if self._can_model():
            return GuidedCma(*common, False, dim <= most_for_cross_terms, context.is_asynchronous)
        return Cma(*common, dim > tuning.most_for_matrix)

    def start(self, search: Search) -> None:
        context, tuning, cma = self.context, self.tuning, search.searcher
        cma.sigma, cma.zooms = tuning.model_sigma, context.landscape.zooms(search.number)
        if context.is_asynchronous:
            search.is_independent = True
        else:  # it is cut short, so its end says nothing about the best point
            affordable = int(tuning.model_most_work / cma.most_terms**3)
            cma.n_fits_left = min(tuning.model_fits * context.dim, affordable)
        if context.landscape.has_open_end() and not context.is_asynchronous:
            cma.start_from_best()  # the minimum may lie far outside the sampling box
        else:
            context.start_from_merge(cma, tuning.n_merged)

    def adapter(self, searcher: Cma) -> CmaAdapter:
        kind = ModelAdapter if isinstance(searcher, GuidedCma) else CmaAdapter
        return kind(searcher, usual_size(self.context.dim))

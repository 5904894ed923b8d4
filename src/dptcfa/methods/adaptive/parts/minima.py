"""The parts that only a run with `n_minima` above 1 has. Each search is a round of starts."""

import math
from typing import Any

from ...._core.base.box import AsinhTransform
from ...._core.engine.gate import Gate
from ...._core.minima.niching import Niching
from ...._core.search.cma import Cma
from ...._core.search.local import Local
from ...minima import find_swap
from ..context import Context, Row, Search
from .cma import usual_size
from .descent import build_descent, give_constraint_jacobians
from .marquardt import give_jacobians
from .part import Part

_LARGEST_GROWTH = 8  # of CMA-ES's generations


class MinimaPart(Part):
    is_reused = is_batched = needs_first_values = True

    def __init__(self, context: Context, row: Row) -> None:
        super().__init__(context, row)
        self.minima = context.minima
        self.n_rounds = 0  # that have ended
        self.n_idle = self.grown_at = 0  # the last rounds with no new minimum, and since when
        self.is_behind = False  # these parts have had less than their share of the run

    def weight(self) -> float:
        """Among these parts."""
        context = self.context
        return context.knows_constraints() and context.gate.score[1] < math.inf

    def is_early(self) -> bool:
        """Whether descents from uniform samples should still have all the turns."""
        return self.context.gate.n_tried < self.tuning.opening_samples * self.context.dim

    def asynchronous_weight(self, active: list[Search]) -> float:
        return self.weight() * self.tuning.minima_weights[self.is_behind]

    def most_searches(self, n_workers: float) -> float:
        """Many of its batches are single points."""
        return min(n_workers, self.tuning.most_searches)

    def plan(self) -> int:
        return self.context.count_constraints()

    def _build_descent(self, n_constraints: int, gate: Gate) -> Local | None:
        context, fitting = self.context, self.context.gate.fitting
        if context.box.n_integers == context.dim:
            return None
        if fitting is None:
            return build_descent(self, n_constraints, gate=gate)
        from ...._core.squares.marquardt import Marquardt

        tolerances = context.tolerances(n_constraints)
        descent = Marquardt(*self.arguments(context.dim), gate, fitting.loss, tolerances)
        descent.has_jacobian = fitting.jac is not None
        return descent

    def build(self, number: int, size: int) -> Niching:
        context, tuning, gate = self.context, self.tuning, self.context.gate
        inner = Gate(gate.space, 0, False)
        inner.allows_rounding = True
        descent = self._build_descent(size, inner)
        n_drawn = _LARGEST_GROWTH * usual_size(context.dim)
        cma = Cma(*self.arguments(n_drawn), inner, context.dim > tuning.most_for_matrix)
        has_jac = gate.fitting is not None and gate.fitting.jac is not None
        views = tuple(AsinhTransform(context.box, *view) for view in tuning.minima_views)
        common = self.arguments(max(n_drawn, descent.size if descent else 0, context.min_batch))
        is_served = has_jac or (gate.has_gradients and size > 0)
        capacity = min(self.largest_sample(), context.most_points)
        searcher = Niching(*common, gate, descent, cma, is_served, self.minima, capacity, views)
        searcher.is_fit = gate.fitting is not None
        searcher.may_evolve = descent is not None and not context.tolerances(size).any()
        return searcher

    def largest_sample(self) -> int:
        return self.tuning.largest_sample

    def sample_size(self, first: int) -> int:
        return int(first * self.context.dim * self.tuning.sample_growth ** min(self.n_rounds, 50))

    def choose_view(self, search: Search) -> int:
        """Return 0 for a uniform sample, or the number of a view by orders of magnitude."""
        context, landscape = self.context, self.context.landscape
        chance = self.tuning.minima_view_chances[landscape.looseness]
        is_used = landscape.spans_magnitudes() and context.stream.uniform() < chance
        if context.gate.fitting is not None and search.searcher.descent is not None:
            search.searcher.descent.is_relative = is_used or context.gate.is_loose
        return is_used * (1 + int(len(self.tuning.minima_views) * context.stream.uniform()))

    def _serve_descent(self, descent: Any) -> None:
        if self.context.gate.fitting is not None:
            give_jacobians(self.context, descent)
        give_constraint_jacobians(self.context, descent)

    def serve(self, search: Search) -> None:
        searcher = search.searcher
        while searcher.awaits_descent or searcher.candidate is not None:
            if searcher.awaits_descent:
                searcher.prepare_descent()
                self._serve_descent(searcher.descent)
                searcher.resume()
            else:
                space = self.context.gate.space
                searcher.enter_in(find_swap(space, self.minima.confirmed(), *searcher.candidate))

    def note_record(self, search: Search) -> bool:
        return False

    def finish(self, search: Search, is_whole: bool) -> None:
        self.n_rounds += 1
        self.n_idle = 0 if self.minima.grown_at > self.grown_at else self.n_idle + 1
        self.grown_at = self.minima.grown_at


class SampledDescents(MinimaPart):
    name = "sampled_descents"

    def start(self, search: Search) -> None:
        tuning = self.tuning
        has_room = self.minima.n_heads < self.minima.n_wanted
        selected = 1 if has_room and search.number % 2 else tuning.selected
        size = self.sample_size(tuning.first_sample)
        search.searcher.start_round(size, selected, tuning.untested, self.choose_view(search))


class SampledCma(MinimaPart):
    """It finds the bottoms of funnels, where a descent would end on a ripple."""

    name = "sampled_cma"

    def weight(self) -> float:
        context, tuning = self.context, self.tuning
        has_equality = context.constraints is not None and context.constraints.has_equality
        if not super().weight() or has_equality or context.box.n_integers == context.dim:
            return 0
        is_rugged = self.minima.n_heads >= min(self.minima.n_wanted, tuning.many_minima)
        return 0 if self.is_early() else tuning.sampled_cma_weights[is_rugged]

    def start(self, search: Search) -> None:
        tuning = self.tuning
        growth = min(tuning.generation_growth ** min(self.n_rounds, 50), _LARGEST_GROWTH)
        n_drawn = int(growth * usual_size(self.context.dim))
        size, view = self.sample_size(tuning.first_cma_sample), self.choose_view(search)
        search.searcher.start_round(size, tuning.selected_for_cma, 0, view, n_drawn)


class NearMinima(MinimaPart):
    """Low minima tend to lie near each other, and a uniform sample misses a close pair's second."""

    name = "near_minima"

    def weight(self) -> float:
        is_due = self.minima.n_heads > 0 and not self.is_early()
        return super().weight() * is_due * self.tuning.near_minima_weight

    def largest_sample(self) -> int:
        return self.tuning.near_sample

    def start(self, search: Search) -> None:
        size, untested = self.tuning.near_sample, self.tuning.untested_if_near
        search.searcher.start_round(size, 1, untested, self.choose_view(search), is_near=True)


class BestMinimum(MinimaPart):
    """Enters the run's best point among the minima, whichever part has found it."""

    name = "best_minimum"

    def __init__(self, context: Context, row: Row) -> None:
        super().__init__(context, row)
        self.entered = math.inf  # the best value, when it last started

    def weight(self) -> float:
        (violation, value), search = self.context.gate.score, self.context.searches.get(self.name)
        is_due = violation == 0 and value < self.entered
        return super().weight() * (is_due or (search is not None and not search.is_over))

    def most_searches(self, n_workers: float) -> float:
        return 1

    def largest_sample(self) -> int:
        return 1

    def start(self, search: Search) -> None:
        self.entered = self.context.gate.score[1]
        self.choose_view(search)
        search.searcher.start_at_record()

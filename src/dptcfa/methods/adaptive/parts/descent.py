"""The descent: BFGS, L-BFGS for gradients or many variables, and SQP under constraints."""

import math
from typing import Any

import numpy as np

from ...._core.asynchronous.adapter import Adapter, BatchAdapter
from ...._core.asynchronous.local import DescentAdapter
from ...._core.base.box import AsinhTransform
from ...._core.engine.gate import Gate
from ...._core.search.descent import QuasiNewton
from ...._core.search.local import Local
from ...._core.search.quasi_newton import Bfgs, Lbfgs
from ...merge import spin
from ...schedule import Refutation
from ..context import BEST, HOP, MERGE, NEAR, RANDOM, Context, Row, Search
from ..landscape import TIGHT
from ..standalone import refute_jac
from .part import Part

_LEAST_LENGTHS, _MOST_LENGTHS = 6, 32  # of a step, to try in one batch


def build_descent(
    part: Part,
    n_constraints: int,
    view: AsinhTransform | None = None,
    is_served: bool = True,
    gate: Gate | None = None,
) -> Local:
    """SQP can use the user's derivatives only if it `is_served`, by `serve_descent`."""
    context, dim, min_batch = part.context, part.context.dim, part.context.min_batch
    common = context.box if view is None else view.box, context.stream, part.row.track
    gate = gate or context.gate
    if n_constraints:
        from ...._core.search.sqp import Sqp

        tolerances = context.tolerances(n_constraints)
        has_gradients = context.gate.has_gradients and is_served
        size = 1 if has_gradients else context.batched(2 * dim)
        return Sqp(*common, size, gate, tolerances, has_gradients, view=view)
    if context.gate.has_gradients and context.constraints is None:
        from ...._core.search.gradient import GradientDescent

        descent = GradientDescent(*common, 1, gate, view=view)
        descent.slow_fall = part.tuning.slow_fall
        return descent
    kind = Bfgs if dim <= part.tuning.most_for_bfgs else Lbfgs
    n_lengths = min(min_batch, _MOST_LENGTHS) if min_batch >= _LEAST_LENGTHS else 1
    return kind(*common, context.n_probes(2 * dim), gate, n_lengths, view=view)


def start_descent(context: Context, search: Search, n_draws: int = 0) -> None:
    """Start it in the way that `search.start` names, by default from the best of one batch."""
    searcher, stream, dim = search.searcher, context.stream, context.dim
    n_draws = n_draws or min(max(2 * dim, context.min_batch), searcher.size)
    if search.start == RANDOM:
        searcher.start_near_best(dim, 1, n_draws)
    elif search.start == HOP:
        n_moved = 1 + int(min(context.tuning.longest_hop, dim) * stream.uniform())
        searcher.start_near_best(n_moved, 1, n_draws)
    elif search.start == NEAR:
        share = stream.uniform()  # its cube is about as likely to be near 0.01 as near 0.1
        searcher.start_near_best(dim, 0.25 * (0.02 + share * share * share), n_draws)
    elif search.start == MERGE:
        context.start_from_merge(searcher, 1)
    else:
        searcher.start_from_best()


def give_constraint_jacobians(context: Context, searcher: Any) -> None:
    while context.constraints is not None and searcher.awaits_jacobian:
        searcher.take_jacobian(context.constraints.jacobian(*searcher.jacobian_request()))


def serve_descent(part: Part, search: Search) -> None:
    if search.size:
        give_constraint_jacobians(part.context, search.searcher)


def descent_adapter(searcher: Any) -> Adapter:
    return (
        DescentAdapter(searcher) if isinstance(searcher, Bfgs | Lbfgs) else BatchAdapter(searcher)
    )


class Descent(Part):
    """The search in its first slot is the one that refines the best point."""

    name, adapter, serve = "descent", staticmethod(descent_adapter), serve_descent
    is_reused = is_batched = needs_first_values = True

    def __init__(self, context: Context, row: Row) -> None:
        super().__init__(context, row)
        self.best_start = RANDOM  # the kind that last set a record
        self.awaits_first_check = False
        self.checked_at = 0  # the trials before the constraints' jac was last tested
        self.is_on_ripple = False  # the first descent, with no model to take over from it
        self.n_infeasible = 0  # of a fit's infeasible ends, when it last started from one

    def weight(self) -> float:
        context = self.context
        factor = self.tuning.weight_if_outliers if context.landscape.has_outliers else 1
        return factor * (context.box.n_integers < context.dim)

    def opening(self, evals: int) -> int:
        context, tuning, dim = self.context, self.tuning, self.context.dim
        if context.uses_residuals() or context.box.n_integers == dim or tuning.is_local:
            return 0
        searcher, longest = context.searcher(Descent), tuning.opening_descent
        if context.box.n_integers:  # it cannot move them
            affordable = int(tuning.opening_share_if_mixed * context.gate.max_evals / dim)
            longest = min(longest, max(affordable, tuning.first_check + 1))
        if context.gate.has_gradients or self._has_constraint_jac():  # its slices are short
            has_ended = searcher is not None and searcher.is_finished
            return 0 if has_ended or context.gate.n_tried >= longest * dim else evals
        has_many = dim > tuning.model_most_variables
        check = min(tuning.first_check_if_many, longest) if has_many else tuning.first_check
        least = tuning.least_travel_if_many if has_many else tuning.least_travel
        if searcher is None:
            is_additive = context.landscape.is_additive
            self.awaits_first_check = not is_additive and self._may_meet_ripples()
            self.is_on_ripple = self.awaits_first_check and has_many
            each = tuning.opening_descent_if_additive if is_additive else longest
            return (check if self.awaits_first_check else each) * max(dim, context.min_batch)
        is_first_check, self.awaits_first_check = self.awaits_first_check, False
        if searcher.is_finished:
            return 0
        if is_first_check and searcher.travel > least * dim**0.5:
            return (longest - check) * dim
        # Do not switch to coordinate search while the best point is outside the sampling box.
        is_early = context.gate.n_tried < longest * dim
        return evals if is_early and context.gate.farthest_out()[0] > 0 else 0

    def _has_constraint_jac(self) -> bool:
        context, constraints = self.context, self.context.constraints
        return constraints is not None and constraints.has_jac() and not context.gate.is_noisy

    def _check_constraint_jacs(self) -> None:
        """Drop the first that is refuted. The run takes one refutation at a time."""
        context = self.context
        self.checked_at = context.gate.n_tried
        for constraint in context.constraints.parts if context.constraints else ():
            if constraint.jac is not None and (refutation := refute_jac(context, constraint)):
                constraint.jac, context.gate.refutation, self.checked_at = None, refutation, 0
                return

    def _may_meet_ripples(self) -> bool:
        """From a random start, a descent that hardly moves should leave the turn to CMA-ES."""
        context, tuning = self.context, self.tuning
        is_plain = context.constraints is None and context.min_batch == 1
        is_random = context.landscape.looseness == TIGHT and not context.populations()
        is_long = context.gate.max_evals >= tuning.least_for_cma * context.dim
        has_rival = context.dim > 1 and (context.dim <= tuning.model_most_variables or is_long)
        return is_plain and is_random and has_rival and not context.landscape.has_outliers

    def is_due(self) -> bool | None:
        """SQP can go on where Levenberg-Marquardt has found no feasible point."""
        fit = self.context.fit
        return None if fit is None else fit.n_infeasible > self.n_infeasible

    def plan(self) -> int:
        return self.context.count_constraints()

    def build(self, number: int, size: int) -> Local:
        return build_descent(self, size)

    def _choose_start(self, slot: int) -> int:
        progress, stream, tuning = self.context.progress, self.context.stream, self.tuning
        if slot == 0 and (tuning.is_local or not progress.is_polished):
            progress.note_polish(True)
            return BEST
        if progress.n_starts < tuning.least_starts or self.context.is_counting_minima():
            return RANDOM
        if stream.uniform() < tuning.repeat_chance:
            return self.best_start
        return spin(tuning.start_chances, stream)

    def start(self, search: Search) -> None:
        context, searcher, fit = self.context, search.searcher, self.context.fit
        searcher.zooms = context.landscape.is_suspect() and not self.tuning.is_local
        searcher.tolerance = self.tuning.local_tolerance * self.tuning.is_local
        if context.gate.has_gradients and context.constraints and not search.size:
            limits = f"{self.tuning.most_for_sqp:,} variables and {self.tuning.most_constraints:,}"
            reason = f"under constraints the gradient serves up to {limits} constraint values"
            context.gate.refutation = Refutation(None, 0, reason)
        if search.size and self._has_constraint_jac():
            searcher.takes_jacobian = True
            if not self.checked_at:
                self._check_constraint_jacs()
        if fit is not None and self.is_due():
            self.n_infeasible, search.start = fit.n_infeasible, HOP
            searcher.start_from(np.array(fit.infeasible_end))
            return
        search.start = self._choose_start(search.slot)
        search.is_independent = search.start == RANDOM or search.number == 1
        start_descent(context, search)
        if isinstance(searcher, QuasiNewton):
            searcher.is_patient = context.is_counting_minima()
        elif not search.size:
            is_patient = context.is_counting_minima()
            searcher.slow_fall = self.tuning.patient_fall if is_patient else self.tuning.slow_fall
        if not search.size:
            is_known = context.progress.is_polished and search.start != BEST
            searcher.known_value = context.progress.exact_value() if is_known else -math.inf
        is_drawn = search.start in (RANDOM, HOP, NEAR) and type(searcher) is Bfgs
        if is_drawn and not context.is_asynchronous and context.progress.do_starts_tie:
            searcher.repeat_start(self.tuning.n_repeats)

    def review(self, search: Search) -> None:
        context, score, noise = self.context, search.searcher.score, search.searcher.noise_level
        if not (noise or context.progress.noise or context.landscape.relative_noise):
            return
        is_at_best = context.progress.is_level(score)
        context.landscape.note_noise(noise, score, is_at_best)
        if is_at_best:
            context.progress.note_noise(noise)

    def note_record(self, search: Search) -> bool:
        """Whoever found a minimum keeps the lead when a descent refines it."""
        context = self.context
        if search.slot == 0 and context.gate.best_track == self.row.track:
            context.progress.note_polish(True)
        if search.start != BEST:
            self.best_start = search.start
        is_opening = search.number == 1 and not (
            context.is_asynchronous or context.uses_residuals()
        )
        if self.is_on_ripple:
            self.is_on_ripple = is_opening and search.searcher.travel < self.tuning.travel_to_lead
        return search.start != BEST or (is_opening and not self.is_on_ripple)

    def finish(self, search: Search, is_whole: bool) -> None:
        if search.slot == 0 and not is_whole:
            self.context.progress.note_polish(False)
        has_moved = search.size and self.context.progress.improved_at > self.checked_at
        if has_moved and self._has_constraint_jac():
            self._check_constraint_jacs()
        super().finish(search, is_whole)

    def most_searches(self, n_workers: float) -> float:
        if self.context.gate.has_gradients:  # each has one point at a time
            return min(n_workers, self.tuning.most_searches)
        return super().most_searches(n_workers)

    def asynchronous_weight(self, active: list[Search]) -> float:
        """While the opening descent takes long steps, it has a worker for each variable."""
        context, tuning = self.context, self.tuning
        paces = (getattr(search.adapter, "pace", 1) for search in active if self.is_free(search))
        if max(paces, default=0) < tuning.least_pace:
            return self.weight()
        n_wanted = max(context.dim, tuning.least_for_opening)
        n_others = max(context.gate.n_out - n_wanted, 0.1 * n_wanted)
        return self.weight() * max(tuning.opening_factor * n_wanted / n_others, 1)

    def is_free(self, search: Search) -> bool:
        """With few workers the opening descent has them all, as it has in other runs."""
        context, tuning, adapter = self.context, self.tuning, search.adapter
        if search.number > 1 or context.box.n_integers or context.uses_residuals():
            return False
        each = tuning.opening_descent
        if context.landscape.is_additive:
            each = tuning.opening_descent_if_additive
        elif isinstance(adapter, DescentAdapter):
            is_slow = adapter.pace < tuning.slow_pace
            least = tuning.least_travel_if_slow if is_slow else tuning.least_travel
            each = tuning.first_check if search.searcher.travel < least * context.dim**0.5 else each
        return search.n_drawn < each * context.dim

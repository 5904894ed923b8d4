"""Levenberg-Marquardt on a fit's residuals, and where it starts."""

import functools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..context import BEST, GUESS, HOP, MERGE, RANDOM, SCAN, Context, Row, Search
from .descent import Descent
from .diagnostics import FirstPoints
from .part import Part
from .populations import ScaleFreeAlone

if TYPE_CHECKING:
    from ...._core.squares.multistart import MultistartMarquardt

_MOST_NUMBERS = 100_000_000  # in the Jacobians of all its searches at once


@functools.cache  # an import statement takes microseconds each time
def _import_searcher() -> type["MultistartMarquardt"]:
    from ...._core.squares.multistart import MultistartMarquardt

    return MultistartMarquardt


def give_jacobians(context: Context, searcher: Any) -> None:
    gate, constraints = context.gate, context.constraints
    while searcher.awaits_jacobian:
        probes = gate.space.decode_rows(searcher.constraint_probes())
        values = constraints.evaluate(probes) if constraints and len(probes) else ()
        gate.njev += 1
        searcher.take_jacobian(gate.fitting.jacobian_in_box(searcher.point), values)


class LevenbergMarquardt(Part):
    name = "marquardt"
    is_reused = is_for_fits = is_batched = True
    has_fresh_lead = False  # it sets most records, and would starve the other parts

    def __init__(self, context: Context, row: Row) -> None:
        super().__init__(context, row)
        assert context.fit is not None
        self.fit, self.fitting = context.fit, context.gate.fitting
        self.has_tried_guess = False
        self.polished_value = math.inf  # the best value, when it last started from that point

    def weight(self) -> float:
        is_counted = self.fitting.loss.n_residuals > 0 and self.context.knows_constraints()
        is_waiting = not self.n_starts and self.context.searcher(FirstPoints) is not None
        has_start = self.fit.has_guess or not self.tuning.is_local
        return is_counted and has_start and self.fit.is_usable() and not is_waiting

    def opening(self, evals: int) -> int:
        """Let the first search finish: a probe would move the best point off the user's guess."""
        return evals if self.weight() and not self.fit.n_ends else 0

    def _has_guess(self) -> bool:
        return self.fit.has_guess and not self.has_tried_guess

    def _has_point_to_polish(self) -> bool:
        """Whether another part has the best point, and no descent is refining it."""
        context, gate, fit = self.context, self.context.gate, self.fit
        violation, value = gate.score
        if gate.best_track == self.row.track or violation > 0 or not value < self.polished_value:
            return False
        descent = context.searcher(Descent)
        is_busy = descent is not None and not descent.is_finished and not fit.noise
        if (is_busy and gate.best_track == descent.track) or fit.is_level(value) or not fit.n_ends:
            return False
        own = (search for search in context.searches.values() if search.row is self.row)
        return all(search.is_over or search.start != BEST for search in own)

    def is_due(self) -> bool:
        has_start = not self.n_starts or self._has_guess() or self._has_point_to_polish()
        return (has_start or self.fit.alias.n_scans_due > 0) and self.weight() > 0

    def plan(self) -> int:
        return self.context.count_constraints()

    def build(self, number: int, size: int) -> "MultistartMarquardt":
        context, constraints = self.context, self.context.constraints
        common = *self.arguments(context.batched(context.dim)), context.gate
        searcher = _import_searcher()(*common, self.fitting.loss, context.tolerances(size))
        searcher.has_jacobian = self.fitting.jac is not None
        is_screened = constraints is not None and constraints.keeps_feasible  # against long probes
        searcher.seeks_linearity = self.tuning.seeks_linearity and not is_screened
        return searcher

    def _draws_by_magnitude(self, is_first: bool) -> bool:
        context, tuning = self.context, self.tuning
        if context.landscape.is_loose(is_first):
            chance = tuning.magnitude_chance_if_loose
            return chance > 0 if is_first else context.stream.uniform() < chance
        may_draw = context.landscape.spans_magnitudes() and not is_first
        return may_draw and context.stream.uniform() < tuning.magnitude_chance

    def _choose_start(self, number: int) -> int:
        context, stream, tuning = self.context, self.context.stream, self.tuning
        if self._has_guess():
            return GUESS
        if self.fit.alias.n_scans_due:
            return SCAN
        if self._has_point_to_polish():
            return BEST
        if number == 1 and context.gate.n_skipped and context.gate.score[0] == 0:
            return BEST  # keep_feasible would withhold most draws too
        if number == 1 or context.gate.score[1] == math.inf:
            return RANDOM
        if stream.uniform() < tuning.hop_chance:
            return HOP
        has_fireflies = (
            context.searcher(ScaleFreeAlone) is not None and not context.landscape.is_loose()
        )
        has_fireflies &= not self.fit.is_widening()
        return MERGE if has_fireflies and stream.uniform() < tuning.merge_chance else RANDOM

    def start(self, search: Search) -> None:
        context, searcher = self.context, search.searcher
        search.start, searcher.value_to_beat = self._choose_start(search.number), self.fit.value
        searcher.is_relative = search.start != MERGE and context.landscape.spans_magnitudes()
        searcher.enough = self._enough_evidence()
        if search.start == GUESS:
            self.has_tried_guess = True
            searcher.start_from_guess(np.array(self.fit.guess))
        elif search.start == BEST:
            self.polished_value = context.gate.score[1]
            searcher.start_from_best()
        elif search.start == SCAN:
            self._start_with_scan(searcher)
        elif search.start == MERGE:
            context.start_from_merge(searcher, 1)
        else:
            self._start_from_draws(search)

    def _enough_evidence(self) -> int:
        """Return the grade at which a search may end early, or -1 to gather none."""
        if self.tuning.is_local:
            return 0
        return len(self.tuning.efforts_by_evidence) if self.context.gate.is_unlimited else -1

    def _start_with_scan(self, searcher: "MultistartMarquardt") -> None:
        """Look for an alias of the best point that is nearer to the guess."""
        fit, alias, tuning = self.fit, self.fit.alias, self.tuning
        is_period, x = alias.take_scan(), fit.nearest[alias.variable]
        each = min(tuning.alias_draws, 1.9 * alias.distance / tuning.alias_spacing)
        n_draws = min(int(each * self.fitting.loss.n_residuals), tuning.most_alias_draws)
        spacing = tuning.alias_spacing * alias.length / (x * x if is_period else 1)
        rise = tuning.alias_rise * alias.term * alias.term
        searcher.draw_around(np.array(fit.guess), 0)
        searcher.start_with_scan(alias.variable, spacing, is_period, n_draws, rise)

    def _reach(self) -> float:
        """Return how far from the guess a start may lie, or 0 for anywhere."""
        fit, tuning = self.fit, self.tuning
        if not fit.has_guess or fit.reach < tuning.full_reach:
            return fit.reach * fit.has_guess
        draw = self.context.stream.uniform
        return fit.reach * draw() if draw() < tuning.near_guess_chance else 0

    def _start_from_draws(self, search: Search) -> None:
        context, tuning, searcher = self.context, self.tuning, search.searcher
        searcher.draw_around(np.array(self.fit.guess), reach := self._reach())
        by_magnitude = reach > 0 or self._draws_by_magnitude(search.number == 1)
        search.is_independent = search.start == RANDOM and not reach
        searcher.is_relative = by_magnitude or (search.start == HOP and context.gate.is_loose)
        if search.start == RANDOM:
            searcher.start_afresh(
                context.dim if search.number == 1 else tuning.n_draws, by_magnitude
            )
        elif context.stream.uniform() < tuning.adjacent_chance:
            least, most = tuning.hop_draws
            n_draws = min(least + 2 * search.number, most, 10 * context.dim)
            n_adjacent = 1 + int(tuning.longest_fit_hop * context.stream.uniform())
            searcher.start_with_hop(n_draws, by_magnitude, n_adjacent)
        else:
            searcher.start_afresh(tuning.n_draws, by_magnitude, tuning.share_drawn)

    def serve(self, search: Search) -> None:
        give_jacobians(self.context, search.searcher)

    def finish(self, search: Search, is_whole: bool) -> None:
        is_new = search.searcher.store_end(self.context.archive.ends)
        searcher = search.searcher if is_whole else None
        self.fit.note_end(searcher, search.is_independent, search.start == GUESS, is_new)

    def runs_alone(self) -> bool:
        """Its first search solves most fits, so others beside it would mostly waste the budget."""
        return not self.fit.n_ends and (self.weight() > 0 or self.context.gate.n_tried < 2)

    def most_searches(self, n_workers: float) -> float:
        """About half of its rounds are a single point, so each worker can have a search."""
        size = 3 * self.context.dim * self.fitting.loss.n_residuals
        return min(n_workers, _MOST_NUMBERS / size)

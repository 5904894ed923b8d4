"""The descent on finite differences: BFGS, L-BFGS for many variables, SQP under constraints."""

import numpy as np

from ...._core.base.box import AsinhTransform
from ...._core.search.local import Local
from ...._core.search.quasi_newton import Bfgs, Lbfgs
from ...merge import spin
from ..notes import BEST, HOP, MERGE, NEAR, RANDOM
from ..part import MOST_FOR_MATRIX, Context, Part
from ..stopping import LEAST_STARTS

CUMULATIVE_CHANCES = (0.4, 0.82, 0.9, 1.0)  # of RANDOM, HOP, NEAR and MERGE
REPEAT_CHANCE = 0.55  # of the kind of start that last set a record
LONGEST_HOP = 4  # adjacent variables, since models tend to list each term's parameters together
# Once so many independent starts tie, each is repeated without a return to the schedule.
ROUTINE, N_REPEATS = 20, 7

_MOST_FOR_BFGS = 256
_MOST_CONSTRAINTS = 1000
_LEAST_LENGTHS, _MOST_LENGTHS = 6, 32  # of a step, to try at once


def count_constraints(context: Context) -> int:
    """Return how many constraint values the descent can follow: all, or none."""
    count = 0 if context.constraints is None else len(context.constraints.tolerances)
    return count if count <= _MOST_CONSTRAINTS and context.dim <= MOST_FOR_MATRIX else 0


class Descent(Part):
    is_reused = True

    @staticmethod
    def weight(context: Context) -> float:
        return (context.box.n_integers < context.dim) * (0.2 if context.has_outliers else 1)

    def build(self, view: AsinhTransform | None = None) -> Local:
        context = self.context
        box = context.box if view is None else view.box
        stream, gate, dim = context.stream, context.gate, context.dim
        n_constraints, min_batch = context.notes.n_constraints, context.min_batch
        if context.constraints is not None and 0 < n_constraints <= _MOST_CONSTRAINTS:
            from ...._core.search.sqp import Sqp

            tolerances = context.constraints.tolerances
            if len(tolerances) != n_constraints:
                tolerances = np.zeros(n_constraints)  # a restored searcher brings its own
            return Sqp(
                box, stream, self.track, context.batched(2 * dim), gate, tolerances, view=view
            )
        kind = Bfgs if dim <= _MOST_FOR_BFGS else Lbfgs
        n_lengths = min(min_batch, _MOST_LENGTHS) if min_batch >= _LEAST_LENGTHS else 1
        return kind(box, stream, self.track, context.n_probes(2 * dim), gate, n_lengths, view=view)

    def choose_start(self) -> int:
        notes, stream = self.context.notes, self.context.stream
        if not notes.is_polished:
            notes.is_polished = True
            return BEST
        if self.context.stop_rule.n_starts < LEAST_STARTS:
            return RANDOM
        if stream.uniform() < REPEAT_CHANCE:
            return notes.lucky_start[self.number]
        return spin(CUMULATIVE_CHANCES, stream)

    def _is_routine(self) -> bool:
        rule = self.context.stop_rule
        do_tie = rule.n_tying >= ROUTINE and rule.n_tying >= 0.9 * rule.n_starts
        return do_tie and not (rule.is_on_plateau or self.context.is_asynchronous)

    def start(self, searcher: Local) -> bool:
        context, stream, dim = self.context, self.context.stream, self.context.dim
        start = context.notes.start[self.number] = self.choose_start()
        searcher.zooms = searcher.view is None and context.is_suspect()
        n_draws = max(2 * dim, context.min_batch)
        if start == RANDOM:
            searcher.start_near_best(dim, 1, n_draws)
        elif start == HOP:
            searcher.start_near_best(1 + int(min(LONGEST_HOP, dim) * stream.uniform()), 1, n_draws)
        elif start == NEAR:
            searcher.start_near_best(dim, 0.25 * (0.02 + context.small_share()), n_draws)
        elif start == MERGE:
            context.start_from_merge(searcher, 1)
        else:
            searcher.start_from_best()
        is_drawn = start in (RANDOM, HOP, NEAR) and searcher.view is None
        if is_drawn and type(searcher) is Bfgs and self._is_routine():
            searcher.repeat_start(N_REPEATS)
        return start == RANDOM or context.notes.n_starts[self.number] == 1

"""Levenberg-Marquardt as a part, and where it starts."""

from ...._core.squares.multistart import MultistartMarquardt
from ..notes import BEST, HOP, LOOSE, MERGE, RANDOM
from ..part import Context, Part

# Chances for a start.
HOP_CHANCE = 0.75
ADJACENT_CHANCE = 0.8  # that a hop draws neighbours anew, and not any variables
MERGE_CHANCE = 0.25  # that one which is no hop is a firefly
DECADES_CHANCE, DECADES_CHANCE_IF_LOOSE = 0.3, 0.9

SHARE_DRAWN = 0.4  # of the variables, in a hop that is not of neighbours
LONGEST_HOP = 3
N_DRAWS = 3
LEAST_PURSUED, MOST_PURSUED = 30, 100  # draws for a hop
SURELY_LOOSE = 1e5  # a bound
SEEKS_LINEARITY = True


def is_surely_loose(context: Context) -> bool:
    return context.reach >= SURELY_LOOSE or context.notes.looseness == LOOSE


class LevenbergMarquardt(Part):
    is_reused = True

    @staticmethod
    def weight(context: Context) -> float:
        return 0  # its schedule gives it its turns

    def build(self) -> MultistartMarquardt:
        context, fitting = self.context, self.context.gate.fitting
        common = context.box, context.stream, self.track, context.batched(context.dim), context.gate
        searcher = MultistartMarquardt(*common, fitting.loss)
        searcher.has_jacobian = fitting.jac is not None
        # Long probes would be withheld.
        is_screened = context.constraints is not None and context.constraints.keeps_feasible
        searcher.seeks_linearity = SEEKS_LINEARITY and not is_screened
        return searcher

    def _draws_by_decades(self, is_first: bool) -> bool:
        context = self.context
        if is_surely_loose(context):
            return is_first or context.stream.uniform() < DECADES_CHANCE_IF_LOOSE
        return context.reach > 0 and not is_first and context.stream.uniform() < DECADES_CHANCE

    def _choose_start(self, n_starts: int) -> int:
        context, stream = self.context, self.context.stream
        if n_starts == 1 or context.gate.score[1] == float("inf"):
            return RANDOM
        if stream.uniform() < HOP_CHANCE:
            return HOP
        has_fireflies = "scale_free" in context.searchers and not is_surely_loose(context)
        return MERGE if has_fireflies and stream.uniform() < MERGE_CHANCE else RANDOM

    def start_from_best(self, searcher: MultistartMarquardt) -> None:
        self.context.notes.start[self.number] = BEST
        searcher.is_relative = self.context.reach > 0
        if self.context.notes.n_starts[self.number] == 1:
            searcher.start_from_guess()
        else:
            searcher.start_from_best()

    def start(self, searcher: MultistartMarquardt) -> bool:
        context, stream = self.context, self.context.stream
        n_starts = context.notes.n_starts[self.number]
        start = context.notes.start[self.number] = self._choose_start(n_starts)
        by_magnitude = start != MERGE and self._draws_by_decades(n_starts == 1)
        searcher.is_relative = by_magnitude or (start == HOP and context.gate.is_loose)
        if start == MERGE:
            context.start_from_merge(searcher, 1)
        elif start == RANDOM:
            searcher.start_afresh(context.dim if n_starts == 1 else N_DRAWS, by_magnitude)
        elif stream.uniform() < ADJACENT_CHANCE:
            n_draws = min(LEAST_PURSUED + 2 * n_starts, MOST_PURSUED, 10 * context.dim)
            n_adjacent = 1 + int(LONGEST_HOP * stream.uniform())
            searcher.start_with_hop(n_draws, by_magnitude, n_adjacent)
        else:
            searcher.start_afresh(N_DRAWS, by_magnitude, SHARE_DRAWN)
        return False  # the schedule keeps its own tally of these

"""SciPy's `tol` and `atol`, as a criterion for the default method's termination.

SciPy ends when its population's values agree within `atol + tol * |mean|`. Ours never gather like
that, since the searches keep starting anew. So the default method's own rule decides, and the
tolerances steer it in two ways: a gain within that margin does not prolong the run, and the least
effort that the rule asks for grows as the margin shrinks.
"""

import copy
import math

import numpy as np

from ..methods.adaptive.context import Context
from ..methods.adaptive.parts.cma import CmaRestarts
from ..methods.adaptive.termination import is_enumeration_cheap

USUAL_POPSIZE, USUAL_TOL = 15, 0.01  # SciPy's defaults

_LEAST_PATIENCE = 0.1
_PATIENCE_PER_DIGIT = 0.5  # of a tolerance below the usual one
_PATIENCE_IF_CONFIRMED = 0.3  # once several independent starts have reached the best value
# Gains have ceased after so many trials for each unit, and so many times those at the last one.
_STALL, _STALL_FACTOR = 1200, 2.5
_FINEST_TOL = 1e-16
_LATE = 0.9  # of the budget; what is left after it could add little to the evidence


class Tolerances:
    def __init__(self, tol: float, atol: float, size: int, budget: int) -> None:
        """`size` is that of a generation."""
        self.tol, self.atol, self.size, self.late = tol, atol, size, _LATE * budget
        self.spread: float | None = None  # of the first population's values
        self.level = math.inf  # the best value at the last gain beyond the margin
        self.gained_at = 0

    def _margin(self, value: float) -> float:
        return self.atol + (self.tol * abs(value) if value else 0)

    def _update(self, context: Context) -> None:
        if self.spread is None:
            values = context.archive.points.members()[1][: self.size, 1]
            values = np.sort(values[np.isfinite(values)]).tolist()
            # The median, since a few values may be vast.
            self.spread = values[len(values) // 2] - values[0] if values else 0.0
        violation, value = context.gate.score
        if violation == 0 and value < self.level - self._margin(value):
            self.level, self.gained_at = value, context.gate.n_tried

    def _patience(self, value: float) -> float:
        """Return the tolerances' factor on the least effort, which is 1 for the usual ones."""
        scale = max(abs(value), self.spread or 0) or 1.0
        looseness = max(self.tol + self.atol / scale, _FINEST_TOL) / USUAL_TOL
        if looseness > 1:
            return max(1 / math.sqrt(looseness), _LEAST_PATIENCE)
        return 1 - _PATIENCE_PER_DIGIT * math.log10(looseness)

    def _count_ends_within_margin(self, context: Context) -> int:
        scores, value = context.archive.ends.members()[1].tolist(), context.gate.score[1]
        most = value + self._margin(value)
        return sum(violation == 0 and own <= most for violation, own in scores)

    def _has_followed_edge(self, context: Context) -> bool:
        """Descents stall at the edge of a region of +inf, so CMA-ES must have had its say."""
        cma, value = context.searches.get(CmaRestarts.name), context.gate.score[1]
        if cma is None or cma.number > 1 or cma.is_over:
            return cma is not None
        return bool(cma.searcher.score[1] <= value + 0.1 * self._margin(value))

    def _least_effort(self, context: Context) -> float:
        """Return the trials that are enough if nothing changes."""
        progress, (violation, value) = context.progress, context.gate.score
        if violation > 0 or not self._margin(value) >= 0:
            return math.inf
        improved_at, patience = min(progress.improved_at, self.gained_at), self._patience(value)
        is_sound = not context.landscape.is_at_edge or self._has_followed_edge(context)
        n_agreeing = max(progress.n_tying, is_sound * self._count_ends_within_margin(context))
        is_confirmed = n_agreeing >= context.tuning.least_starts and not progress.is_on_plateau
        wanted = max(patience, 1) * max(self.size / USUAL_POPSIZE / context.dim, 1)
        if progress.is_confirmed(wanted) and context.can_count_minima():
            return 0

        def effort(unit: float) -> float:
            stalled = _STALL * unit + _STALL_FACTOR * improved_at
            unit *= _PATIENCE_IF_CONFIRMED if is_confirmed else 1
            usual = progress.least_effort(unit, improved_at, context.landscape.is_additive)
            return min(usual, stalled) if is_sound and not progress.is_on_plateau else usual

        # The unit is D at SciPy's defaults. A small population is no reason to believe sooner.
        unit = self.size / USUAL_POPSIZE
        if (early := effort(max(unit, context.dim) * patience)) < self.late:
            return early
        # Or a tight tolerance could never be met.
        return max(self.late, 3 * improved_at if is_confirmed else effort(unit * min(patience, 1)))

    def __call__(self, context: Context) -> bool:
        self._update(context)
        n_tried = context.gate.n_tried
        must_go_on = is_enumeration_cheap(context) and n_tried < self.late
        return not must_go_on and n_tried >= self._least_effort(context)

    def progress(self, context: Context) -> float:
        """Return the trials made, as a share of those that are enough. It changes nothing."""
        twin, n_tried = copy.copy(self), context.gate.n_tried
        twin._update(context)
        return n_tried / max(twin._least_effort(context), n_tried + 1)

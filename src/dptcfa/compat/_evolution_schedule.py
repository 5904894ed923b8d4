"""The default method, with a budget and an ending together, and a last descent on request.

SciPy ends when its population's values agree within `atol + tol * |mean|`. Ours never gather like
that, since the searches keep starting anew. So the default method's own stop rule decides, and the
tolerances steer it in two ways: a gain within that margin does not prolong the run, and the least
effort that the rule asks for grows as the margin shrinks.
"""

import copy
import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from .._checks import LARGEST_COUNT
from .._core.base.stream import Stream
from .._core.engine.gate import Gate
from .._core.engine.searcher import Swarm
from .._problem.constraints import Constraints
from .._problem.limits import Limits, Status
from ..methods.adaptive.part import Context
from ..methods.adaptive.parts.descent import count_constraints
from ..methods.adaptive.portfolio import Portfolio
from ..methods.adaptive.stopping import LEAST_STARTS
from ..methods.adaptive.verdict import Verdict
from ..methods.schedule import Schedule, Settings, Slice

USUAL_POPSIZE, USUAL_TOL = 15, 0.01  # SciPy's defaults

_NO_LIMITS = Limits(None, None, None)
_LEAST_PATIENCE = 0.1
_PATIENCE_PER_DIGIT = 0.5  # of a tolerance below the usual one
_PATIENCE_IF_CONFIRMED = 0.3  # once several independent starts have reached the best value
_FINEST_TOL = 1e-16
_LATE = 0.9  # a share of the budget


@dataclass(frozen=True, kw_only=True)
class Tolerant(Settings):
    tol: float
    atol: float
    size: int  # of a generation
    min_batch: int
    _is_as_published = False

    def _schedule(self, gate: Gate, stream: Stream, constraints: Constraints | None) -> Schedule:
        return TolerantPortfolio(gate, stream, constraints, self)


class TolerantVerdict(Verdict):
    def __init__(self, context: Context, settings: Tolerant) -> None:
        super().__init__(context)
        self.settings = settings
        self.spread = 0.0  # of the first population's values
        self.level = math.inf  # the best value at the last gain beyond the margin
        self.gained_at = 0

    def note_first_population(self, swarm: Swarm) -> None:
        values = swarm.members()[1][:, 1]
        values = np.sort(values[np.isfinite(values)])
        if len(values):  # the median, since a few values may be vast
            self.spread = float(values[len(values) // 2]) - float(values[0])

    def _margin(self) -> float:
        size = abs(self.gate.score[1])
        return self.settings.atol + (self.settings.tol * size if size else 0)

    def note_gain(self) -> None:
        violation, value = self.gate.score
        if violation == 0 and value < self.level - self._margin():
            self.level, self.gained_at = value, self.gate.n_tried

    def _patience(self) -> float:
        """Return the tolerances' factor on the least effort, which is 1 for the usual ones."""
        scale = max(abs(self.gate.score[1]), self.spread) or 1.0
        looseness = max(self.settings.tol + self.settings.atol / scale, _FINEST_TOL) / USUAL_TOL
        if looseness > 1:
            return max(1 / math.sqrt(looseness), _LEAST_PATIENCE)
        return 1 - _PATIENCE_PER_DIGIT * math.log10(looseness)

    def _is_late(self, n_tried: int) -> bool:
        """Whether what is left of the budget could add little to the evidence."""
        return n_tried >= _LATE * self.gate.max_evals

    def _is_enough(self, n_tried: int) -> bool:
        if self.gate.score[0] > 0 or not self._margin() >= 0:
            return False
        rule = copy.copy(self.rule)
        rule.improved_at = min(rule.improved_at, self.gained_at)
        is_confirmed = rule.n_tying >= LEAST_STARTS and not rule.is_on_plateau
        # The rule's least evaluations are multiples of this unit, which is D at SciPy's defaults.
        unit, patience = self.settings.size / USUAL_POPSIZE, self._patience()
        if not self._is_late(n_tried):
            unit = max(unit, self.context.dim)  # a small population is no reason to believe sooner
        elif is_confirmed and n_tried >= 3 * rule.improved_at:
            return True
        else:
            patience = min(patience, 1)  # or a tight tolerance could never be met
        unit *= patience * (_PATIENCE_IF_CONFIRMED if is_confirmed else 1)
        return rule.is_met(n_tried, cast(int, unit), self.notes.is_additive)

    def _has_searched_enough(self) -> bool:
        memory, n_tried = self.gate.memory, self.gate.n_tried
        if memory is not None and 0 < memory.n_points <= n_tried and not self._is_late(n_tried):
            return False  # certainty costs no more than has been spent
        return self._is_enough(n_tried)

    def progress(self) -> float:
        """Return the trials made, as a share of those that would be enough if nothing changed."""
        n_tried = self.gate.n_tried
        too_few, enough = n_tried, LARGEST_COUNT
        if not self._is_enough(enough):
            return 0.0
        while enough > 1.01 * too_few + 1:
            middle = max(math.isqrt(too_few * enough), too_few + 1)
            too_few, enough = (too_few, middle) if self._is_enough(middle) else (middle, enough)
        return n_tried / enough


class TolerantPortfolio(Portfolio):
    verdict: TolerantVerdict

    def __init__(
        self, gate: Gate, stream: Stream, constraints: Constraints | None, settings: Tolerant
    ) -> None:
        super().__init__(gate, stream, constraints, settings.min_batch)
        self.verdict = TolerantVerdict(self.context, settings)
        self.first_population: Swarm | None = None
        self.is_polishing = False
        self._has_begun_polish = False

    def start(self, known: Swarm | None) -> None:
        super().start(known)
        self.first_population = known
        if known is not None:
            self.verdict.note_first_population(known)

    def populations(self) -> dict[str, Swarm]:
        first = {} if self.first_population is None else {"first": self.first_population}
        return first | super().populations()

    def next_slice(self, limits: Limits) -> Slice | Status:
        if self.is_polishing:
            return self._polish()
        self.verdict.note_gain()
        # The run is likely to end well before its budget, so it is planned like one that has none.
        return super().next_slice(_NO_LIMITS)

    def _polish(self) -> Slice | Status:
        if self._has_begun_polish:
            return Status.CONVERGED
        self._has_begun_polish = True
        self.notes.n_constraints = count_constraints(self.context)
        descent = self.renew("descent")
        descent.start_from_best()
        return (descent,), LARGEST_COUNT, LARGEST_COUNT, False, True, 1

"""Searches for the minimum of one combination of the objectives, by the default method's parts.

The first ones find the ends of the front and its middle. Later ones go to its gaps, or look afresh
for a better front. Each has a gate of its own, and so runs just as `minimize` would.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ..._core.base.stream import Stream
from ..._core.engine.gate import Gate
from ..._core.engine.searcher import Swarm
from ..._core.objectives.residuals import MAX_OBJECTIVES
from ..._core.pareto.scalarization import Scalarization
from ..._problem.constraints import Constraints
from ..._problem.limits import Limits
from ..._types import Floats
from ..adaptive.local import SingleDescent
from ..adaptive.parts.cma import CmaRestarts
from ..adaptive.parts.diagnostics import Probe, Repetition
from ..adaptive.parts.table import ROWS
from ..adaptive.settings import Variant
from ..adaptive.tuning import Tuning
from ..schedule import START_TRACK, Schedule, Settings
from .tuning import DESCENT, EVOLUTION, FRESH, KINDS, PORTFOLIO, SURROGATE, ParetoTuning

_DESCENT = SingleDescent()
_CMA_ROWS = [row for row in ROWS if row.part in (Repetition, Probe, CmaRestarts)]
_MOST_FOR_SURROGATE = 100  # evaluations of one search
_LEAST_RANGE = 3e-3  # of a front that is more than a point: a few roots of the tolerance
_GENERATIONS = 30  # evaluations x D, beyond which CMA-ES's generations grow as the root


@functools.lru_cache(maxsize=8)
def _portfolio(min_batch: int, n_for_surrogate: int) -> Settings:
    tuning = Tuning(tiny_budget=(0, 0, 0), surrogate_opening=n_for_surrogate)
    return Variant(tuning=tuning, min_batch=min_batch)


class Seeding:
    def __init__(
        self,
        scalarization: Scalarization,
        gate: Gate,
        stream: Stream,
        constraints: Constraints | None,
        is_asynchronous: bool,
        min_batch: int,
        tuning: ParetoTuning,
    ) -> None:
        self._scalarization, self._front, self._tuning = scalarization, scalarization.front, tuning
        self._outer, self._stream, self._min_batch = gate, stream, min_batch
        self._constraints, self._is_asynchronous = constraints, is_asynchronous
        self._dim = max(gate.space.box.dim, 1)
        self._may_descend = not (is_asynchronous or gate.space.box.n_integers)
        self.schedule: Schedule | None = None
        scalarization.gate = None
        self.n_searches = self.n_opened = 0  # the second counts those of the opening
        self.is_opening, self.are_rugged = True, [0] * MAX_OBJECTIVES
        # Of the present one. Its counts are in trials.
        self.kind = self.length = self.n_used = self.checked_at = 0
        self.first_value = self.checked_value = math.inf
        self.seeks_first_member = False
        self.start = [0.0] * gate.space.box.dim

    def is_sound(self) -> bool:
        return self.kind in KINDS and (self.kind != DESCENT or self._may_descend or not self.length)

    @property
    def is_possible(self) -> bool:
        """If all variables are discrete the run remembers scores, which no such search may see."""
        return self._outer.memory is None

    @property
    def _has_equality(self) -> bool:
        return self._constraints is not None and self._constraints.has_equality

    @property
    def _is_one_point(self) -> bool:
        """An equality's tolerance leaves room for several members that are all but the same."""
        if self._front.size < 2 or not self._has_equality:
            return self._front.size < 2
        ratios = self._scalarization.extents() * self._front.ranges()[1]
        if not ratios.min() > 1 / _LEAST_RANGE:
            return False
        x = self._front.members()[0]  # since loose bounds make any front's values seem close
        return bool(np.ptp(x, axis=0).max() < _LEAST_RANGE * np.abs(x).max())

    def _opening(self) -> list[tuple[int, int | None, float]]:
        """Return each first search's kind, its objective or None for the sum, and its length."""
        tuning, count = self._tuning, self._front.loss.n_residuals
        each, most = tuning.small_budget
        is_small = self.budget <= min(each * self._dim, most) and self._constraints is None
        steps = tuning.small_opening if is_small else tuning.opening
        rugged = [i for i in range(count) if self.are_rugged[i]]
        objectives: tuple[Sequence[int | None], ...] = [None], range(count), rugged
        return [
            (kind, i, length if i is None else 2 * length / count)
            for kind, aim, length in (tuning.opening_on_equality if self._has_equality else steps)
            for i in objectives[aim]
        ]

    @property
    def limits(self) -> Limits:
        return Limits(self.length, None, None)

    @property
    def budget(self) -> int:
        """The evaluations for which the run plans."""
        usual, most = self._tuning.planned_budgets
        gate = self._outer
        return min(gate.max_evals, most * self._dim) if gate.has_budget else usual * self._dim

    def _at_end(self, objective: int) -> list[float]:
        count = self._front.loss.n_residuals
        return [1 if i == objective else self._tuning.other_weight for i in range(count)]

    def _aim(
        self, weights: Sequence[float], anchor: Floats | None = None, stiffness: float = 0
    ) -> None:
        ideal, scales = self._front.ranges()
        if not self.n_opened or self._is_one_point:  # so small a front has chance ranges
            extents = self._scalarization.extents()
            scales = np.where((extents > 1e-300) & (extents < 1e300), 1 / extents, scales)
        length = math.hypot(*weights)
        unit = [weight / length for weight in weights]
        self._scalarization.aim(unit, ideal if anchor is None else anchor, scales, stiffness)

    def _plan_first(self, kind: int, objective: int | None, each: float) -> None:
        ratio = self.budget / (100 * self._dim)
        growth = min(ratio**self._tuning.opening_growth, ratio)
        self.kind, self.length = kind, max(int(each * self._dim * growth), 2)
        count = self._front.loss.n_residuals
        self._aim([1.0] * count if objective is None else self._at_end(objective))

    def _aim_at_gap(self) -> None:
        """Along the front's normal, which with more than two objectives is only a guess."""
        (ideal, scales), (one, other) = (
            self._front.ranges(),
            self._scalarization.draw_gap(self._stream),
        )
        anchor = one / 2 + other / 2
        normal = (
            (np.abs(one - other) * scales)[::-1] if len(one) == 2 else (anchor - ideal) * scales
        )
        gap = max(self._tuning.least_gap, math.hypot(*((one - other) * scales).tolist()))
        is_held = self._has_equality or self._stream.uniform() < 0.5  # so it may be a concave one
        stiffness = is_held * self._tuning.stiffness / gap
        self._aim((np.nan_to_num(normal, posinf=1) + 1e-9).tolist(), anchor, stiffness)

    def _plan_later(self) -> None:
        tuning, count, draw = self._tuning, self._front.loss.n_residuals, self._stream.uniform
        chance = tuning.global_chance_on_equality if self._has_equality else tuning.global_chance
        is_one_point = self._is_one_point
        is_global = is_one_point or draw() < chance
        self.kind, self.length = DESCENT, tuning.descent_length * self._dim
        if is_global:
            self.kind = (EVOLUTION, EVOLUTION, PORTFOLIO, FRESH)[int(4 * draw())]
            self.kind = FRESH if self._has_equality else self.kind
            self.length = max(int(tuning.global_length * self._outer.n_tried), self.length)
        if draw() < (0.5 if is_one_point else tuning.end_chance):
            self._aim(self._at_end(int(draw() * count)))
        elif is_global:  # uniform among the weights that sum to 1
            self._aim([1e-9 - math.log(1 - draw()) for _ in range(count)])
        else:
            self._aim_at_gap()

    def _plan_for_first_member(self) -> None:
        self.kind, self.length = FRESH, max(self._outer.n_tried, self.budget // 4, 2)
        self._aim([1.0] * self._front.loss.n_residuals)

    def _settings(self) -> Settings:
        if self.kind in (PORTFOLIO, SURROGATE, FRESH):
            return _portfolio(self._min_batch, _MOST_FOR_SURROGATE * (self.kind == SURROGATE))
        if self.kind == DESCENT:
            return _DESCENT
        size = math.sqrt(max(self.length / (_GENERATIONS * self._dim), 1))
        return Variant(
            rows=_CMA_ROWS, tuning=Tuning(cma_first_size=size, cma_sigma=self._tuning.sigma)
        )

    def build(self) -> Schedule:
        """Make the gate and the schedule, for the kind and the length that are set."""
        gate = self._scalarization.gate = Gate(self._outer.space, 0, False)
        gate.max_evals, gate.has_budget = self.length, True
        gate.ranks_undefined = gate.allows_rounding = True
        others = self._stream.spawn(), self._constraints, self._is_asynchronous
        self.schedule = self._settings()._schedule(gate, *others)
        return self.schedule

    def begin(self) -> None:
        self.seeks_first_member = not self._front.size
        with np.errstate(all="ignore"):
            if self.seeks_first_member:
                self._plan_for_first_member()
            elif self.is_opening and (steps := self._opening()[self.n_opened :]):
                self._plan_first(*steps[0])
            else:
                self._plan_later()
        is_fresh = self.kind in (EVOLUTION, FRESH)
        if self._min_batch > 1 or (self.kind == DESCENT and not self._may_descend):
            self.kind = PORTFOLIO
        self.n_searches, self.n_used, self.checked_at = self.n_searches + 1, 0, 0
        schedule, known = self.build(), None
        if not is_fresh:
            self._scalarization.show_best_member()
        self.first_value = self.checked_value = schedule.gate.score[1]
        self.start = schedule.gate.point.tolist()
        if schedule.gate.nfev:
            known = Swarm(schedule.box, Stream(0), START_TRACK, 1, proposes=False)
            schedule.gate.add_best_to(known)
        schedule.start(known)

    def _note_travel(self, gate: Gate, objective: int) -> None:
        tuning = self._tuning
        steps = (gate.point - self.start) / gate.space.box.widths()
        is_stuck = math.hypot(*steps.tolist()) < tuning.least_travel * math.sqrt(self._dim)
        if is_stuck and self.budget >= tuning.least_for_rugged * self._dim:
            self.are_rugged[objective] = 1

    def end(self) -> None:
        if self.is_opening and self.schedule is not None and not self.seeks_first_member:
            steps = self._opening()
            objective = steps[self.n_opened][1] if self.n_opened < len(steps) else None
            if objective is not None and self.first_value < math.inf:
                self._note_travel(self.schedule.gate, objective)
            self.n_opened += 1
            self.is_opening = self.n_opened < len(self._opening())
        self.schedule = self._scalarization.gate = None

    def slice_length(self, wanted: int) -> int:
        """A descent is looked at after each step."""
        return min(self._dim + 1 if self.kind == DESCENT else wanted, self.length - self.n_used)

    def is_over(self) -> bool:
        """Whether it has had its length, or is a descent whose last step gained next to nothing."""
        assert self.schedule is not None
        gate = self.schedule.gate
        self._outer.refutation = gate.refutation  # of a constraint's jac
        if self.seeks_first_member and self._front.size:
            return True
        is_free = self.kind == DESCENT and self._constraints is None  # or steps may be infeasible
        if not is_free or self.n_used <= self.checked_at + self._dim:
            return self.n_used >= self.length
        earlier, self.checked_value, self.checked_at = (
            self.checked_value,
            gate.score[1],
            self.n_used,
        )
        share = self._tuning.least_fall / max(self.budget, self._outer.n_tried)
        least = share * min(self.first_value - self.checked_value, 1)
        return self.n_used >= self.length or earlier - self.checked_value < least

"""The schedule under `noisy=True`.

The usual parts work first, with a measurement of the best point now and then. They go on for as
long as their gains stand clear of the noise, and so for ever if there is none. Noise that only
raises values hides no gain from them. Then searches that average take over.
"""

import math
from typing import Any

from ...._core.base.stream import Stream
from ...._core.engine.gate import Gate
from ...._core.engine.searcher import Searcher, Swarm
from ...._problem.constraints import Constraints
from ...._problem.limits import Limits, Status
from ...schedule import Finding, Slice
from ..portfolio import Portfolio
from .averaging import LEADER, SCOUT, Averaging
from .measurements import MEASURE, RIVAL, Measurements, slice_of
from .notes import NoiseNotes

EVALS_PER_VARIABLE = 2000  # when there is no limit at all
FIRST_REPEATS, LATER_REPEATS = 5, 3  # while no noise has shown itself
LATE = 0.85  # of the budget: one more look for noise, since a batch may take the last evaluations
FIXED_REPEATS = 100  # of the only point, if all variables are fixed
LEAST_TO_AVERAGE = 50  # evaluations left for each variable
LEAST_TRIAL, SHARE_OF_TRIAL = 40, 0.25  # of the usual parts: for each variable, or of the budget
CLEAR_GAIN, STEEP_GAIN = 1.5, 1000  # standard errors, while the evaluations double
REPRODUCED, LEAST_FALL = 0.01, 0.001  # standard deviations of the noise
REPRODUCED_LASTS = 5  # times the evaluations, since two measurements may hold only outliers


def _shortened(step: Slice, most: float) -> Slice:
    team, rounds, evals, together, counts_rounds, least_batch = step
    return team, rounds, min(evals, max(int(most), 1)), together, counts_rounds, least_batch


class NoisyPortfolio(Portfolio):
    def __init__(
        self, gate: Gate, stream: Stream, constraints: Constraints | None, min_batch: int
    ) -> None:
        super().__init__(gate, stream, constraints, min_batch)
        self.noise = NoiseNotes()
        self.state["noise"] = self.noise
        self.measurements = Measurements(self.context, self.noise)
        self.averaging = Averaging(self.measurements, self.tracks.index("covariance"))

    def adopt_state(self, state: dict[str, Any]) -> None:
        super().adopt_state(state)
        self.context.has_outliers = self.noise.reproduced_at > 0

    def cap(self, limits: Limits) -> int | None:
        if limits.max_time is None and limits.target is None:
            return EVALS_PER_VARIABLE * self.dim
        return super().cap(limits)

    def build(self, name: str) -> Searcher:
        if name in (MEASURE, RIVAL):
            return self.measurements.build()
        return self.averaging.build(name) if name in (LEADER, SCOUT) else super().build(name)

    def start(self, known: Swarm | None) -> None:
        if self.box.dim == 0:
            return
        if self.gate.answer_point is None:
            super().start(known)
        else:  # an earlier schedule's
            self.noise.has_noise, self.noise.checked_at = True, self.gate.nfev
            self.averaging.begin()

    def next_slice(self, limits: Limits) -> Slice | Status:
        noise, repeats = self.noise, self.searchers.get(MEASURE)
        if noise.is_measuring and repeats is not None:
            if not repeats.is_finished:
                return slice_of(repeats)
            step = self.measurements.close(limits.target)
            if step is not None:
                return step
            if noise.has_noise and self.box.dim and not noise.is_averaging and self._has_stalled():
                self.averaging.begin()
        if self.box.dim == 0:
            if noise.checked_at:
                return Status.ALL_FIXED
            return self.measurements.measure(self.gate.point, FIXED_REPEATS)
        if noise.is_averaging:
            return self.averaging.next_slice()
        return self._noisy_step(limits) if noise.has_noise else self._exact_step(limits)

    def _least_trial(self) -> float:
        return min(LEAST_TRIAL * self.dim, SHARE_OF_TRIAL * self.gate.max_evals)

    def _may_hand_over(self) -> bool:
        has_time = self.measurements.n_free() >= LEAST_TO_AVERAGE * self.dim
        return has_time and self.gate.nfev >= self._least_trial()

    def _has_stalled(self) -> bool:
        """Compare the answer with the one before. A steep gain excuses one wait without any."""
        noise = self.noise
        old_violation, old_mean, old_error = noise.earlier
        violation, mean, error, _ = self.gate.save_answer()[1]
        if violation == math.inf:  # no point has a mean yet
            return self._may_hand_over()
        noise.earlier = [violation, mean, error]
        gain, doubt = old_mean - mean, math.hypot(error, old_error)
        is_gaining = gain > CLEAR_GAIN * doubt or violation < old_violation or noise.was_steep
        noise.was_steep = STEEP_GAIN * doubt < gain < math.inf
        return not (self._is_gaining_below_noise() or is_gaining) and self._may_hand_over()

    def _is_gaining_below_noise(self) -> bool:
        """Whether the noise only raises values, and the best value is still falling.

        A best value that repeats give again is no luck, however large the error of their mean.
        If distant points share it, as they do a count of 0, it does not tell which is better.
        """
        noise, gate, repeats = self.noise, self.gate, self.searchers[MEASURE]
        if abs(repeats.lowest - noise.record) <= REPRODUCED * repeats.deviation:
            noise.reproduced_at, self.context.has_outliers = gate.nfev, True
        older, old = noise.earlier_records
        noise.earlier_records = [old, gate.best_value]
        is_one_sided = gate.nfev < REPRODUCED_LASTS * noise.reproduced_at
        is_falling = older - gate.best_value > LEAST_FALL * repeats.deviation
        return is_one_sided and is_falling and not gate.evidence.is_tied

    def _exact_step(self, limits: Limits) -> Slice | Status:
        """No noise has shown itself so far. The run ends only on a point that was repeated."""
        gate, measurements, checked_at = self.gate, self.measurements, self.noise.checked_at
        is_checked = checked_at == gate.nfev or gate.score[1] == math.inf
        n_free = measurements.n_free()
        is_due = gate.nfev >= 2 * checked_at or checked_at < LATE * gate.max_evals <= gate.nfev
        step: Slice | Status | None = None
        if limits.target is not None and gate.score <= (0, limits.target):
            step = Status.TARGET
        elif is_checked or not (is_due or n_free <= 0 or gate.has_seen_noise):
            step = super().next_slice(limits)
        if isinstance(step, tuple):
            return _shortened(step, min(gate.nfev + 1, n_free // 2))
        if step is not None and is_checked:
            return measurements.extend() or step
        count = LATER_REPEATS if checked_at else FIRST_REPEATS
        return measurements.measure_best(count if n_free > 0 else measurements.n_left())

    def _noisy_step(self, limits: Limits) -> Slice:
        gate, measurements = self.gate, self.measurements
        n_free, due = measurements.n_free(), max(2 * self.noise.checked_at, self._least_trial() / 2)
        is_checked = self.noise.checked_at == gate.nfev
        if n_free <= 0 and not (is_checked and gate.n_withheld):
            return measurements.measure_best(measurements.n_left())
        if gate.nfev >= due and n_free > 0.25 * gate.nfev:
            return measurements.measure(gate.point, measurements.usual_count())
        step = super().next_slice(limits)
        if isinstance(step, Status):  # their rule for stopping takes no account of noise
            self.averaging.begin()
            return self.averaging.next_slice()
        return _shortened(step, min(n_free // 2, due - gate.nfev if due > gate.nfev else n_free))

    def finding(self) -> tuple[Finding, int]:
        if self.noise.is_averaging:
            return self.averaging.finding()
        finding, variable = super().finding()
        is_gaining = self.noise.has_noise and finding is not Finding.RUNNING_OFF
        return (Finding.DESCENDING, 0) if is_gaining else (finding, variable)

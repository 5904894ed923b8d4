"""Wraps a scheduler under `noisy=True`.

The portfolio works first, with a measurement of the best point now and then. It goes on for as long
as its gains stand clear of the noise, and so for ever if there is none. Noise that only raises
values hides no gain from it. Then searches that average take over.
"""

import math
from typing import Protocol

from ...._core.engine.searcher import Swarm
from ...._problem.limits import Limits, Status
from ...schedule import START_TRACK, Finding, Slice
from ..context import Row
from ..parts.cma import CmaRestarts
from ..portfolio import Portfolio
from .averaging import Averaging
from .measurements import Measurements, slice_of


class Scheduler(Protocol):
    def start(self, known: Swarm | None) -> None: ...
    def next_slice(self, limits: Limits) -> Slice | Status: ...


def _shortened(step: Slice, most: float) -> Slice:
    team, rounds, evals, together, counts_rounds, least_batch = step
    return team, rounds, min(evals, max(int(most), 1)), together, counts_rounds, least_batch


class NoiseHandler:
    def __init__(self, portfolio: Portfolio, scheduler: Scheduler) -> None:
        self.context = context = portfolio.context
        self.gate, self.tuning = context.gate, context.tuning
        self.scheduler, self.termination = scheduler, portfolio.termination
        self.measurements = Measurements(context, Row(Measurements, track=START_TRACK))
        row = Row(Averaging, track=portfolio.table.by_part[CmaRestarts].track)
        self.averaging = Averaging(context, row, self.measurements)
        portfolio.parts.update({Measurements: self.measurements, Averaging: self.averaging})
        self.earlier = [math.inf, math.inf, 0.0]  # the last answer's violation, mean and error
        self.was_steep = False  # the gain that led to it
        self.earlier_records = [math.inf, math.inf]  # after the last two measurements
        self.reproduced_at = 0  # in evaluations: when a repeat last gave the best value again

    @property
    def is_averaging(self) -> bool:
        return self.averaging.n_starts > 0

    def start(self, known: Swarm | None) -> None:
        if self.context.box.dim == 0:
            return
        if self.gate.answer_point is None:
            self.scheduler.start(known)
        else:
            self.measurements.take_over()
            self.averaging.begin()

    def next_slice(self, limits: Limits) -> Slice | Status:
        measurements, repeats, dim = (
            self.measurements,
            self.measurements.latest,
            self.context.box.dim,
        )
        if measurements.is_measuring and repeats is not None:
            if not repeats.is_finished:
                return slice_of(repeats)
            if (step := measurements.close(limits.target, self.is_averaging)) is not None:
                return step
            if measurements.has_noise and dim and not self.is_averaging and self._has_stalled():
                self.averaging.begin()
        if dim == 0:
            if measurements.checked_at:
                return Status.ALL_FIXED
            return measurements.measure(self.gate.point, self.tuning.repeats_if_fixed)
        if self.is_averaging:
            return self.averaging.next_slice()
        return self._noisy_step(limits) if measurements.has_noise else self._exact_step(limits)

    def _least_trial(self) -> float:
        tuning = self.tuning
        return min(tuning.least_trial * self.context.dim, tuning.trial_share * self.gate.max_evals)

    def _may_hand_over(self) -> bool:
        has_time = self.measurements.n_free() >= self.tuning.least_to_average * self.context.dim
        return has_time and self.gate.nfev >= self._least_trial()

    def _has_stalled(self) -> bool:
        """After a large improvement, allow one check without progress."""
        old_violation, old_mean, old_error = self.earlier
        violation, mean, error, _ = self.gate.save_answer()[1]
        if violation == math.inf:  # no point has a mean yet
            return self._may_hand_over()
        self.earlier = [violation, mean, error]
        gain, doubt = old_mean - mean, math.hypot(error, old_error)
        is_gaining = gain > self.tuning.clear_gain * doubt or violation < old_violation
        is_gaining |= self.was_steep
        self.was_steep = self.tuning.steep_gain * doubt < gain < math.inf
        return not (self._is_gaining_below_noise() or is_gaining) and self._may_hand_over()

    def _is_gaining_below_noise(self) -> bool:
        """Whether the noise only raises values, and the best value is still falling.

        A best value that repeats give again is no luck, however large the error of their mean.
        If distant points share it, as they do a count of 0, it does not tell which is better.
        """
        gate, tuning, repeats = self.gate, self.tuning, self.measurements.latest
        if abs(repeats.lowest - self.measurements.record) <= tuning.reproduced * repeats.deviation:
            self.reproduced_at = gate.nfev
            self.context.landscape.note_outliers()
        older, old = self.earlier_records
        self.earlier_records = [old, gate.best_value]
        is_one_sided = gate.nfev < tuning.reproduced_lasts * self.reproduced_at
        is_falling = older - gate.best_value > tuning.least_fall * repeats.deviation
        return is_one_sided and is_falling and not gate.evidence.is_tied

    def _exact_step(self, limits: Limits) -> Slice | Status:
        """No noise has shown itself so far. The run ends only on a point that was repeated."""
        gate, tuning, measurements = self.gate, self.tuning, self.measurements
        checked_at, n_free = measurements.checked_at, measurements.n_free()
        is_checked = checked_at == gate.nfev or gate.score[1] == math.inf
        is_late = checked_at < tuning.last_check * gate.max_evals <= gate.nfev
        is_due = gate.nfev >= 2 * checked_at or is_late or n_free <= 0 or gate.has_seen_noise
        step: Slice | Status | None = None
        if limits.target is not None and gate.score <= (0, limits.target):
            step = Status.TARGET
        elif is_checked or not is_due:
            step = self.scheduler.next_slice(limits)
        if isinstance(step, tuple):
            return _shortened(step, min(gate.nfev + 1, n_free // 2))
        if step is not None and is_checked:
            return measurements.extend() or step
        count = tuning.later_repeats if checked_at else tuning.first_repeats
        return measurements.measure_best(count if n_free > 0 else measurements.n_left())

    def _noisy_step(self, limits: Limits) -> Slice:
        gate, measurements = self.gate, self.measurements
        checked_at, n_free = measurements.checked_at, measurements.n_free()
        due = max(2 * checked_at, self._least_trial() / 2)
        if n_free <= 0 and not (checked_at == gate.nfev and gate.n_withheld):
            return measurements.measure_best(measurements.n_left())
        if gate.nfev >= due and n_free > 0.25 * gate.nfev:
            return measurements.measure(gate.point, measurements.usual_count())
        step = self.scheduler.next_slice(limits)
        if isinstance(step, Status):  # the termination check takes no account of noise
            self.averaging.begin()
            return self.averaging.next_slice()
        return _shortened(step, min(n_free // 2, due - gate.nfev if due > gate.nfev else n_free))

    def finding(self) -> tuple[Finding, int]:
        if self.is_averaging:
            return self.averaging.finding()
        finding, variable = self.termination.finding()
        is_gaining = self.measurements.has_noise and finding is not Finding.RUNNING_OFF
        return (Finding.DESCENDING, 0) if is_gaining else (finding, variable)

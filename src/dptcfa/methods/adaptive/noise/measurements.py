"""Repeated evaluations: of the answer, and of two points that race to become it.

A measured point becomes the answer whatever its values say, and a race's values are never reported.
So the reported mean took no part in the choice, and is unbiased.
"""

import math
from typing import Any

from ...._checks import LARGEST_COUNT
from ...._core.engine.searcher import Searcher
from ...._core.model.noisy import Repeats
from ...._problem.limits import Status
from ...._types import Floats
from ...schedule import Slice
from ..context import Context, Row, name_of
from ..parts.part import Part
from .feasible import violation_at

MAIN, RIVAL = 0, 1  # slots


def slice_of(*team: Searcher, evals: int = LARGEST_COUNT // 2) -> Slice:
    return team, LARGEST_COUNT, evals, len(team) > 1, True, 1


class Measurements(Part):
    name = "measure"
    is_auxiliary = True

    def __init__(self, context: Context, row: Row) -> None:
        super().__init__(context, row)
        self.gate = context.gate
        self.has_noise = False  # some point has given two values
        self.checked_at = 0  # in evaluations: when the answer was last measured
        self.is_measuring = False
        self.is_confirming = False  # that measurement is the second, of a value below the target
        self.n_refused = 0  # estimates in a row that had no value
        self.record = math.inf  # the best value, when the latest measurement began

    def build(self, number: int, size: int) -> Repeats:
        context = self.context
        size = context.batched(min(context.most_points, 1024 if context.is_asynchronous else 16))
        return Repeats(*self.arguments(size), self.gate)

    @property
    def latest(self) -> Any:
        return self.context.searcher(self)

    def n_left(self) -> int:
        return self.gate.max_evals - self.gate.nfev - self.gate.n_out

    def reserve(self) -> int:
        """Return how many evaluations are kept for the last measurement."""
        budget, tuning = self.gate.max_evals, self.tuning
        least = max(budget // 10, min(budget // 3, tuning.least_repeats), 2)
        wanted = max(min(tuning.least_last_repeats, least), int(tuning.last_repeats_share * budget))
        return 0 if budget == LARGEST_COUNT else wanted

    def n_free(self) -> int:
        return self.n_left() - self.reserve()

    def usual_count(self) -> float:
        return max(self.tuning.least_repeats, self.tuning.repeats_share * self.gate.nfev)

    def measure(self, point: Floats, count: float, n_before: int = 0) -> Slice:
        repeats = self.latest or self.open().searcher
        repeats.is_answer = self.is_measuring = True
        self.record = self.gate.best_value
        repeats.maxcv = violation_at(self.context, point)[0]
        repeats.start_at(point, max(min(self.context.batched(count), self.n_left() - n_before), 1))
        return slice_of(repeats)

    def measure_best(self, count: float) -> Slice:
        """First repeat the point that is likeliest to have had a rare cost, as the best has not."""
        point = self.gate.evidence.pop_steepest()
        if point is None or self.n_left() < 2 * self.tuning.least_repeats:
            return self.measure(self.gate.point, count)
        self.measure(self.gate.point, count, n_before=1)
        probe = self.open(RIVAL).searcher
        probe.start_at(point, 1)
        probe.latest = self.gate.evidence.steepest_value
        return slice_of(probe)

    def extend(self) -> Slice | None:
        """Go on with the last measurement, if it is too short to end the run and there is time."""
        repeats = self.latest
        if repeats is None or not repeats.is_usable:
            return None
        count = min(self.context.batched(self.tuning.least_to_end) - repeats.n_done, self.n_free())
        if count <= 0:
            return None
        repeats.go_on(count)
        self.is_measuring = True
        return slice_of(repeats)

    def close(self, target: float | None, has_estimates: bool) -> Slice | Status | None:
        """Note a finished measurement. Return the ending, or one more to confirm it, or None."""
        repeats, gate = self.latest, self.gate
        was_confirming, self.is_confirming, self.is_measuring = self.is_confirming, False, False
        gate.evidence.pop_steepest()  # the next should be from the level of the next answer
        self.n_refused = 0 if repeats.is_usable else (self.n_refused + 1) % self.tuning.n_estimates
        if self.n_refused == 0 or not has_estimates:
            self.checked_at = gate.nfev
        self.has_noise |= gate.has_seen_noise
        if not self.has_noise and repeats.is_usable and repeats.n_done > 1:
            gate.trust_values()
        is_hopeful = self.has_noise and repeats.is_usable and not repeats.violation
        if target is None or not (is_hopeful and repeats.mean <= target):
            return None
        if was_confirming:
            if repeats.mean + 2 * repeats.error > target:
                return None
            step = self.extend()
            self.is_confirming = step is not None
            return step or Status.TARGET
        # These values raised the hope, so others must confirm it.
        ratio = 4 * repeats.error / (target - repeats.mean) if repeats.mean < target else math.inf
        most = max(self.tuning.most_to_confirm * gate.nfev, repeats.n_done)
        count = min(repeats.n_done * max(ratio * ratio, 1), most)
        self.is_confirming = self.n_free() >= count
        return self.measure(repeats.point, count) if self.is_confirming else None

    def take_over(self) -> None:
        """Go on from an answer that an earlier schedule has measured."""
        self.has_noise, self.checked_at = True, self.gate.nfev

    def open_race(self, new: Floats, old: Floats) -> Slice:
        team = self.open(MAIN).searcher, self.open(RIVAL).searcher
        for repeats, point in zip(team, (new, old), strict=True):
            repeats.start_at(point, self.context.batched(self.tuning.least_repeats))
        return slice_of(*team)

    def run_race(self, most: int, handicap: float) -> Slice | bool:
        """Go on until one point is clearly lower, or each has had `most` evaluations.

        Then return whether the new one is lower by `handicap` standard errors.
        """
        new, old = self.latest, self.context.searcher(self, RIVAL)
        has_won = new.is_usable and (not old.is_usable or new.violation < old.violation)
        if new.is_usable and old.is_usable and new.violation == old.violation:
            gain, error = old.mean - new.mean, math.hypot(old.error, new.error)
            is_close = abs(gain) < self.tuning.clear_win * error
            if is_close and 2 * new.n_done < min(most, self.n_free()):
                new.go_on(new.n_done)
                old.go_on(new.n_done)
                return slice_of(new, old)
            has_won = gain > handicap * error
        del self.context.searches[name_of(self, RIVAL)]
        return bool(has_won)

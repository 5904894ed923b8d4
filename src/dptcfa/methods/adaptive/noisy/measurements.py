"""Repeated evaluations: of the answer, and of two points that race to become it.

A measured point becomes the answer whatever its values say, and a race's values are never reported.
So the reported mean took no part in the choice, and is unbiased.
"""

import math

from ...._checks import LARGEST_COUNT
from ...._core.engine.searcher import Searcher
from ...._core.model.noisy import Repeats
from ...._problem.limits import Status
from ...._types import Floats
from ...schedule import START_TRACK, Slice
from ..part import Context
from .feasible import violation_at
from .notes import NoiseNotes

MEASURE, RIVAL = "measure", "rival"

LEAST_REPEATS, SHARE_OF_REPEATS = 4, 0.02  # of the evaluations so far
LEAST_LAST_REPEATS, SHARE_OF_LAST_REPEATS = 30, 0.03  # of the budget
MOST_TO_CONFIRM = 0.3  # of the evaluations so far
LEAST_TO_END = 150  # repeats, which show an event of 1 in 50 in 95% of runs
CLEAR = 2.5  # standard errors, by which a race is won
N_ESTIMATES = 4  # that are tried in a row, while they have no value


def slice_of(*team: Searcher, evals: int = LARGEST_COUNT // 2) -> Slice:
    return team, LARGEST_COUNT, evals, len(team) > 1, True, 1


class Measurements:
    def __init__(self, context: Context, noise: NoiseNotes) -> None:
        self.context, self.noise = context, noise
        self.gate, self.searchers = context.gate, context.searchers

    def build(self) -> Repeats:
        context = self.context
        size = context.batched(min(context.most_points, 1024 if context.is_asynchronous else 16))
        return Repeats(context.box, context.stream, START_TRACK, size, self.gate)

    def n_left(self) -> int:
        return self.gate.max_evals - self.gate.nfev - self.gate.n_out

    def reserve(self) -> int:
        """Return how many evaluations are kept for the last measurement."""
        budget = self.gate.max_evals
        least = min(LEAST_LAST_REPEATS, max(budget // 10, min(budget // 3, LEAST_REPEATS), 2))
        return 0 if budget == LARGEST_COUNT else max(least, int(SHARE_OF_LAST_REPEATS * budget))

    def n_free(self) -> int:
        return self.n_left() - self.reserve()

    def usual_count(self) -> float:
        return max(LEAST_REPEATS, SHARE_OF_REPEATS * self.gate.nfev)

    def measure(self, point: Floats, count: float, n_before: int = 0) -> Slice:
        repeats = self.searchers.get(MEASURE) or self.searchers.setdefault(MEASURE, self.build())
        repeats.is_answer = self.noise.is_measuring = True
        self.noise.record = self.gate.best_value
        repeats.maxcv = violation_at(self.context, point)[0]
        repeats.start_at(point, max(min(self.context.batched(count), self.n_left() - n_before), 1))
        return slice_of(repeats)

    def measure_best(self, count: float) -> Slice:
        """First repeat the point that is likeliest to have had a rare cost, as the best has not."""
        point = self.gate.evidence.pop_steepest()
        if point is None or self.n_left() < 2 * LEAST_REPEATS:
            return self.measure(self.gate.point, count)
        self.measure(self.gate.point, count, n_before=1)
        probe = self.searchers[RIVAL] = self.build()
        probe.start_at(point, 1)
        probe.latest = self.gate.evidence.steepest_value
        return slice_of(probe)

    def extend(self) -> Slice | None:
        """Go on with the last measurement, if it is too short to end the run and there is time."""
        repeats = self.searchers.get(MEASURE)
        if repeats is None or not repeats.is_usable:
            return None
        count = min(self.context.batched(LEAST_TO_END) - repeats.n_done, self.n_free())
        if count <= 0:
            return None
        repeats.go_on(count)
        self.noise.is_measuring = True
        return slice_of(repeats)

    def close(self, target: float | None) -> Slice | Status | None:
        """Note a finished measurement. Return the ending, or one more to confirm it, or None."""
        noise, repeats = self.noise, self.searchers[MEASURE]
        was_confirming, noise.is_confirming = noise.is_confirming, False
        noise.is_measuring = False
        self.gate.evidence.pop_steepest()  # the next should be from the level of the next answer
        noise.n_refused = 0 if repeats.is_usable else (noise.n_refused + 1) % N_ESTIMATES
        if noise.n_refused == 0 or not noise.is_averaging:
            noise.checked_at = self.gate.nfev
        noise.has_noise |= self.gate.has_seen_noise
        if not noise.has_noise and repeats.is_usable and repeats.n_done > 1:
            self.gate.trust_values()
        is_hopeful = target is not None and repeats.is_usable and not repeats.violation
        if target is None or not (is_hopeful and noise.has_noise and repeats.mean <= target):
            return None
        if was_confirming:
            if repeats.mean + 2 * repeats.error > target:
                return None
            step = self.extend()
            noise.is_confirming = step is not None
            return step or Status.TARGET
        # These values raised the hope, so others must confirm it.
        ratio = 4 * repeats.error / (target - repeats.mean) if repeats.mean < target else math.inf
        most = max(MOST_TO_CONFIRM * self.gate.nfev, repeats.n_done)
        count = min(repeats.n_done * max(ratio * ratio, 1), most)
        noise.is_confirming = self.n_free() >= count
        return self.measure(repeats.point, count) if noise.is_confirming else None

    def open_race(self, new: Floats, old: Floats) -> Slice:
        self.noise.is_racing = True
        for name, point in (MEASURE, new), (RIVAL, old):
            self.searchers[name] = self.build()
            self.searchers[name].start_at(point, self.context.batched(LEAST_REPEATS))
        return slice_of(self.searchers[MEASURE], self.searchers[RIVAL])

    def run_race(self, most: int, handicap: float) -> Slice | bool:
        """Go on until one point is clearly lower, or each has had `most` evaluations.

        Then return whether the new one is lower by `handicap` standard errors.
        """
        new, old = self.searchers[MEASURE], self.searchers[RIVAL]
        has_won = new.is_usable and (not old.is_usable or new.violation < old.violation)
        if new.is_usable and old.is_usable and new.violation == old.violation:
            gain, error = old.mean - new.mean, math.hypot(old.error, new.error)
            if abs(gain) < CLEAR * error and 2 * new.n_done < min(most, self.n_free()):
                new.go_on(new.n_done)
                old.go_on(new.n_done)
                return slice_of(new, old)
            has_won = gain > handicap * error
        self.noise.is_racing, self.noise.raced_at = False, self.gate.nfev
        self.noise.scouted += 2 * new.n_done
        del self.searchers[RIVAL]
        return bool(has_won)

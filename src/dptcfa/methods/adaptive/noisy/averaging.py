"""The searches that see through noise: a leader, and scouts that look for a better basin.

The leader's estimate is the answer. A scout becomes the leader by winning a race against that.
"""

from ...._core.model.noisy import NoisyCma
from ...._types import Floats
from ...schedule import Finding, Slice
from ..parts.descent import count_constraints
from ..verdict import BEYOND_ALL_DRAWS
from .measurements import LEAST_REPEATS, Measurements, slice_of
from .searches import build_search, estimate, may_be_loose, start_search

LEADER, SCOUT = "leader", "scout"

SPACING = 1.6  # in evaluations, from one measurement to the next
LONGEST_WAIT = 1500  # trials for each variable, after which a search counts as at the floor
SCOUTS_SHARE = 0.4  # of the trials so far
LAST_SCOUT = 0.5  # of the budget, by which a scout should have ended
SCOUTS_STAY = 0.2  # at the floor, as a share of its age
BLIND = 0.04  # a leader that is broader at the floor, in widths, cannot tell basins apart
FIRST_SIGMA, NARROW_SIGMA, WIDE_SIGMA = 0.06, 0.01, 0.17  # in widths of the box


class Averaging:
    def __init__(self, measurements: Measurements, track: int) -> None:
        self.measurements, self.track = measurements, track
        self.context, self.noise = measurements.context, measurements.noise
        self.gate, self.searchers = self.context.gate, self.context.searchers

    def build(self, name: str) -> NoisyCma:
        number = self.noise.leaders_number if name == LEADER else self.noise.n_scouts
        return build_search(self.context, self.track, number)

    def begin(self) -> None:
        """Drop the usual parts. The first scout starts at their answer, and must beat it."""
        self.noise.is_averaging = True
        self.context.notes.n_constraints = count_constraints(self.context)
        self.searchers.clear()
        self._send_scout(self._incumbent(), FIRST_SIGMA)

    def _send_scout(self, point: Floats | None, sigma: float) -> None:
        self.searchers[SCOUT] = self.build(SCOUT)
        start_search(self.context, self.searchers[SCOUT], self.noise.n_scouts, point, sigma)

    def _incumbent(self) -> Floats:
        if LEADER in self.searchers:
            return estimate(self.context, self.searchers[LEADER], self.noise.n_refused)
        answer = self.gate.answer_point
        return self.gate.point if answer is None else answer

    def next_slice(self) -> Slice:
        noise, gate, measurements = self.noise, self.gate, self.measurements
        if noise.is_racing and (step := self._race()):
            return step
        name, n_free = self._next_search(), measurements.n_free()
        search, has_leader = self.searchers[name], LEADER in self.searchers
        n_needed = max(search.batch - measurements.reserve() // 5, 1)
        is_last = n_free < n_needed + (0 if has_leader else 2 * LEAST_REPEATS)
        looked_at = noise.checked_at if has_leader else max(noise.checked_at, noise.raced_at)
        is_due = gate.nfev >= SPACING * looked_at + 10 * self.context.dim
        if is_last or (is_due and n_free > 0.25 * gate.nfev):
            may_race = search.age > 0 and measurements.n_left() > 3 * LEAST_REPEATS
            if not has_leader and may_race and noise.raced_at != gate.nfev:
                return self._open_race(is_deciding=False)
            if is_last or has_leader:
                count = measurements.n_left() if is_last else measurements.usual_count()
                if noise.checked_at != gate.nfev or gate.n_withheld == 0:
                    return measurements.measure(self._incumbent(), count)
        if name == SCOUT and self._has_arrived(search, SCOUTS_STAY) and n_free > 6 * LEAST_REPEATS:
            return self._open_race(is_deciding=True)
        return slice_of(search, evals=max(min(gate.n_tried // 16, n_free // 2), 0))

    def _has_arrived(self, search: NoisyCma, stay: float) -> bool:
        is_at_floor = search.time_at_floor > stay * search.age
        return is_at_floor or search.is_finished or search.age > LONGEST_WAIT * self.context.dim

    def _next_search(self) -> str:
        noise, leader, gate = self.noise, self.searchers.get(LEADER), self.gate
        if SCOUT in self.searchers:
            is_late = gate.nfev > (1 + LAST_SCOUT) / 2 * gate.max_evals
            has_no_race = self.measurements.n_free() <= 6 * LEAST_REPEATS
            is_over = self.searchers[SCOUT].is_finished and has_no_race
            if not is_over and (leader is None or leader.is_finished or not is_late):
                return SCOUT
            del self.searchers[SCOUT]
        if leader is not None and not leader.is_finished:
            if not self._has_arrived(leader, SCOUTS_STAY):
                return LEADER
            noise.leaders_cost = noise.leaders_cost or leader.age
            has_time = gate.nfev + 1.5 * noise.leaders_cost < LAST_SCOUT * gate.max_evals
            is_blind = leader.breadth > BLIND and not may_be_loose(self.context)
            if not has_time or is_blind or noise.scouted > SCOUTS_SHARE * gate.n_tried:
                return LEADER
        noise.n_scouts += 1
        if leader is None and noise.n_scouts % 2:  # the last one may have left the answer's basin
            self._send_scout(self._incumbent(), NARROW_SIGMA)
        else:
            self._send_scout(None, WIDE_SIGMA)
        return SCOUT

    def _open_race(self, is_deciding: bool) -> Slice:
        self.noise.is_deciding = is_deciding
        new = estimate(self.context, self.searchers[SCOUT])
        return self.measurements.open_race(new, self._incumbent())

    def _race(self) -> Slice | None:
        """A tie goes to the leader, or for want of one to the scout, which can still improve."""
        noise, searchers, scout = self.noise, self.searchers, self.searchers[SCOUT]
        handicap = 1 if LEADER in searchers else -1
        outcome = self.measurements.run_race(scout.age // 8, handicap)
        if not isinstance(outcome, bool):
            return outcome
        if outcome or noise.is_deciding:
            del searchers[SCOUT]
            noise.scouted += scout.age if LEADER in searchers or not outcome else 0
        if outcome:
            searchers[LEADER], noise.leaders_number = scout, noise.n_scouts
        return None

    def finding(self) -> tuple[Finding, int]:
        leader = self.searchers.get(LEADER)
        distance, variable = self.gate.farthest_out()
        if distance > BEYOND_ALL_DRAWS:
            return Finding.RUNNING_OFF, variable
        if leader is None:  # the usual parts have stalled, which shows nothing until a scout fails
            return Finding.NONE if self.noise.n_scouts else Finding.DESCENDING, 0
        if not self._has_arrived(leader, 0.1):
            return Finding.DESCENDING, 0
        _, mean, error, _ = self.gate.save_answer()[1]
        is_level = leader.breadth > BLIND and leader.recent_mean() < mean + 2 * error
        is_free = self.context.constraints is None and not self.context.box.n_integers
        if leader.flat >= 0 or (is_level and is_free):
            return Finding.PLATEAU, max(leader.flat, 0)
        return Finding.NONE, 0

"""The searches that average over noise: a leader, and challengers that look for a better basin.

The leader's estimate is the answer. A challenger becomes the leader by winning a race against that.
"""

from typing import Any

import numpy as np

from ...._core.asynchronous.generational import NoisyAdapter
from ...._core.base.box import AsinhTransform
from ...._core.model.guided import Quadratic
from ...._core.model.noisy import NoisyCma
from ...._types import Floats
from ...schedule import Finding, Slice
from ..context import Context, Row, name_of
from ..landscape import DOUBTFUL
from ..parts.cma import usual_size
from ..parts.part import Part
from .feasible import settle, violation_at
from .measurements import Measurements, slice_of
from .options import OptionRaces

LEADER, CHALLENGER = 0, 1  # slots

_LARGEST_GENERATION = 512
_KEPT_PER_TERM, _LEAST_KEPT, _MOST_KEPT = 100, 2000, 8000  # points, for the model


class Averaging(Part):
    name = "averaging"
    is_auxiliary = True

    def __init__(self, context: Context, row: Row, measurements: Measurements) -> None:
        super().__init__(context, row)
        self.gate, self.measurements = context.gate, measurements
        self.options = OptionRaces(context, measurements)
        self.is_racing = False
        self.is_deciding = False  # a challenger that loses this race ends
        self.raced_at = 0  # in evaluations
        self.n_spent = 0  # trials, in challengers and their races
        self.leaders_cost = 0  # the trials that it took to come to the noise floor

    def _searchers(self) -> tuple[Any, Any]:
        """Return the leader and the challenger. Either may be None."""
        return self.context.searcher(self), self.context.searcher(self, CHALLENGER)

    def plan(self) -> int:
        """Under bounds that may be loose, every other wide search works by orders of magnitude."""
        context, number = self.context, self.n_starts
        is_wide = context.landscape.looseness >= DOUBTFUL
        return number > 1 and number % 2 == 1 and is_wide and context.constraints is None

    def build(self, number: int, size: int) -> NoisyCma:
        context, tuning, depths = self.context, self.tuning, self.tuning.noisy_depths
        view = (
            AsinhTransform(context.box, depths[(number // 2 - 1) % len(depths)]) if size else None
        )
        box, model, capacity = context.box if view is None else view.box, None, _LEAST_KEPT
        if context.dim <= tuning.most_for_matrix:
            model = Quadratic(box, context.dim <= tuning.most_for_cross_terms_if_slow)
            capacity = min(max(_KEPT_PER_TERM * model.most_terms, capacity), _MOST_KEPT)
        size = context.batched(max(min(_LARGEST_GENERATION, context.most_points), 5))
        common = box, context.stream, self.row.track, size, self.gate, model is None
        return NoisyCma(*common, context.min_batch, model, capacity, view=view)

    def adapter(self, searcher: NoisyCma) -> NoisyAdapter:
        return NoisyAdapter(searcher, 4)

    def begin(self) -> None:
        """Drop the portfolio's searches. The first challenger starts at their answer."""
        self.context.searches.clear()
        self._challenge(self._incumbent(), self.tuning.noisy_sigmas[0])

    def _challenge(self, point: Floats | None, sigma: float) -> None:
        self.context.landscape.grade_looseness()
        context, tuning, search = self.context, self.tuning, self.open(CHALLENGER)
        growth = tuning.noisy_growth ** min(search.number - 1, 8)
        search.searcher.zooms = point is not None and context.landscape.is_suspect()
        size = tuning.noisy_first_size * usual_size(context.dim) * growth
        search.searcher.start_at(point, sigma, int(size))

    def _estimate(self, searcher: NoisyCma, n_refused: int = 0) -> Floats:
        """Return a search's best guess that is feasible, passing over the first so many."""
        context, points = self.context, searcher.estimates()
        if context.constraints is not None:
            if searcher.model is not None and context.count_constraints():
                points[0:0] = [settle(context, context.constraints, searcher.model, points[0])]
            points = [point for point in points if violation_at(context, point)[1]] or points
        return points[min(n_refused, len(points) - 1)]

    def _incumbent(self) -> Floats:
        if (leader := self.context.searcher(self)) is not None:
            return self._estimate(leader, self.measurements.n_refused)
        answer = self.gate.answer_point
        return self.gate.point if answer is None else answer

    def next_slice(self) -> Slice:
        gate, measurements, tuning = self.gate, self.measurements, self.tuning
        if self.is_racing and (step := self._race()):
            return step
        if step := self._race_options():
            return step
        slot, n_free, least = self._next_slot(), measurements.n_free(), tuning.least_repeats
        search, has_leader = self._searchers()[slot], self._searchers()[LEADER] is not None
        n_needed = max(search.batch - measurements.reserve() // 5, 1)
        is_last = n_free < n_needed + (0 if has_leader else 2 * least)
        checked_at = measurements.checked_at
        looked_at = checked_at if has_leader else max(checked_at, self.raced_at)
        is_due = gate.nfev >= tuning.measurement_spacing * looked_at + 10 * self.context.dim
        if is_last or (is_due and n_free > 0.25 * gate.nfev):
            may_race = search.age > 0 and measurements.n_left() > 3 * least
            if not has_leader and may_race and self.raced_at != gate.nfev:
                return self._open_race(is_deciding=False)
            if (is_last or has_leader) and (checked_at != gate.nfev or gate.n_withheld == 0):
                count = measurements.n_left() if is_last else measurements.usual_count()
                return measurements.measure(self._incumbent(), count)
        if (
            slot == CHALLENGER
            and self._has_arrived(search, tuning.stay_at_floor)
            and n_free > 6 * least
        ):
            return self._open_race(is_deciding=True)
        return slice_of(search, evals=max(min(gate.n_tried // 16, n_free // 2), 0))

    def _race_options(self) -> Slice | None:
        """If another option wins, the searches begin anew there."""
        options = self.options
        if not (options.is_racing or options.n_left):
            if not options.is_due():
                return None
            options.begin(self._incumbent())
        if (step := options.next_slice()) or not options.has_changed:
            return step
        point = np.array(options.point)
        self.context.searches.pop(self.name, None)
        self._challenge(point, self.tuning.noisy_sigmas[0])
        return self.measurements.measure(point, self.measurements.usual_count())

    def _has_arrived(self, search: NoisyCma, stay: float) -> bool:
        is_old = search.age > self.tuning.longest_wait * self.context.dim
        return search.time_at_floor > stay * search.age or search.is_finished or is_old

    def _next_slot(self) -> int:
        gate, tuning, (leader, challenger) = self.gate, self.tuning, self._searchers()
        if challenger is not None:
            is_late = gate.nfev > (1 + tuning.last_challenger) / 2 * gate.max_evals
            has_no_race = self.measurements.n_free() <= 6 * tuning.least_repeats
            is_over = challenger.is_finished and has_no_race
            if not is_over and (leader is None or leader.is_finished or not is_late):
                return CHALLENGER
            del self.context.searches[name_of(self, CHALLENGER)]
        if leader is not None and not leader.is_finished:
            if not self._has_arrived(leader, tuning.stay_at_floor):
                return LEADER
            self.leaders_cost = self.leaders_cost or leader.age
            if self._is_on_plateau(leader):
                self.context.landscape.note_flatness()
            has_time = gate.nfev + 1.5 * self.leaders_cost < tuning.last_challenger * gate.max_evals
            is_broad = leader.breadth > tuning.too_broad and not self.context.landscape.is_suspect()
            if not has_time or is_broad or self.n_spent > tuning.challengers_share * gate.n_tried:
                return LEADER
        _, narrow, wide = tuning.noisy_sigmas
        if leader is None and self.n_starts % 2:  # the last one may have left the answer's basin
            self._challenge(self._incumbent(), narrow)
        else:
            self._challenge(None, wide)
        return CHALLENGER

    def _open_race(self, is_deciding: bool) -> Slice:
        self.is_racing, self.is_deciding = True, is_deciding
        new = self._estimate(self._searchers()[CHALLENGER])
        return self.measurements.open_race(new, self._incumbent())

    def _race(self) -> Slice | None:
        """A tie goes to the leader, or if there is none to the challenger, which can improve."""
        searches, (leader, challenger) = self.context.searches, self._searchers()
        has_won = self.measurements.run_race(challenger.age // 8, -1 if leader is None else 1)
        if not isinstance(has_won, bool):
            return has_won
        self.is_racing, self.raced_at = False, self.gate.nfev
        self.n_spent += 2 * self.measurements.latest.n_done
        if has_won or self.is_deciding:
            search = searches.pop(name_of(self, CHALLENGER))
            self.n_spent += challenger.age if leader is not None or not has_won else 0
            if has_won:
                search.slot, searches[self.name] = LEADER, search
        return None

    def _is_on_plateau(self, leader: NoisyCma) -> bool:
        _, mean, error, _ = self.gate.save_answer()[1]
        is_broad = leader.breadth > self.tuning.too_broad
        is_free = self.context.constraints is None and not self.context.box.n_integers
        return leader.flat >= 0 or (
            is_broad and is_free and leader.recent_mean() < mean + 2 * error
        )

    def finding(self) -> tuple[Finding, int]:
        leader = self.context.searcher(self)
        distance, variable = self.gate.farthest_out()
        if distance > self.tuning.beyond_all_draws:
            return Finding.RUNNING_OFF, variable
        if (
            leader is None
        ):  # the portfolio has stalled, which shows nothing until a challenger fails
            return Finding.NONE if self.n_starts > 1 else Finding.DESCENDING, 0
        if not self._has_arrived(leader, 0.1):
            return Finding.DESCENDING, 0
        return Finding.PLATEAU if self._is_on_plateau(leader) else Finding.NONE, max(leader.flat, 0)

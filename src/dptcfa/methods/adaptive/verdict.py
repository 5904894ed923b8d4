"""Examines the best point: whether the run may end on it, and what is to be said against it."""

import math

from ..._core.search.coordinate import CoordinateProbe
from ..._problem.limits import Limits, Status
from ..schedule import START_TRACK, Finding
from .part import Context
from .parts.decades import STARTS_BEFORE_STOPPING, grade_looseness
from .standalone_sqp import is_on_implicit_equality
from .stopping import DIVIDED

SURVEY = "survey"  # a searcher that belongs to no part
SURVEY_INTERVAL = 100  # evaluations for each variable
WIDE = 100  # a bound from which a flat variable is a sign of looseness
BEYOND_ALL_DRAWS = 1e9  # in widths of a sampling box
MOST_TRIALS_IF_HEMMED_IN = 10 * DIVIDED  # for each variable


def is_hemmed_in(context: Context) -> bool:
    """Withheld trials count as effort, but tell nothing unless some search got through."""
    gate = context.gate
    are_most_withheld = gate.memory is None and gate.n_skipped > gate.nfev
    return are_most_withheld and not context.stop_rule.n_tying


class Verdict:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.gate, self.notes, self.rule = context.gate, context.notes, context.stop_rule

    def build_survey(self) -> CoordinateProbe:
        context = self.context
        size = context.n_probes(2 * context.dim)
        return CoordinateProbe(context.box, context.stream, START_TRACK, size, self.gate)

    def start_survey(self, survey: CoordinateProbe) -> None:
        survey.zooms = self.context.is_suspect()
        survey.start_from_best()
        survey.noise = self.rule.noise
        self.notes.surveyed_at, self.notes.is_surveying = self.gate.n_tried, True

    def read_survey(self) -> None:
        survey, notes = self.context.searchers[SURVEY], self.notes
        is_on_plateau = survey.n_flat > 0 and survey.score[0] == 0
        self.rule.note_survey(survey.rise, is_on_plateau)
        self.rule.note_record(self.gate.score, self.gate.n_tried)  # on what may be a finer scale
        notes.is_surveying = False
        is_partly_flat = is_on_plateau and survey.n_flat < self.context.dim
        is_wide = self.context.reach >= WIDE
        notes.has_loose_sign |= survey.has_tiny_part or (is_partly_flat and is_wide)
        notes.looseness = grade_looseness(self.context)

    def next_step(self, limits: Limits) -> str | Status | None:
        """Return the ending, or the searcher that must have a turn first, or None to go on."""
        has_limit = limits != (None, None, None)
        # A run that may end before its budget does not do so only to fail for want of a descent.
        must_go_on = self.gate.lacks_descent and self.gate.has_budget
        may_stop = not (has_limit or must_go_on) and self._has_searched_enough()
        if self.rule.is_surveyed and not may_stop:
            is_nearly_done = not has_limit and self.rule.lacks_only_starts(
                self.gate.n_tried, self.context.dim
            )
            return "descent" if is_nearly_done and "descent" in self.context.searchers else None
        is_at_rest = self._is_at_rest()
        if not self.rule.is_surveyed and ((may_stop and is_at_rest) or self._is_due(is_at_rest)):
            return SURVEY
        if not may_stop:
            return None
        if not is_at_rest:
            return "descent"
        if self.context.n_restarts("decades") + 1 < STARTS_BEFORE_STOPPING[self.notes.looseness]:
            return "decades"
        return Status.CONVERGED if self.gate.score[0] == 0 else Status.MAX_ITERATIONS

    def _has_searched_enough(self) -> bool:
        memory, n_tried = self.gate.memory, self.gate.n_tried
        if memory is not None and 0 < memory.n_points <= n_tried:
            return False  # certainty costs no more than has been spent
        dim = self.context.dim
        is_early = self.gate.nfev < DIVIDED * dim and n_tried < MOST_TRIALS_IF_HEMMED_IN * dim
        is_met = self.rule.is_met(n_tried, dim, self.notes.is_additive)
        return is_met and not (is_early and self._is_hemmed_in())

    def _is_hemmed_in(self) -> bool:
        return is_hemmed_in(self.context)

    def _is_at_rest(self) -> bool:
        """Whether a descent has had the best point, if one can, and is done with it."""
        descent = self.context.searchers.get("descent")
        if descent is None:
            return True
        is_busy = not descent.is_finished and self.rule.is_level_with(
            descent.score, self.gate.score
        )
        return self.notes.is_polished and not is_busy

    def _is_due(self, is_at_rest: bool) -> bool:
        n_tried, last = self.gate.n_tried, self.notes.surveyed_at
        wait = SURVEY_INTERVAL * self.context.dim
        has_stood = n_tried >= 1.25 * self.rule.improved_at + wait
        if n_tried >= 1.25 * last + wait:
            return has_stood or is_at_rest or self.gate.farthest_out()[0] > 0
        return has_stood or (is_at_rest and last == 0)

    def _check_fit_for_interior(self) -> None:
        """A fit may end before the descent, which would see that there is none, has had a turn."""
        gate, constraints = self.gate, self.context.constraints
        is_screened = constraints is not None and constraints.keeps_feasible
        if gate.fitting is not None and is_screened and gate.score[0] == 0 < gate.score[1]:
            gate.is_on_equality = is_on_implicit_equality(self.context, gate.point)

    def finding(self) -> tuple[Finding, int]:
        rule, best, survey = self.rule, self.gate.score, self.context.searchers.get(SURVEY)
        distance, variable = self.gate.farthest_out()
        self._check_fit_for_interior()
        if best[1] == -math.inf:  # far out, that is an overflow
            return Finding.RUNNING_OFF if distance > 1 else Finding.NONE, variable
        if survey and survey.running < self.context.dim and distance > 0:
            return Finding.RUNNING_OFF, survey.running
        is_news = rule.is_news(best, 1e-9) and self.notes.is_record(best)
        otherwise = Finding.WITHHELD if self._is_hemmed_in() else Finding.NONE
        if survey and rule.is_surveyed and not is_news:
            return (Finding.PLATEAU, survey.flat) if rule.is_on_plateau else (otherwise, 0)
        if distance > BEYOND_ALL_DRAWS:
            return Finding.RUNNING_OFF, variable
        is_descending = is_news or distance > 1 or rule.improved_at > 0.9 * self.gate.n_tried
        return Finding.DESCENDING if is_descending else otherwise, 0

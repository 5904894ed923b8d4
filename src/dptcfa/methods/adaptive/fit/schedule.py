"""The schedule of a fit.

Levenberg-Marquardt has most of the evaluations for as long as it leads: while the best point is
one at which it has come to rest. The other parts keep a small share, and supply it with starts.
Where it does not lead, as on a constraint or a kink, they have more, and their own stop rule holds.
"""

import math
from typing import Any

import numpy as np

from ...._checks import LARGEST_COUNT
from ...._core.base.stream import Stream
from ...._core.engine.gate import Gate
from ...._core.engine.searcher import Searcher, Swarm
from ...._core.squares.multistart import MultistartMarquardt
from ...._problem.constraints import Constraints
from ...._problem.limits import Limits, Status
from ...._types import Floats
from ...schedule import START_TRACK, Finding, Slice
from ..notes import BEST, HOP, RANDOM
from ..part import Context
from ..parts.descent import count_constraints
from ..portfolio import Portfolio
from ..table import PARTS, Row, Table, tabulate
from ..verdict import Verdict, is_hemmed_in
from .marquardt import LevenbergMarquardt
from .tally import TIE, Tally

MARQUARDT = "marquardt"
FIRST_POINT = "first"  # a searcher that belongs to no part
TABLE = tabulate(
    [
        *[row for row in PARTS if row.name != "model"],
        Row(MARQUARDT, LevenbergMarquardt, MARQUARDT, 0, 0),
    ]
)

SHARE_IF_LEADING, SHARE_IF_NOT, SHARE_IF_CONSTRAINED = 0.9, 0.7, 0.3
# Evaluations for each variable.
ALONE = 150  # before the other parts have a turn
SLICE = 100


def is_led(context: Context, tally: Tally) -> bool:
    violation, value = context.gate.score
    if not (violation == 0 and tally.has_settled and tally.is_level_with(value)):
        return False
    # Levenberg-Marquardt also comes to rest where keep_feasible withholds its probes.
    return tally.is_exact or tally.n_agreeing > 0 or not is_hemmed_in(context)


class FitVerdict(Verdict):
    def __init__(self, context: Context, tally: Tally) -> None:
        super().__init__(context)
        self.tally = tally

    def next_step(self, limits: Limits) -> str | Status | None:
        gate, tally = self.gate, self.tally
        has_value = gate.score[1] < math.inf
        if not has_value and tally.blames_data(gate.n_tried, self.context.dim, limits.max_evals):
            return Status.MAX_ITERATIONS
        if not is_led(self.context, tally):
            return super().next_step(limits)
        may_stop = limits == Limits(None, None, None) and self._has_searched_enough()
        if tally.noise:  # a survey or a last descent would only follow it
            return Status.CONVERGED if may_stop else None
        if may_stop:
            step = super().next_step(limits)
            return (
                Status.CONVERGED if step == "decades" else step
            )  # it draws by orders of magnitude itself
        return None if self.rule.is_surveyed or not self._is_due(False) else "survey"

    def finding(self) -> tuple[Finding, int]:
        finding, variable = super().finding()
        is_leading = is_led(self.context, self.tally)
        if finding is Finding.RUNNING_OFF:
            # Before a survey, only the distance speaks for that.
            is_explained = not (self.rule.is_surveyed or self.tally.has_run_off)
        else:
            is_explained = self.tally.noise > 0
        if is_leading and is_explained:
            return Finding.NONE, variable
        is_first_descent = self.notes.is_opening and not is_leading
        if is_first_descent and finding in (Finding.NONE, Finding.WITHHELD):
            return Finding.DESCENDING, variable
        return finding, variable

    def _is_hemmed_in(self) -> bool:
        return super()._is_hemmed_in() and not is_led(self.context, self.tally)

    def _has_searched_enough(self) -> bool:
        tally, n_tried, dim = self.tally, self.gate.n_tried, self.context.dim
        if not is_led(self.context, tally):
            return super()._has_searched_enough()
        if self.rule.is_on_plateau and not tally.is_exact:
            dim *= 3
        return tally.is_exact or tally.is_enough(n_tried, dim)


class FitPortfolio(Portfolio):
    def __init__(
        self, gate: Gate, stream: Stream, constraints: Constraints | None, min_batch: int
    ) -> None:
        super().__init__(gate, stream, constraints, min_batch)
        self.fitting = gate.fitting
        self.marquardt = self.numbers[MARQUARDT]
        self.tally = Tally(self.dim)
        self.verdict = FitVerdict(self.context, self.tally)
        self.state["tally"] = self.tally

    def _table(self) -> Table:
        return TABLE

    def build(self, name: str) -> Searcher:
        if name == FIRST_POINT:
            return Swarm(self.box, self.stream, START_TRACK, self.context.min_batch)
        return super().build(name)

    def start(self, known: Swarm | None) -> None:
        if known is not None:
            population = self._ready("scale_free")
            population.adopt(known, known.ranking()[: population.size])
            if self.gate.score[1] < math.inf:
                self.tally.origin, self.tally.awaits_polish = self.gate.point.tolist(), True

    def favourite(self) -> Floats | None:
        tally, (violation, value) = self.tally, self.gate.score
        self._count_last_end()
        if value == math.inf:  # the point that shows best which residuals are to blame
            return np.array(tally.favourite) if tally.n_alike else None
        is_tied = violation == 0 and tally.is_level_with(value, TIE)
        return np.array(tally.favourite) if is_tied and tally.remoteness < math.inf else None

    def value_noise(self) -> float:
        tally, value = self.tally, self.gate.score[1]
        if tally.noise and tally.is_level_with(value):
            return tally.noise
        return tally.jitter if 2 * value > tally.value else 0.0

    def finding(self) -> tuple[Finding, int]:
        searcher = self.searchers.get(MARQUARDT)
        if searcher is not None and searcher.value == self.gate.score[1]:
            # A descent that is cut short, as at an alias far out, may be lower by rounding alone.
            self.tally.floor = max(self.tally.floor, searcher.floor)
        return super().finding()

    def _count_last_end(self) -> None:
        if self.notes.part == self.marquardt and self.searchers[MARQUARDT].is_finished:
            self._note_marquardt(self.searchers[MARQUARDT])

    def next_slice(self, limits: Limits) -> Slice | Status:
        # One point tells how many residuals there are, unless it runs out of time.
        is_uncounted = not (self.fitting.loss.n_residuals or self.gate.n_skipped)
        if self.gate.n_tried == 0 or is_uncounted:
            return self._slice(self.renew(FIRST_POINT), 1, 0)
        searcher = self.searchers.get(MARQUARDT)
        if searcher is not None and searcher.awaits_jacobian:
            while searcher.awaits_jacobian:
                searcher.take_jacobian(self.fitting.jacobian_in_box(searcher.point))
            if self.notes.part == self.marquardt and not searcher.is_finished:
                return self._slice(searcher, LARGEST_COUNT, SLICE * self.dim)
        if self.searchers.pop(FIRST_POINT, None) or not any(
            self.notes.n_starts[: self.descent + 1]
        ):
            self.notes.n_constraints = count_constraints(self.context)
        return super().next_slice(limits)

    def _open(self, evals: int) -> tuple[str | None, int]:
        """Let the first descent finish: a survey's probes would move it off the user's guess."""
        searcher = self.searchers.get(MARQUARDT)
        is_over = searcher is not None and searcher.is_finished
        self.notes.is_opening = bool(self.fitting.loss.n_residuals) and not is_over
        return MARQUARDT if self.notes.is_opening else None, evals

    def _next_part(self, limits: Limits) -> str:
        tally, n_tried = self.tally, self.gate.n_tried
        is_leading = is_led(self.context, tally)
        if self._descent_has_news():
            return "descent"
        if self.fitting.loss.n_residuals:
            share = SHARE_IF_NOT if self.context.constraints is None else SHARE_IF_CONSTRAINED
            share = SHARE_IF_LEADING if is_leading else share
            is_alone = n_tried < ALONE * self.dim
            if tally.awaits_polish or is_alone or self._is_closing_in():
                return MARQUARDT
            if tally.n_spent < share * n_tried:
                return MARQUARDT
        return self._next_by_share() if is_leading else super()._next_part(limits)

    def _is_closing_in(self) -> bool:
        searcher = self.searchers.get(MARQUARDT)
        is_busy = searcher is not None and not searcher.is_finished
        return (
            is_busy
            and self.gate.best_track == self.tracks.index(MARQUARDT)
            and (not self.tally.is_level_with(self.gate.score[1]) and self.gate.score[0] == 0)
        )

    def _descent_has_news(self) -> bool:
        """Whether the descent is busy with a point that Levenberg-Marquardt could not finish."""
        descent = self.searchers.get("descent")
        return self.tally.is_handing_over and descent is not None and not descent.is_finished

    def _ready(self, name: str) -> Any:
        if name != MARQUARDT:
            return super()._ready(name)
        part: Any = self._part(name)
        searcher = self.searchers.get(name) or self.renew(name)
        searcher.value_to_beat = self.tally.value
        if not self.tally.awaits_polish:
            return super()._ready(name)
        self.notes.n_starts[part.number] += 1
        self.tally.awaits_polish = False
        part.start_from_best(searcher)
        return searcher

    def _review(self, n_tried: int) -> None:
        notes, tally, part = self.notes, self.tally, self.notes.part
        has_record = notes.is_record(self.gate.score)
        if part == self.marquardt:
            tally.n_spent += max(n_tried - notes.began_at, 1)
        elif part == self.descent:
            tally.is_handing_over = False
        self._count_last_end()
        super()._review(n_tried)
        violation, value = self.gate.score
        is_polished = part == self.marquardt or (part == self.descent and not tally.noise)
        if has_record and not is_polished and part != self.nobody:
            tally.awaits_polish |= violation == 0 and not tally.is_level_with(value)

    def _note_marquardt(self, searcher: MultistartMarquardt) -> None:
        notes, tally = self.notes, self.tally
        if searcher.awaits_jacobian:
            return
        start = notes.start[self.marquardt]
        if searcher.score == (0, searcher.value):
            is_given = start == BEST and notes.n_starts[self.marquardt] == 1
            tally.note_end(searcher, start == RANDOM, is_given, self.gate.n_tried)
        elif searcher.score[0] == self.gate.score[1] == math.inf:
            tally.note_no_value(searcher)
        elif searcher.value < self.gate.score[1] or self.gate.score[0] > 0:
            self._hand_over(searcher)
        else:
            tally.n_fresh += start == RANDOM

    def _hand_over(self, searcher: MultistartMarquardt) -> None:
        """Have the descent, which knows the constraints, go on from a low but infeasible end."""
        handed, value = self.tally.handed, searcher.value
        if value == math.inf or any(math.isclose(value, one, rel_tol=1e-3) for one in handed):
            return
        handed[:] = [*handed[1:], value]
        end = Swarm(self.box, self.stream, START_TRACK, 1)
        end.add(searcher.point[np.newaxis], np.array([[math.inf, math.inf]]))
        (self.searchers.get("descent") or self.renew("descent")).start_among(end, [0])
        notes = self.notes
        notes.n_starts[self.descent] += 1
        notes.start[self.descent], notes.is_independent[self.descent] = HOP, False
        self.tally.is_handing_over = True

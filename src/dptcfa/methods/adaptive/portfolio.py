"""The adaptive method's schedule.

It opens with what solves easy problems soonest: a descent, and a scan if the variables do not
interact. Then the parts take turns, and each starts again when it finishes. Only the populations'
campaigns, which hold up those turns, are planned by the budget.
"""

from typing import Any

from ..._checks import LARGEST_COUNT
from ..._core.base.stream import Stream
from ..._core.engine.gate import Gate
from ..._core.engine.searcher import Searcher, Swarm
from ..._core.model.noisy import Repeats
from ..._core.search.additivity import AdditivityTest
from ..._problem.constraints import Constraints
from ..._problem.limits import Limits, Status
from ..schedule import START_TRACK, Finding, Schedule, Slice
from .campaigns import GROUPING, Campaigns
from .notes import BEST, LOOSE, TIGHT
from .part import Context, Part
from .parts.decades import grade_looseness, have_exploded
from .parts.descent import count_constraints
from .parts.model import Model
from .parts.sweep import is_repeating
from .shares import Shares
from .table import TABLE, Table
from .verdict import SURVEY, Verdict

EVALS_PER_VARIABLE = 10_000  # when there is no other limit

# Evaluations for each variable.
OPENING_DESCENT = 220
OPENING_DESCENT_IF_ADDITIVE = 4
FIRST_LEG = 10  # of that descent
LEAST_SLICE = 10

TRAPPED = 0.045  # a first leg that moves each variable less, in widths, is on a ripple

# Noise, as a share of the value. Near a value of 0, rounding alone is more than either.
_LEAST_NOISE, _MOST_NOISE = 1e-11, 1e-4

ADDITIVITY_TEST, REPEAT = "additivity", "repeat"  # searchers that belong to no part


def is_fruitful(scan: Any) -> bool:
    return scan is None or not (scan.is_finished or scan.n_idle > 20 + scan.n_passes // 2)


class Portfolio(Schedule):
    def __init__(
        self, gate: Gate, stream: Stream, constraints: Constraints | None, min_batch: int
    ) -> None:
        super().__init__(gate, stream)
        self.rows, self.names, self.numbers, self.tracks = self._table()
        self.descent, self.nobody = self.numbers["descent"], len(self.rows)
        self.context = context = Context(gate, stream, constraints, min_batch, self.numbers)
        self.dim, self.notes, self.stop_rule = context.dim, context.notes, context.stop_rule
        self.least_slice = max(LEAST_SLICE * self.dim, 64)
        self.searchers = context.searchers
        self.shares = Shares(self.rows)
        self._parts: dict[str, Part] = {}
        self.verdict = Verdict(context)
        self.campaigns = Campaigns(context)
        self.state = {"notes": self.notes, "shares": self.shares, "stop_rule": self.stop_rule}

    def _table(self) -> Table:
        return TABLE

    def plain_state(self) -> dict[str, Any]:
        # An object whose `vars` have been taken is slower to use, so that waits until now.
        return {name: getattr(one, "__dict__", one) for name, one in self.state.items()}

    def adopt_state(self, state: dict[str, Any]) -> None:
        if max(state["notes"]["part"], state["shares"]["leader"]) > self.nobody:
            raise ValueError("the stored schedule names a part that does not exist")
        debts = state["shares"]["debts"]
        if state["notes"]["looseness"] > LOOSE or not all(0 < debt < 1e100 for debt in debts):
            raise ValueError("the stored schedule has a number out of range")
        for name, fields in self.plain_state().items():
            fields.update(state[name])

    def cap(self, limits: Limits) -> int | None:
        return EVALS_PER_VARIABLE * self.dim if limits.max_time is None else None

    def _part(self, name: str) -> Part:
        if name not in self._parts:
            number = self.numbers[name]
            row = self.rows[number]
            self._parts[name] = row.part(self.context, number, self.tracks.index(row.track))
        return self._parts[name]

    def build(self, name: str) -> Searcher:
        if name == ADDITIVITY_TEST:
            return AdditivityTest(self.box, self.stream, START_TRACK, 4, self.context.n_averaged())
        if name == REPEAT:
            return Repeats(self.box, self.stream, START_TRACK, 1, self.gate)
        if name == GROUPING:
            return self.campaigns.build_grouping()
        if name == SURVEY:
            return self.verdict.build_survey()
        return self._part(name).build()

    def start(self, known: Swarm | None) -> None:
        self.renew(ADDITIVITY_TEST)
        if known is not None:
            population = self._ready("scale_free")
            population.adopt(known, known.ranking()[: population.size])

    def next_slice(self, limits: Limits) -> Slice | Status:
        notes, n_tried = self.notes, self.gate.n_tried
        if ADDITIVITY_TEST in self.searchers:
            test = self.searchers[ADDITIVITY_TEST]
            if test.n_known < test.size:
                return self._slice(test, 1, 0)
            self._read_additivity(self.searchers.pop(ADDITIVITY_TEST))
        self._review(n_tried)
        if notes.is_inexact and not (notes.is_repeated or self.gate.is_noisy):
            notes.is_repeated = True
            self.renew(REPEAT).start_at(self.gate.point, 1)
            return self._slice(self.searchers[REPEAT], 1, 0)
        name, evals = None, n_tried // 32
        if evals < self.least_slice:
            evals = self.least_slice
        if notes.is_opening:
            name, evals = self._open(evals)
        if name is None:
            step = self.verdict.next_step(limits)
            if step is None:
                name = self._next_part(limits)
            elif step == SURVEY:
                survey = self.searchers.get(SURVEY) or self.renew(SURVEY)
                self.verdict.start_survey(survey)
                return self._slice(survey, 1, 0)
            elif isinstance(step, Status):
                return step
            else:
                name = step
        if name == GROUPING:
            if GROUPING not in self.searchers:
                self.campaigns.start_grouping(self.renew(GROUPING))
            return self._slice(self.searchers[GROUPING], LARGEST_COUNT, evals)
        notes.part, notes.began_at, notes.nfev_before = self.numbers[name], n_tried, self.gate.nfev
        return self._slice(self._ready(name), LARGEST_COUNT, evals)

    def _next_part(self, limits: Limits) -> str:
        return self.campaigns.next_step(limits) or self._next_by_share()

    def _next_by_share(self) -> str:
        while not self.rows[part := self.shares.next_part()].part.weight(self.context):
            self.shares.pass_over(part)
        return self.names[part]

    def finding(self) -> tuple[Finding, int]:
        return self.verdict.finding()

    def _slice(self, searcher: Searcher, rounds: int, evals: int) -> Slice:
        min_batch = self.context.min_batch
        if min_batch == 1 or searcher is self.searchers.get("scale_free"):
            return (searcher,), rounds, evals, False, evals > 0, 1
        return (searcher, self._ready("scale_free")), rounds, evals, True, evals > 0, min_batch

    def _read_additivity(self, test: AdditivityTest) -> None:
        self.notes.is_additive = self.dim == 1 or test.is_additive
        self.notes.has_loose_sign = have_exploded(test)
        self.notes.n_constraints = count_constraints(self.context)
        self.notes.looseness = grade_looseness(self.context)

    def _may_be_trapped(self) -> bool:
        """From a random start, a descent that hardly moves is on a ripple: use the model."""
        is_from_x0 = "scale_free" in self.searchers
        is_tight = self.notes.looseness == TIGHT
        return is_tight and not is_from_x0 and Model.weight(self.context) > 0

    def _is_leaving_home(self) -> bool:
        """The scan keeps near its start, so it must not relieve a descent that is going far."""
        is_early = self.gate.n_tried < OPENING_DESCENT * self.dim
        return is_early and self.gate.farthest_out()[0] > 0

    def _open(self, evals: int) -> tuple[str | None, int]:
        """Return the part whose opening move is next, if any is, and its evaluations."""
        notes = self.notes
        if notes.n_starts[self.descent] == 0 and self.box.n_integers < self.dim:
            each = OPENING_DESCENT_IF_ADDITIVE if notes.is_additive else OPENING_DESCENT
            notes.is_first_leg = each > FIRST_LEG and self._may_be_trapped()
            each = FIRST_LEG if notes.is_first_leg else each
            return "descent", each * max(self.dim, self.context.min_batch)
        descent, scan = self.searchers.get("descent"), self.searchers.get("scan")
        if notes.is_first_leg and descent:
            notes.is_first_leg = False
            if not descent.is_finished and descent.travel > TRAPPED * self.dim**0.5:
                return "descent", (OPENING_DESCENT - FIRST_LEG) * self.dim
        if descent and not descent.is_finished and self._is_leaving_home():
            return "descent", evals
        if notes.is_additive and is_fruitful(scan):
            return "scan", evals
        notes.is_opening = False
        return None, evals

    def _review(self, n_tried: int) -> None:
        """Account for the slice that has ended."""
        notes, gate = self.notes, self.gate
        part, best = notes.part, gate.score
        if notes.is_surveying:
            self.verdict.read_survey()
        if not notes.is_opening and part != self.nobody:
            # A searcher that could not even start must not get the turn again at once.
            turns = (n_tried - notes.began_at) / (LEAST_SLICE * self.dim) or 1.0
            row = self.rows[part]
            turns /= row.part.weight(self.context) or 1.0
            self.shares.charge(part, row, turns, n_tried, self.dim)
        if gate.memory is not None:
            n_new = gate.nfev - notes.nfev_before
            notes.is_repeating = is_repeating(gate.memory, n_new, n_tried - notes.began_at)
        if notes.is_record(best):
            self._note_record(part, n_tried)
        if part != self.nobody:
            searcher = self.searchers[self.names[part]]
            if part == self.descent:
                self._note_descent(searcher, best)
            if notes.is_independent[part] and searcher.is_finished:
                distance = searcher.distance_to_best()
                self.stop_rule.note_ending(searcher.score, searcher.has_settled, distance, best)
        notes.part = self.nobody

    def _note_descent(self, descent: Any, best: tuple[float, float]) -> None:
        score, noise = descent.score, descent.noise_level
        self.notes.is_inexact |= noise > _LEAST_NOISE * abs(score[1])
        if self.stop_rule.is_level_with(score, best):
            self._note_noise(noise, best)

    def _note_noise(self, noise: float, best: tuple[float, float]) -> None:
        has_fallen, self.stop_rule.noise = noise < self.stop_rule.noise, noise
        share = noise / (abs(best[1]) or 1)
        self.notes.relative_noise = _MOST_NOISE if share > _MOST_NOISE else share
        if has_fallen:  # which may show an improvement that it hid
            self.stop_rule.note_record(best, self.gate.n_tried)

    def _note_record(self, part: int, n_tried: int) -> None:
        notes, best = self.notes, self.gate.score
        notes.record = list(best)
        self.stop_rule.note_record(best, n_tried)
        notes.looseness = grade_looseness(self.context)
        notes.is_polished = self.box.n_integers == self.dim or (
            part == self.descent and self.gate.best_track == self.searchers["descent"].track
        )
        if part == self.nobody:
            return
        # Whoever found a minimum keeps the credit when a descent refines it.
        if part != self.descent or notes.start[part] != BEST or notes.n_starts[part] == 1:
            self.shares.note_record(part, n_tried)
        if notes.start[part] != BEST:
            notes.lucky_start[part] = notes.start[part]

    def _ready(self, name: str) -> Any:
        """Return a part's searcher, started anew if it has finished."""
        searcher = self.searchers.get(name)
        if searcher is not None and not searcher.is_finished:
            return searcher
        part = self._part(name)
        self.notes.n_starts[part.number] += 1
        part.plan()
        if searcher is None or not part.is_reused:
            searcher = self.searchers[name] = part.build()
        self.notes.is_independent[part.number] = part.start(searcher)
        return searcher

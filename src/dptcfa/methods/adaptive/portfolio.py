"""The adaptive method's schedule.

It opens with what solves easy problems soonest: a descent, and a scan if the variables do not
interact. Then all parts take turns, and each starts again when it finishes. No choice depends on
the budget, so a longer run is a shorter one continued.
"""

from typing import Any

from ..._checks import LARGEST_COUNT
from ..._core.base.stream import Stream
from ..._core.engine.gate import Gate
from ..._core.engine.searcher import Searcher
from ..._core.engine.swarm import Swarm
from ..._core.search.additivity import AdditivityTest
from ..._problem.constraints import Constraints
from ..._problem.limits import Limits, Status
from ..schedule import START_TRACK, Schedule, Slice
from .notes import BEST
from .part import Context, Part
from .parts.descent import count_residuals
from .shares import Shares
from .table import PARTS, tracks_of

EVALS_PER_VARIABLE = 10_000  # when there is no other limit

# Evaluations for each variable.
OPENING_DESCENT = 220
OPENING_DESCENT_IF_ADDITIVE = 4
LEAST_SLICE = 10

_ADDITIVITY_TEST = "rectangle"  # its name in checkpoints


class Portfolio(Schedule):
    def __init__(
        self, gate: Gate, stream: Stream, constraints: Constraints | None, min_batch: int
    ) -> None:
        super().__init__(gate, stream)
        self.names = [row.name for row in PARTS]
        self.tracks = tracks_of(PARTS)
        self.descent, self.nobody = self.names.index("descent"), len(PARTS)
        self.context = context = Context(gate, stream, constraints, min_batch, self.names)
        self.dim, self.notes, self.stop_rule = context.dim, context.notes, context.stop_rule
        self.searchers = context.searchers
        self.shares = Shares(PARTS)
        self.state = {
            "notes": vars(self.notes),
            "shares": vars(self.shares),
            "patience": vars(self.stop_rule),  # its name in checkpoints
        }

    def adopt_state(self, state: dict[str, Any]) -> None:
        if max(state["notes"]["part"], state["shares"]["leader"]) > self.nobody:
            raise ValueError("the stored schedule names a part that does not exist")
        for name, fields in state.items():
            self.state[name].update(fields)

    def cap(self, limits: Limits) -> int | None:
        return EVALS_PER_VARIABLE * self.dim if limits.max_time is None else None

    def _part(self, name: str) -> Part:
        row = PARTS[self.names.index(name)]
        return row.part(self.context, self.tracks.index(row.track))

    def build(self, name: str) -> Searcher:
        if name == _ADDITIVITY_TEST:
            return AdditivityTest(self.box, self.stream, START_TRACK, 4)
        return self._part(name).build()

    def start(self, known: Swarm | None) -> None:
        self.renew(_ADDITIVITY_TEST)
        if self.box.n_integers == self.dim:
            self.shares.exclude(self.descent)
        if known is not None:
            for name in ("ring", "scale_free"):
                population = self._ready(name)
                population.adopt(known, known.ranking()[: population.size])

    def next_slice(self, limits: Limits) -> Slice | Status:
        notes, nfev = self.notes, self.gate.nfev
        if _ADDITIVITY_TEST in self.searchers:
            test = self.searchers[_ADDITIVITY_TEST]
            if test.n_known < test.size:
                return self._slice(test, 1, 0)
            self._read_additivity(self.searchers.pop(_ADDITIVITY_TEST))
        self._review(nfev)
        has_limit = limits.max_evals or limits.max_time is not None or limits.target is not None
        if (
            not has_limit
            and notes.is_polished
            and self.stop_rule.is_met(nfev, self.dim, notes.is_additive)
        ):
            return Status.CONVERGED

        name, evals = None, max(LEAST_SLICE * self.dim, 64, nfev // 32)
        if notes.is_opening:
            name, evals = self._open(evals)
        name = name or self.names[self.shares.next_part()]
        notes.part, notes.began_at = self.names.index(name), nfev
        return self._slice(self._ready(name), LARGEST_COUNT, evals)

    def _slice(self, searcher: Searcher, rounds: int, evals: int) -> Slice:
        min_batch = self.context.min_batch
        if min_batch == 1 or searcher is self.searchers.get("scale_free"):
            return (searcher,), rounds, evals, False, evals > 0, 1
        return (searcher, self._ready("scale_free")), rounds, evals, True, evals > 0, min_batch

    def _read_additivity(self, test: AdditivityTest) -> None:
        self.notes.is_additive = self.dim == 1 or test.is_additive
        self.notes.n_residuals = count_residuals(self.context)
        self.stop_rule.ordinary = self.gate.track_score(START_TRACK)[1]

    def _open(self, evals: int) -> tuple[str | None, int]:
        """Return the part whose opening move is next, if any is, and its evaluations."""
        notes = self.notes
        if notes.n_starts[self.descent] == 0 and self.box.n_integers < self.dim:
            each = OPENING_DESCENT_IF_ADDITIVE if notes.is_additive else OPENING_DESCENT
            return "descent", each * max(self.dim, self.context.min_batch)
        scan = self.searchers.get("scan")
        if notes.is_additive and (
            scan is None or not (scan.is_finished or scan.n_idle > 20 + scan.n_passes // 2)
        ):
            return "scan", evals
        notes.is_opening = False
        return None, evals

    def _review(self, nfev: int) -> None:
        """Account for the slice that has ended."""
        notes, part, best = self.notes, self.notes.part, self.gate.score
        if not notes.is_opening and part != self.nobody:
            # A searcher that could not even start must not get the turn again at once.
            turns = (nfev - notes.began_at) / (LEAST_SLICE * self.dim) or 1.0
            self.shares.charge(part, PARTS[part], turns, nfev, self.dim)
        violation, value = notes.record
        if best[0] < violation or best[1] + 1e-12 * abs(best[1]) < value:
            notes.record = list(best)
            self.stop_rule.note_record(best, nfev)
            notes.is_polished = (
                self.gate.best_track == self.tracks.index(PARTS[self.descent].track)
                or self.box.n_integers == self.dim
            )
            # Whoever found a minimum keeps the credit when a descent refines it.
            if part != self.descent or notes.start != BEST or notes.n_starts[part] == 1:
                self.shares.note_record(part, nfev)
            if part == self.descent and notes.start != BEST:
                notes.lucky_start = notes.start
        if part != self.nobody and notes.is_independent[part]:
            searcher = self.searchers[self.names[part]]
            if searcher.is_finished:
                self.stop_rule.note_ending(searcher.score, searcher.has_settled, best)
        notes.part = self.nobody

    def _ready(self, name: str) -> Any:
        """Return a part's searcher, started anew if it has finished."""
        searcher = self.searchers.get(name)
        if searcher is not None and not searcher.is_finished:
            return searcher
        part, number = self._part(name), self.names.index(name)
        self.notes.n_starts[number] += 1
        part.plan()
        if searcher is None or not part.is_reused:
            searcher = self.searchers[name] = part.build()
        self.notes.is_independent[number] = part.start(searcher)
        return searcher

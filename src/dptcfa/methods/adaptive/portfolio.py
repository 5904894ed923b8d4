"""The adaptive method's schedule.

It opens with what solves easy problems soonest: a descent, and a scan if the variables do not
interact. Then all parts take turns, and each starts again when it finishes. No choice depends on
the budget, so a longer run is a shorter one continued.
"""

import math
from typing import Any

from ..._checks import LARGEST_COUNT
from ..._constraints import Constraints
from ..._core.gate import Gate
from ..._core.local import Local
from ..._core.scan import Rectangle
from ..._core.searcher import Searcher
from ..._core.stream import Stream
from ..._core.swarm import Swarm
from ..._limits import Limits
from ..._result import Status
from ..merge import draw_by_rank, spin
from ..schedule import START_TRACK, Schedule, Slice
from .parts import DESCENT_TRACK, TRACKS, Parts
from .patience import LEAST_STARTS, Patience
from .shares import DESCENT, NARROW, NOBODY, PARTS, RING, SCALE_FREE, SCAN, WIDE, Shares

EVALS_PER_VARIABLE = 10_000  # when there is no other limit

# Evaluations for each variable.
OPENING_DESCENT = 220
OPENING_DESCENT_IF_ADDITIVE = 4
LEAST_SLICE = 10

# In widths of the box.
WIDE_SIGMA = 0.11
NARROW_SIGMA = 0.2

# Where a descent starts: the best of some random points; the best point with a few variables drawn
# anew; the best point with all moved a little; a firefly of the merged populations.
RANDOM, HOP, NEAR, MERGE, BEST = range(5)
CUMULATIVE_CHANCES = (0.4, 0.82, 0.9, 1.0)
REPEAT_CHANCE = 0.55  # of the kind of start that last set a record
LONGEST_HOP = 4  # adjacent variables, since models tend to list each term's parameters together

NARROW_FROM_BEST_CHANCE = 0.4


class _Notes:
    """What the schedule remembers between slices."""

    def __init__(self) -> None:
        self.part = NOBODY  # whose slice this is
        self.began_at = 0
        self.record = [math.inf, math.inf]
        self.n_starts = [0] * len(PARTS)
        self.is_independent = [False] * len(PARTS)  # its start owes nothing to the best point
        self.is_opening = True
        self.is_additive = False
        self.is_polished = False  # a descent has started from the best point, or has found it
        self.start = BEST  # of the present descent
        self.lucky_start = RANDOM
        self.narrow_size = 0
        self.n_residuals = 0


class Portfolio(Schedule):
    tracks = TRACKS

    def __init__(
        self, gate: Gate, stream: Stream, constraints: Constraints | None, min_batch: int
    ) -> None:
        super().__init__(gate, stream)
        self.parts = Parts(gate, stream, constraints, min_batch)
        self.dim = self.parts.dim
        self.notes = _Notes()
        self.shares = Shares()
        self.patience = Patience()
        self.state = {
            "notes": vars(self.notes),
            "shares": vars(self.shares),
            "patience": vars(self.patience),
        }

    def adopt_state(self, state: dict[str, Any]) -> None:
        if max(state["notes"]["part"], state["shares"]["leader"]) > NOBODY:
            raise ValueError("the stored schedule names a part that does not exist")
        for name, fields in state.items():
            self.state[name].update(fields)

    def cap(self, limits: Limits) -> int | None:
        return EVALS_PER_VARIABLE * self.dim if limits.max_time is None else None

    def build(self, name: str) -> Searcher:
        notes, parts = self.notes, self.parts
        if name == "rectangle":
            return Rectangle(self.box, self.stream, START_TRACK, 4)
        part = PARTS.index(name)
        n_restarts = notes.n_starts[part] - 1
        if part == DESCENT:
            return parts.descent(notes.n_residuals)
        if part == WIDE:
            return parts.covariance(parts.wide_generation(n_restarts))
        if part == NARROW:
            return parts.covariance(notes.narrow_size)
        if part == SCAN:
            return parts.scan(notes.is_additive)
        return parts.population(part == RING, n_restarts)

    def start(self, known: Swarm | None) -> None:
        self.renew("rectangle")
        if self.box.n_integers == self.dim:
            self.shares.exclude(DESCENT)
        if known is not None:
            for part in (RING, SCALE_FREE):
                population = self._ready(part)
                population.adopt(known, known.ranking()[: population.size])

    def next_slice(self, limits: Limits) -> Slice | Status:
        notes, nfev = self.notes, self.gate.nfev
        if "rectangle" in self.searchers:
            rectangle = self.searchers["rectangle"]
            if rectangle.n_known < rectangle.size:
                return self._slice(rectangle, 1, 0)
            self._read_rectangle(self.searchers.pop("rectangle"))
        self._review(nfev)
        has_limit = limits.max_evals or limits.max_time is not None or limits.target is not None
        if (
            not has_limit
            and notes.is_polished
            and self.patience.is_spent(nfev, self.dim, notes.is_additive)
        ):
            return Status.CONVERGED

        evals = max(LEAST_SLICE * self.dim, 64, nfev // 32)
        part = NOBODY
        if notes.is_opening:
            part, evals = self._open(evals)
        if part == NOBODY:
            part = self.shares.next_part()
        notes.part, notes.began_at = part, nfev
        return self._slice(self._ready(part), LARGEST_COUNT, evals)

    def _slice(self, searcher: Searcher, rounds: int, evals: int) -> Slice:
        min_batch = self.parts.min_batch
        if min_batch == 1 or searcher is self.searchers.get("scale_free"):
            return (searcher,), rounds, evals, False, evals > 0, 1
        return (searcher, self._ready(SCALE_FREE)), rounds, evals, True, evals > 0, min_batch

    def _read_rectangle(self, rectangle: Rectangle) -> None:
        self.notes.is_additive = self.dim == 1 or rectangle.is_additive
        self.notes.n_residuals = self.parts.count_residuals()
        self.patience.ordinary = self.gate.track_score(START_TRACK)[1]

    def _open(self, evals: int) -> tuple[int, int]:
        """Return the part whose opening move is next and its evaluations, or NOBODY."""
        notes = self.notes
        if notes.n_starts[DESCENT] == 0 and self.box.n_integers < self.dim:
            each = OPENING_DESCENT_IF_ADDITIVE if notes.is_additive else OPENING_DESCENT
            return DESCENT, each * max(self.dim, self.parts.min_batch)
        scan = self.searchers.get("scan")
        if notes.is_additive and (
            scan is None or not (scan.is_finished or scan.n_idle > 20 + scan.n_passes // 2)
        ):
            return SCAN, evals
        notes.is_opening = False
        return NOBODY, evals

    def _review(self, nfev: int) -> None:
        """Account for the slice that has ended."""
        notes, part, best = self.notes, self.notes.part, self.gate.score
        if not notes.is_opening and part != NOBODY:
            # A searcher that could not even start must not get the turn again at once.
            turns = (nfev - notes.began_at) / (LEAST_SLICE * self.dim) or 1.0
            self.shares.charge(part, turns, nfev, self.dim)
        violation, value = notes.record
        if best[0] < violation or best[1] + 1e-12 * abs(best[1]) < value:
            notes.record = list(best)
            self.patience.note_record(best, nfev)
            notes.is_polished = (
                self.gate.best_track == DESCENT_TRACK or self.box.n_integers == self.dim
            )
            # Whoever found a minimum keeps the credit when a descent refines it.
            if part != DESCENT or notes.start != BEST or notes.n_starts[part] == 1:
                self.shares.note_record(part, nfev)
            if part == DESCENT and notes.start != BEST:
                notes.lucky_start = notes.start
        if part != NOBODY and notes.is_independent[part]:
            searcher = self.searchers[PARTS[part]]
            if searcher.is_finished:
                self.patience.note_ending(searcher.score, searcher.has_settled, best)
        notes.part = NOBODY

    def _ready(self, part: int) -> Any:
        """Return a part's searcher, started anew if it has finished."""
        notes, name = self.notes, PARTS[part]
        searcher = self.searchers.get(name)
        if searcher is not None and not searcher.is_finished:
            return searcher
        notes.n_starts[part] += 1
        if part == NARROW:
            usual = self.parts.usual_generation()
            spare = self.parts.wide_generation(notes.n_starts[WIDE] - 1) // 2 - usual
            notes.narrow_size = usual + int(max(spare, 0) * self._small_share())
        if searcher is None or part not in (DESCENT, SCAN):
            searcher = self.renew(name)
        if part == DESCENT:
            notes.is_independent[part] = self._start_descent(searcher)
        elif part == WIDE:
            searcher.sigma = WIDE_SIGMA
            notes.is_independent[part] = True
            self._start_from_merge(searcher)
        elif part == NARROW:
            searcher.sigma = NARROW_SIGMA * (0.02 + self._small_share())
            if self.stream.uniform() < NARROW_FROM_BEST_CHANCE:
                searcher.start_from_best()
            else:
                self._start_from_merge(searcher)
        elif part == SCAN:
            searcher.start_from_best()
        return searcher

    def _small_share(self) -> float:
        """Draw a number in (0, 1) that is about as likely to be near 0.01 as near 0.1."""
        share = self.stream.uniform()
        return share * share * share

    def _start_descent(self, descent: Local) -> bool:
        """Return whether the start is independent of the best point."""
        notes = self.notes
        if not notes.is_polished:
            notes.start, notes.is_polished = BEST, True
        elif self.patience.n_starts < LEAST_STARTS:
            notes.start = RANDOM
        elif self.stream.uniform() < REPEAT_CHANCE:
            notes.start = notes.lucky_start
        else:
            notes.start = spin(CUMULATIVE_CHANCES, self.stream)
        n_draws = max(2 * self.dim, self.parts.min_batch)
        if notes.start == RANDOM:
            descent.start_near_best(self.dim, 1, n_draws)
        elif notes.start == HOP:
            n_moved = 1 + int(min(LONGEST_HOP, self.dim) * self.stream.uniform())
            descent.start_near_best(n_moved, 1, n_draws)
        elif notes.start == NEAR:
            descent.start_near_best(self.dim, 0.25 * (0.02 + self._small_share()), n_draws)
        elif notes.start == MERGE:
            self._start_from_merge(descent)
        else:
            descent.start_from_best()
        return notes.start == RANDOM or notes.n_starts[DESCENT] == 1

    def _start_from_merge(self, local: Local) -> None:
        drawn = draw_by_rank(list(self.populations().values()), self.stream)
        if drawn is None:
            local.start_near_best(self.dim, 1, 1)
        else:
            local.start_from(*drawn)

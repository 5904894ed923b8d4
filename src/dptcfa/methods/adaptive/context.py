"""What the parts of one run can read: the problem, what is known of it, and all searches."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import _checks
from ..._core.base.stream import Stream
from ..._core.engine.gate import Gate
from ..._core.engine.searcher import Swarm
from ..._core.search.local import Local
from ..._problem.constraints import Constraints
from ..._types import Floats
from ..merge import draw_by_rank
from ..schedule import MAX_POPULATION, check_min_batch
from .archive import Archive
from .fit_statistics import FitStatistics
from .landscape import LOOSE, Landscape
from .progress import Progress
from .tuning import Tuning

# Where a search starts: the best of some random points; the best point with a few variables drawn
# anew; the best point with all moved a little; a firefly; the best point; the user's guess; a grid
# in one variable of the best point.
RANDOM, HOP, NEAR, MERGE, BEST, GUESS, SCAN = range(7)


@dataclass(frozen=True, slots=True)
class Shares:
    """Of the evaluations, relative to the other parts'."""

    early: float = 0
    late: float = 0
    wide: float = 0  # added to the early one, in an asynchronous run with very many workers

    def at(self, lateness: float, width: float = 0) -> float:
        return (1 - lateness) * (self.early + width * self.wide) + lateness * self.late


NO_SHARES = Shares()
_NO_TOLERANCES = np.zeros(0)


@dataclass(frozen=True, slots=True)
class Row:
    part: Any  # the class that builds, starts and follows its searches
    column: str | None = None  # in the history, which has room for seven
    shares: Shares = NO_SHARES
    asynchronous_shares: Shares = NO_SHARES
    # `tabulate` fills these in.
    number: int = -1
    track: int = -1


@dataclass(slots=True, eq=False)
class Search:
    """One start of one part. A part may have several at once, each in a slot of its own."""

    row: Row
    searcher: Any
    slot: int
    number: int  # among its part's, from 1
    size: int  # what else the searcher was built from
    start: int = RANDOM
    is_independent: bool = False  # its start owes nothing to the best point
    is_over: bool = False

    # While it is active in an asynchronous run.
    adapter: Any = None
    serial: int = 0  # its trials carry this, which the run never gives out again
    n_out: int = 0
    n_drawn: int = 0
    is_waiting: bool = False  # it has no point until a score comes

    @property
    def name(self) -> str:
        return name_of(self.row.part, self.slot)


def name_of(part: Any, slot: int) -> str:
    return f"{part.name}/{slot}" if slot else str(part.name)


class Context:
    minima: Any = None  # the distinct ones found, if more than one is wanted

    def __init__(
        self,
        gate: Gate,
        stream: Stream,
        constraints: Constraints | None,
        tuning: Tuning,
        min_batch: int,
        is_asynchronous: bool,
    ) -> None:
        self.gate, self.stream, self.constraints, self.tuning = gate, stream, constraints, tuning
        self.box = box = gate.space.box
        self.dim = max(box.dim, 1)
        # What termination's efforts are multiples of: a descent's cost grows with it.
        self.unit = min(self.dim, tuning.most_for_efforts)
        self.min_batch, self.is_asynchronous = min_batch, is_asynchronous
        check_min_batch(min_batch, self.dim, is_asynchronous)
        self.most_points = min(tuning.most_numbers // self.dim, MAX_POPULATION)
        self.searches: dict[str, Search] = {}  # the latest in each slot
        self.archive = Archive(gate, tuning, self.most_points)
        self.progress = Progress(gate, tuning)
        self.landscape = Landscape(gate, tuning, self.progress)
        is_fit = gate.fitting is not None and box.n_integers < box.dim
        self.fit = FitStatistics(gate, tuning, self.progress) if is_fit else None

    def searcher(self, part: Any, slot: int = 0) -> Any:
        """Return that of a part's latest search, or None."""
        search = self.searches.get(name_of(part, slot) if slot else part.name)
        return None if search is None else search.searcher

    def populations(self) -> dict[str, Swarm]:
        searches = self.searches.items()
        return {name: one.searcher for name, one in searches if isinstance(one.searcher, Swarm)}

    def uses_residuals(self) -> bool:
        return self.fit is not None and self.fit.is_usable()

    def leading_fit(self) -> FitStatistics | None:
        """Return a fit's statistics, if Levenberg-Marquardt has come to rest at the best point."""
        return self.fit if self.fit is not None and self.fit.is_leading() else None

    def can_count_minima(self) -> bool:
        """Descents keep the integers of their starts, and under loose bounds all start far out."""
        if not self.gate.is_unlimited or self.box.n_integers or self.landscape.looseness == LOOSE:
            return False
        is_stalling = self.progress.is_on_plateau or self.landscape.is_at_edge
        return not (is_stalling or self.uses_residuals())

    def is_counting_minima(self) -> bool:
        """Whether descents from random starts are the quickest way to end the run."""
        is_early = self.gate.n_tried < self.tuning.longest_count * self.dim
        return self.can_count_minima() and is_early and self.progress.may_be_confirmed()

    def knows_constraints(self) -> bool:
        """Whether an evaluation has told how many values they have."""
        return self.constraints is None or self.constraints.layout is not None

    def count_constraints(self) -> int:
        """Return how many constraint values a descent can follow: all, or none."""
        if self.constraints is None:
            return 0
        count, tuning = len(self.constraints.tolerances), self.tuning
        most = tuning.most_for_sqp if self.gate.has_gradients else tuning.most_for_matrix
        return count * (count <= tuning.most_constraints and self.dim <= most)

    def tolerances(self, count: int) -> Floats:
        """Return those of so many constraints. A searcher that is restored brings its own."""
        if count == 0:
            return _NO_TOLERANCES
        _checks.count("a number of constraints", count, most=self.tuning.most_constraints)
        known = self.constraints.tolerances if self.constraints else ()
        return np.array(known) if len(known) == count else np.zeros(count)

    def batched(self, size: float) -> int:
        """Round a number of points up to a multiple of `min_batch`."""
        return -(-int(size) // self.min_batch) * self.min_batch

    def grown(self, first: float, growth: float, n_restarts: int) -> int:
        most = max(min(self.tuning.most_grown_points, self.most_points), first)
        return self.batched(min(first * growth ** min(max(n_restarts, 0), 16), most))

    def n_probes(self, wanted: int) -> int:
        if self.is_asynchronous:
            return max(min(wanted, self.most_points), 2)
        return self.batched(min(wanted, self.tuning.most_probes, max(16_384 // self.dim, 2)))

    def start_from_merge(self, local: Local, n_fireflies: int) -> None:
        """Start at the centre of some fireflies that the roulette draws, once there are any."""
        populations = list(self.populations().values()) if self.tuning.n_merged else []
        drawn = draw_by_rank(populations, self.stream, n_fireflies)
        if drawn is None:
            local.start_at_random(self.landscape.n_averaged())
        else:
            local.start_among(*drawn)

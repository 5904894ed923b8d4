"""What a part is: it builds a searcher, starts it, and says how much of a turn it wants."""

import math
from typing import Any, ClassVar

from ...._core.asynchronous.adapter import Adapter, BatchAdapter
from ...._core.base.box import Box
from ...._core.base.stream import Stream
from ...._core.engine.searcher import Searcher
from ...._core.search.local import Local
from ..context import RANDOM, Context, Row, Search, name_of


class Part:
    """Only `build` must be given. Public attributes that are numbers or lists are saved."""

    name: ClassVar[str]
    is_reused = False  # its searcher is built once, and started again and again
    is_auxiliary = False  # it has no share, and its records give it no lead
    is_single = False  # a search is one iteration
    is_for_fits = False
    has_fresh_lead = True  # a new record raises its share further for a while

    # In an asynchronous run.
    is_batched = False  # it has no more points until a whole batch is back
    needs_first_values = False

    def __init__(self, context: Context, row: Row) -> None:
        self.context, self.row, self.tuning = context, row, context.tuning
        self.n_starts = 0

    def weight(self) -> float:
        """Return a factor on its share, for the problem as it looks now. At 0 it gets no turn."""
        return 1

    def opening(self, evals: int) -> int:
        """Return the evaluations that it needs before turns begin, given a usual slice's."""
        return 0

    def is_due(self) -> bool | None:
        """Whether it must start a search now, whatever its share. None means never again."""
        return None

    def plan(self) -> int:
        """Return what `build` needs to know of the run, which a checkpoint then holds."""
        return 0

    def build(self, number: int, size: int) -> Searcher:
        """Return the searcher for its search of this number, with the size that `plan` gave."""
        raise NotImplementedError

    def arguments(self, n_points: int) -> tuple[Box, Stream, int, int]:
        """Return the first arguments of any searcher."""
        return self.context.box, self.context.stream, self.row.track, n_points

    def open(self, slot: int = 0) -> Search:
        """Return a new search, in place of the last one in that slot. It is yet to be started."""
        self.n_starts += 1
        searches, size = self.context.searches, self.plan()
        name = name_of(self, slot) if slot else self.name
        search = searches.get(name)
        if search is not None and self.is_reused and search.is_over and search.size == size:
            search.number, search.start, search.n_drawn = self.n_starts, RANDOM, 0
            search.is_independent = search.is_over = False
        else:
            searcher = self.build(self.n_starts, size)
            searches[name] = search = Search(self.row, searcher, slot, self.n_starts, size)
        return search

    def start(self, search: Search) -> None:
        """Start the searcher, and say in `search` what kind of start that was."""

    def serve(self, search: Search) -> None:
        """Give a searcher that has stopped whatever it waits for."""

    def review(self, search: Search) -> None:
        """Read the searcher, after a slice or at its end."""

    def note_record(self, search: Search) -> bool:
        """Return whether a record of this search makes the part the leader."""
        return not self.is_auxiliary

    def finish(self, search: Search, is_whole: bool) -> None:
        if is_whole and isinstance(search.searcher, Local) and not self.is_auxiliary:
            is_new = search.searcher.store_end(self.context.archive.ends)
            if search.is_independent:
                self.context.progress.note_end(search.searcher, is_new)
                if self.context.progress.n_tying > 1:
                    self.context.landscape.grade_looseness()

    # The rest is how it runs asynchronously.

    def runs_alone(self) -> bool:
        """Whether its opening search of a fit is to have no other beside it."""
        return False

    def asynchronous_weight(self, active: list[Search]) -> float:
        return self.weight()

    def adapter(self, searcher: Any) -> Adapter:
        return BatchAdapter(searcher, self.is_single)

    def most_searches(self, n_workers: float) -> float:
        """Return how many it runs at once. Another starts only when all have their fill."""
        n_batches = self.tuning.batches_per_worker * n_workers / (self.context.dim + 2)
        return n_batches if self.is_batched else self.tuning.most_searches

    def most_out(self, searcher: Any) -> float:
        return math.inf if self.is_batched else searcher.size

    def is_free(self, search: Search) -> bool:
        """Whether its batches go out whatever the part's share."""
        return False

"""The scheduler of a run that evaluates batch after batch. One part at a time has a slice.

The run opens with what solves easy problems soonest. Then the parts take turns by their shares, and
each starts again when it finishes. The populations' campaigns hold up those turns.
"""

from ..._checks import LARGEST_COUNT
from ..._core.engine.searcher import Swarm
from ..._core.search.descent import QuasiNewton
from ..._problem.limits import Limits, Status
from ..schedule import Slice
from .allocation import SliceAllocator
from .context import Search
from .pace import GAINING, STALLED, UNKNOWN, Pace
from .parts.descent import Descent
from .parts.part import Part
from .parts.populations import ScaleFreeAlone
from .parts.surrogate import Surrogate
from .portfolio import Portfolio


class BatchScheduler:
    """With a cheap objective this is much of a run's time, so it calls as little as it can."""

    def __init__(self, portfolio: Portfolio) -> None:
        self.portfolio, self.context = portfolio, portfolio.context
        self._rows = portfolio.table.rows
        tuning = self.context.tuning
        n_probes = 1 if self.context.gate.has_gradients else self.context.dim
        self._least_slice = max(tuning.least_slice * n_probes, tuning.least_slice_in_all)
        self.allocator = SliceAllocator(self.context, portfolio.table.first_debts)
        self.pace = Pace(self.context)
        self._is_paced = self.context.dim >= tuning.least_for_pace and not tuning.is_local
        self.is_opening = True
        self.part = len(self._rows)  # the row whose slice is under way, if it is one
        self.began_at = self.nfev_before = 0  # the trials and the evaluations before that slice

    def start(self, known: Swarm | None) -> None:
        if known is None:
            return
        self.portfolio.take_given(known)
        if Surrogate in self.portfolio.table.by_part and self.portfolio.parts[Surrogate].is_due():
            self._resume(Surrogate).searcher.adopt(known, range(known.n_known))
        is_lone_guess = known.n_known == 1 and self.context.uses_residuals()
        if not is_lone_guess and ScaleFreeAlone in self.portfolio.table.by_part:
            population = self._resume(ScaleFreeAlone).searcher
            population.adopt(known, known.ranking()[: population.size])

    def next_slice(self, limits: Limits) -> Slice | Status:
        portfolio, context = self.portfolio, self.context
        n_tried = context.gate.n_tried
        self._review(n_tried)
        if context.fit is not None and context.fit.is_sure() and context.minima is None:
            return Status.CONVERGED  # which spares the other parts
        tuning, do_tie = context.tuning, context.progress.do_starts_tie
        n_slices = tuning.n_slices_if_tying if do_tie else tuning.n_slices
        evals = max(n_tried // n_slices, self._least_slice)
        part = portfolio.due_part()
        if part is not None and not portfolio.parts[part].n_starts:
            self.allocator.admit(portfolio.table.by_part[part])
        if part is None and self.is_opening:
            part, evals = self._open(evals)
        if part is None:
            step = portfolio.termination.next_step(limits)
            if isinstance(step, Status):
                return step
            part = step or portfolio.exclusive_part(limits) or self._next_by_share()
        search = self._resume(part)
        self.part, self.began_at, self.nfev_before = search.row.number, n_tried, context.gate.nfev
        rounds, evals = (1, 0) if part.is_single else (LARGEST_COUNT, evals)
        if context.min_batch == 1 or part is ScaleFreeAlone:
            return (search.searcher,), rounds, evals, False, evals > 0, 1
        team = search.searcher, self._resume(ScaleFreeAlone).searcher  # which fills each batch
        return team, rounds, evals, True, evals > 0, context.min_batch

    def _open(self, evals: int) -> tuple[type[Part] | None, int]:
        for part in self.portfolio.table.may_open:
            if wanted := self.portfolio.parts[part].opening(evals):
                return part, wanted
        self.is_opening = False
        return None, evals

    def _next_by_share(self) -> type[Part]:
        while True:
            row = self._rows[self.allocator.next_part()]
            part: type[Part] = row.part
            if self.portfolio.parts[part].weight():
                return part
            self.allocator.pass_over(row.number)

    def _resume(self, part: type[Part]) -> Search:
        search = self.context.searches.get(part.name)
        if search is None or search.is_over or search.searcher.is_finished:
            return self.portfolio.start(part)
        return search

    def _review(self, n_tried: int) -> None:
        """Account for the slice that has ended."""
        portfolio, context, rows = self.portfolio, self.context, self._rows
        search = context.searches.get(rows[self.part].part.name) if self.part < len(rows) else None
        self.part = len(rows)
        if search is None:
            if context.progress.has_record():
                portfolio.note_record(None)
            return
        row, gate = search.row, context.gate
        part = portfolio.parts[row.part]
        if search.searcher.is_finished:
            part.serve(search)
        if row.part.is_single:
            portfolio.finish(search)
        elif not self.is_opening:
            self.allocator.charge(row, part.weight(), n_tried - self.began_at, n_tried)
        if gate.memory is not None:
            context.landscape.note_trials(n_tried - self.began_at, gate.nfev - self.nfev_before)
        if context.progress.has_record() and portfolio.note_record(search):
            self.allocator.note_leader(row)
        part.review(search)
        if search.searcher.is_finished and not search.is_over:
            portfolio.finish(search)
        elif self._is_paced and row.number == self.allocator.leader and row.part is Descent:
            self._review_pace(search, n_tried - self.began_at)

    def _review_pace(self, search: Search, n_used: int) -> None:
        """Any gain sets a record, however small, so a descent keeps the lead only by its pace."""
        context, searcher = self.context, search.searcher
        pace = self.pace.measure(search, n_used) if isinstance(searcher, QuasiNewton) else UNKNOWN
        if pace == UNKNOWN or not context.progress.is_level(searcher.score):
            return
        if pace == GAINING:
            self.allocator.note_leader(search.row)
        elif pace == STALLED:  # the next descent starts afresh from the best point
            self.portfolio.finish(search, is_whole=False)
        else:
            self.allocator.drop_leader()

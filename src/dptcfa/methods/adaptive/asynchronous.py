"""The scheduler of an asynchronous run. It hands out single points, and takes scores in any order.

Searchers that work in batches go first, since their time is in waiting. The other points go to the
parts by their shares. No choice depends on the clock: the number of workers is read from the number
of points out.
"""

from ..._core.asynchronous.adapter import BatchAdapter
from ..._core.engine.searcher import Searcher, Swarm
from ..._core.objectives.records import Records
from ..._problem.limits import Limits, Status
from ..._types import Floats
from ..schedule import Slice, Trial
from .allocation import PointAllocator
from .context import Search, name_of
from .parts.descent import Descent
from .parts.diagnostics import Probe
from .parts.model import Model
from .parts.part import Part
from .parts.populations import ScaleFreeAlone
from .parts.scan import CoordinateScan
from .parts.surrogate import Surrogate
from .portfolio import Portfolio
from .progress import Score

_TRIALS_PER_COUNT = 64  # of how many were known points


class AsynchronousScheduler:
    def __init__(self, portfolio: Portfolio) -> None:
        self.portfolio, self.context = portfolio, portfolio.context
        self._rows = portfolio.table.rows
        self.allocator = PointAllocator(self.context, self._rows)
        self.active: dict[int, Search] = {}  # by serial number
        self.n_activated = 0
        self.is_opening = self.is_review_due = True
        self.awaited = len(self._rows)  # the row for which the termination check waits, if any
        self.counted_at = self.n_skipped = 0

    def activate(self, search: Search) -> Search:
        self.n_activated += 1
        search.adapter = self.portfolio.parts[search.row.part].adapter(search.searcher)
        search.serial, search.n_out, search.is_waiting = self.n_activated, 0, False
        self.active[search.serial] = search
        return search

    def deactivate(self, search: Search) -> None:
        del self.active[search.serial]
        search.adapter, search.serial = None, 0

    def active_in(self, part: type[Part], slot: int = 0) -> Search | None:
        search = self.context.searches.get(name_of(part, slot))
        return search if search is not None and search.serial else None

    def _active_of(self, part: type[Part]) -> list[Search]:
        return [search for search in self.active.values() if search.row.part is part]

    def _launch(self, part: type[Part]) -> Search:
        slot = 0
        while self.active_in(part, slot):
            slot += 1
        return self.activate(self.portfolio.start(part, slot))

    def _keep_running(self, part: type[Part]) -> None:
        if self.active_in(part) is None:
            self._launch(part)

    def _launch_due(self) -> None:
        while not self.active_in(Surrogate) and (part := self.portfolio.due_part()) is not None:
            self._launch(part)

    def start(self, known: Swarm | None) -> None:
        if self.context.box.dim and self.context.fit is None:  # a fit may yet be given a guess
            self._launch_due()
        self._set_weights()
        if known is not None:
            self.portfolio.take_given(known)
            for point, (violation, value) in zip(*known.members(), strict=True):
                self.adopt(point, (violation, value))

    def _uses(self, part: type[Part]) -> bool:
        is_listed = part in self.portfolio.table.by_part
        return is_listed and self.portfolio.parts[part].asynchronous_weight([]) > 0

    def suggest(self, point: Floats) -> None:
        if self.context.fit is not None:
            self.context.fit.note_guess(point)
        if self._uses(Model) and not self.active_in(Surrogate):
            search = self._launch(Model)
            search.is_independent = False
            search.searcher.start_from(point)

    def adopt(self, point: Floats, score: Score) -> None:
        if not self.context.box.dim:
            return
        is_led = self.active_in(Surrogate) is not None
        for part in (Surrogate,) if is_led else filter(self._uses, (Model, ScaleFreeAlone)):
            search = next(iter(self._active_of(part)), None) or self._launch(part)
            search.adapter.adopt(point, *score)
            if search.adapter.is_finished:
                self._finish(search)
        if self._check_record(None):
            self._drop_descent_if_behind()

    def _drop_descent_if_behind(self) -> None:
        """The next one then starts from the best point."""
        search = self.active_in(Descent)
        if search is not None and not self.context.progress.is_level(search.searcher.score):
            self.deactivate(search)

    def draw_from(self, search: Search, is_by_share: bool = False) -> Trial | None:
        adapter, part = search.adapter, self.portfolio.parts[search.row.part]
        metadata = adapter.draw(is_by_share)
        while metadata is None and self.context.minima is not None and adapter.is_finished:
            part.serve(search)  # a search for minima may stop for that as it proposes
            if adapter.is_finished:
                break
            metadata = adapter.draw(is_by_share)
        if metadata is None:
            search.is_waiting = True
            if adapter.is_finished:
                self._finish(search)
            return None
        search.n_out += 1
        search.n_drawn += 1
        if not part.is_auxiliary and (is_by_share or not part.is_free(search)):
            self.allocator.charge(search.row.number)
        return Trial(search.serial, metadata, search.searcher.track, adapter.needs_records)

    def draw_for(self, kind: type[Part]) -> Trial | None:
        part, searches = self.portfolio.parts[kind], self._active_of(kind)
        n_workers = self.allocator.workers_of(part.row.number, self.context.gate.n_out + 1)
        if part.is_batched and searches:  # spare workers hurry the one that is ahead
            searches.sort(key=lambda search: search.searcher.score)
            searches[0].adapter.width = int(n_workers)
        else:
            searches.sort(key=lambda search: search.n_out)
        for search in searches:
            has_room = search.n_out < part.most_out(search.searcher)
            if has_room and (trial := self.draw_from(search, True)):
                return trial
        most = part.most_searches(n_workers)
        if most and len(self._active_of(kind)) < max(round(most), 1):
            return self.draw_from(self._launch(kind), True)
        return None

    def _may_go_first(self, search: Search) -> bool:
        part, number = self.portfolio.parts[search.row.part], search.row.number
        if part.is_auxiliary or not search.adapter.is_between_batches or part.is_free(search):
            return True
        return number == self.awaited or self.allocator.is_within_share(number)

    def _draw_alone(self, part: type[Part]) -> Trial | None:
        for search in list(self.active.values()):
            is_wanted = search.row.part is part or search.row.part.is_auxiliary
            if is_wanted and not search.is_waiting and (trial := self.draw_from(search)):
                return trial
        return None if self.context.gate.n_out else self.draw_for(ScaleFreeAlone)

    def draw(self, limits: Limits) -> Trial | None:
        allocator = self.allocator
        while (search := self.active_in(Surrogate)) is not None:
            if trial := self.draw_from(search):
                return trial
        for part in self.portfolio.table.may_open if self.context.fit else ():
            if self.portfolio.parts[part].runs_alone():
                return self._draw_alone(part)
        for search in list(self.active.values()):
            is_ready = not search.is_waiting and isinstance(search.adapter, BatchAdapter)
            if is_ready and self._may_go_first(search) and (trial := self.draw_from(search)):
                return trial
        for number in allocator.in_order():
            debt = allocator.debts[number]
            if trial := self.draw_for(self._rows[number].part):
                allocator.note_served(debt)
                return trial
        # More points are out than all searches can use well.
        for search in sorted(self.active.values(), key=lambda search: search.n_out):
            if trial := self.draw_from(search):
                return trial
        return None

    def searcher_of(self, trial: Trial) -> Searcher | None:
        search = self.active.get(trial.serial)
        return None if search is None else search.searcher

    def give(self, trial: Trial, score: Score, records: Records | None, is_lost: bool) -> bool:
        search = self.active.get(trial.serial)
        self._check_record(search)
        if search is None:
            return False
        adapter = search.adapter
        if not isinstance(adapter, BatchAdapter):
            adapter.width = search.n_out
        search.n_out, search.is_waiting = max(search.n_out - 1, 0), False
        has_iterated: bool = adapter.give(trial.metadata, *score, records, is_lost)
        self.is_review_due |= has_iterated
        if adapter.is_finished:
            self.portfolio.parts[search.row.part].serve(search)
        if adapter.is_finished:
            self._finish(search)
        return has_iterated

    def _check_record(self, search: Search | None) -> bool:
        if not self.context.progress.has_record():
            return False
        self.is_review_due = True
        if self.portfolio.note_record(search) and search is not None:
            self.allocator.note_leader(search.row)
        return True

    def _finish(self, search: Search) -> None:
        is_whole, part = not search.adapter.has_lost, self.portfolio.parts[search.row.part]
        self.deactivate(search)
        self.is_review_due = True
        part.review(search)
        self.portfolio.finish(search, is_whole)
        if search.slot and not (part.is_reused or part.is_auxiliary):
            del self.context.searches[search.name]
        if search.row.part is Surrogate:
            self._take_over(search.searcher)

    def _take_over(self, known: Swarm) -> None:
        """Start the other parts from the surrogate search's points, if the run goes on."""
        if self.portfolio.parts[Surrogate].is_due():  # the budget has been raised a little
            self._launch(Surrogate)
        else:
            self.start(known)

    def review(self, limits: Limits) -> Status | None:
        gate = self.context.gate
        if gate.memory is not None and gate.n_tried >= self.counted_at + _TRIALS_PER_COUNT:
            n_tried = gate.n_tried - self.counted_at
            self.context.landscape.note_trials(n_tried, n_tried - gate.n_skipped + self.n_skipped)
            self.is_review_due, self.counted_at, self.n_skipped = True, gate.n_tried, gate.n_skipped
        if not (self.is_review_due and self.context.box.dim):
            return None
        step = self.next_slice(limits)
        self.note_review(step)
        self.is_review_due |= self.is_opening
        return step if isinstance(step, Status) else None

    def note_review(self, step: Slice | Status) -> None:
        """An ending is checked again, since a late value can undo it."""
        self.is_review_due = isinstance(step, Status)

    def next_slice(self, limits: Limits) -> Slice | Status:
        """Start whatever is due. The slice has no team: all active searches work in it."""
        portfolio, context, gate = self.portfolio, self.context, self.context.gate
        has_values = gate.n_tried >= context.tuning.first_values and context.knows_constraints()
        if self.is_opening and has_values and not self.active_in(Surrogate):
            self.is_opening = False
            portfolio.termination.begin_probe()  # none is needed so soon
        self._launch_due()
        if not self.is_opening and (ending := self._plan(limits)) is not None:
            return ending
        self._set_weights()
        return (), 0, max(gate.n_tried // 32, 1), False, False, 1

    def _plan(self, limits: Limits) -> Status | None:
        portfolio, context = self.portfolio, self.context
        scan = context.searches.get(CoordinateScan.name)
        if scan and scan.searcher.n_idle and self.allocator.leader == scan.row.number:
            self._drop_descent_if_behind()
        if not (context.progress.is_polished or context.uses_residuals()) and self._uses(Descent):
            self._keep_running(Descent)
        self.awaited = len(self._rows)
        step = None if self.active_in(Probe) else portfolio.termination.next_step(limits)
        if isinstance(step, Status):
            return step
        if step is not None:
            self.awaited = portfolio.table.by_part[step].number
            self._keep_running(step)
        if (part := portfolio.exclusive_part(limits)) is not None:
            self._keep_running(part)
        return None

    def _set_weights(self) -> None:
        for row in self.portfolio.table.with_shares:
            part = self.portfolio.parts[row.part]
            must_wait = self.is_opening and part.needs_first_values
            weight = 0 if must_wait else part.asynchronous_weight(self._active_of(row.part))
            self.allocator.set_weight(row, weight)

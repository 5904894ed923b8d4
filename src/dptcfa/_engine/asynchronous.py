"""A run that gives out a point whenever one is wanted, and takes values in any order."""

import math
from collections import deque
from typing import Any

import numpy as np

from .._core.asynchronous.adapter import Recorder
from .._core.objectives.records import Records
from .._problem.limits import Limits, Status
from .._types import Floats
from ..methods.schedule import START_TRACK, Dispatcher, Finding, Trial
from .pending import Pending, PendingSet, key_of
from .run import Run

_MOST_SKIPS = 100_000  # in a row, before it has no point for now
_EMPTY_ASKS = 2  # in a row, after which it gives up on the points that are out
_NO_TOLERANCES = np.empty(0)
_DARKEST = math.inf, math.inf
# A late value can undo these.
_PROVISIONAL = (Status.CONVERGED, Status.MAX_ITERATIONS, Status.MAX_EVALS, Status.DIVERGED)


class AsynchronousRun(Run):
    is_asynchronous = True
    dispatcher: Dispatcher

    def __init__(self, *args: Any) -> None:
        self.pending = PendingSet()
        self.queue: deque[Pending] = deque()  # points that go out before any new ones
        self.n_spent = 0  # points given out, less those that are known not to have been evaluated
        self.n_empty_asks = 0
        self.last_asked: list[int] = []  # by identity
        super().__init__(*args)
        self.recorder = Recorder(self.gate, self.scalarization)

    def begin_search(self, x0: Floats | None, origin: int) -> None:
        stream, space = self.new_stream(origin).spawn(), self.problem.space
        self.schedule = self._new_schedule(stream)
        assert self.schedule.dispatcher is not None
        self.dispatcher = self.schedule.dispatcher
        self.has_started, self.origin, self.x0, self.starts = False, origin, None, None
        for entry in self.entries():
            entry.trials = []
        if space.box.dim == 0:
            is_new = not (self.gate.n_tried or self.entries())
            x0 = space.decode_rows(np.empty((1, 0))) if is_new else None
        self.queue.extend(Pending(x + 0.0) for x in (() if x0 is None else x0))

    def _start_schedule(self) -> None:
        super()._start_schedule()
        if self.queue and not self.gate.nfev and self.problem.space.box.dim:
            self.dispatcher.suggest(self.problem.to_box(self.queue[0].x[np.newaxis])[0])

    def start_over(self) -> None:
        super().start_over()
        self.recorder = Recorder(self.gate, self.scalarization)

    def recover(self) -> None:
        if self.is_planning:
            self.pending.recover()
            out = set(self.pending.out.values())
            self.queue = deque(Pending(one.x) for one in self.queue if one not in out)
        super().recover()

    def _begin_planning(self) -> None:
        self.recover()
        self.is_planning = True
        if not self.has_started:
            self._start_schedule()

    def _end_planning(self) -> None:
        self.is_planning = False
        if self.after_planning is not None:
            self.after_planning()

    def set_limits(self, limits: Limits) -> None:
        self.n_empty_asks = 0
        super().set_limits(limits)

    def room(self) -> int:
        """Return how many more points may go out."""
        n_spent = max(self.n_spent, self.gate.nfev + len(self.pending.awaited))
        return max(self.gate.max_evals - n_spent, 0)

    def entries(self) -> list[Pending]:
        """Return those that are out, and then those in line."""
        return [*self.pending.out.values(), *self.queue]

    @property
    def n_asked(self) -> int:
        return len(self.pending.out)

    def restore_pending(self, points: Floats, n_out: int, n_spent: int) -> None:
        self.queue = deque(Pending(x + 0.0) for x in points)
        self.pending.n_given = n_spent - n_out
        for _ in range(n_out):
            self.pending.give_out(self.queue.popleft())
        self.n_spent, self.gate.n_out = n_spent, n_out

    def _ending(self) -> Status | None:
        gate = self.gate
        if (ending := super()._ending()) is not None:
            return ending
        if self.n_empty_asks >= _EMPTY_ASKS or not (self.room() or self.pending.out):
            return Status.MAX_ITERATIONS if self.room() else Status.MAX_EVALS
        if self.problem.space.box.dim == 0 and gate.n_tried and not gate.is_noisy:
            return Status.ALL_FIXED
        return Status.MAX_ITERATIONS if self.is_starved() else None

    def _begin_slice(self) -> Status | None:
        """The loop has no slices in this run, so every `plan` calls this."""
        self._begin_planning()
        ending = self.dispatcher.review(self.limits)
        self._end_planning()
        if self.gate.refutation is not None:
            self._drop_refuted()
            return self._begin_slice()
        return ending

    def _pass_on(
        self, trial: Trial, score: tuple[float, float], records: Records | None, is_lost: bool
    ) -> None:
        if self.dispatcher.give(trial, score, records, is_lost):
            self.recorder.count_iteration()

    def _draw(self, drawn: dict[bytes, Pending]) -> Pending | None:
        """Return a point that is neither known, nor out, nor in `drawn`."""
        gate, dim = self.gate, self.problem.space.box.dim
        for _ in range(_MOST_SKIPS):
            memory = gate.memory
            if memory and 0 < memory.n_points <= memory.n_known + len(self.pending.out) + len(
                drawn
            ):
                break
            trial = self.dispatcher.draw(self.limits) if dim or gate.is_noisy else None
            if trial is None:
                break
            x = self.recorder.decode(trial.metadata[:dim])
            if gate.is_noisy or trial.needs_records:
                return Pending(x, [trial])
            twin = drawn.get(key_of(x)) or next(iter(self.pending.at(x)), None)
            score = None if twin else self.recorder.recall(x)
            if twin is None and score is None:
                return Pending(x, [trial])
            self.recorder.count_skip()
            if twin is not None and (twin.identity < 0 or twin.identity in self.pending.awaited):
                twin.trials.append(trial)
            else:
                self._pass_on(trial, score or _DARKEST, None, score is None)
            if self.dispatcher.review(self.limits) is not None:
                break
        return None

    def _is_withheld(self, entry: Pending) -> bool:
        if entry.constraint_values is not None or self.constraints is None:
            return False
        entry.constraint_values, _, (is_withheld,) = self.constraints.screen(entry.x[np.newaxis])
        return bool(is_withheld)

    def _must_stop_screening(self) -> bool:
        """The constraints may be slow, and withhold thousands of points in one `ask`."""
        return self.stop_request is not None or self.time_left() <= 0

    def give_out(self, count: int, screens: bool) -> list[Pending]:
        """Return up to so many points. After an exception, those made so far wait in the queue."""
        self.recover()
        queue, gate = self.queue, self.gate
        count = min(count, self.room())
        drawn: dict[bytes, Pending] = {}
        n_ready = 0
        while n_ready < count and not self.is_starved():
            gate.n_out = len(self.pending.awaited) + n_ready
            self._begin_planning()
            if n_ready == len(queue) and (entry := self._draw(drawn)) is not None:
                queue.append(entry)
            self._end_planning()
            if n_ready == len(queue):
                break
            entry = queue[n_ready]
            if screens and self.is_screened and self._is_withheld(entry):
                records = Records(np.full(1, np.nan), (), entry.constraint_values, is_withheld=True)
                self._admit(entry, entry.x, records)
                del queue[n_ready]
            else:
                drawn[key_of(entry.x)] = entry
                n_ready += 1
            if screens and self.is_screened and self._must_stop_screening():
                break
        entries = [queue[i] for i in range(n_ready)]
        self._begin_planning()
        for entry in entries:
            self.n_spent += 1
            self.pending.give_out(entry)
            queue.popleft()
        gate.n_out = len(self.pending.awaited)
        self._end_planning()
        return entries

    def note_ask(self, entries: list[Pending]) -> None:
        self.last_asked = [entry.identity for entry in entries]
        self.n_empty_asks = 0 if entries else self.n_empty_asks + 1
        if self.n_empty_asks >= _EMPTY_ASKS and self.room():
            for entry in list(self.pending.awaited.values()):
                self._abandon(entry)

    def _abandon(self, entry: Pending) -> None:
        """Let the searchers go on without its value. A late one counts as the user's own point."""
        self._begin_planning()
        self.pending.stop_awaiting(entry)
        self.gate.n_out = len(self.pending.awaited)
        trials, entry.trials = entry.trials, []
        for trial in trials:
            self._pass_on(trial, _DARKEST, None, True)
        self._end_planning()

    def _admit(self, entry: Pending | None, x: Floats, records: Records) -> None:
        self._begin_planning()
        trials = entry.trials if entry else []
        if entry and trials and key_of(x) == key_of(entry.x):
            point = trials[0].metadata[: self.problem.space.box.dim]
        else:
            point = self.problem.to_box(x[np.newaxis])[0]
        track = trials[0].track if trials else START_TRACK
        tolerances = _NO_TOLERANCES if self.constraints is None else self.constraints.tolerances
        drawer = self.dispatcher.searcher_of(trials[0]) if trials else None
        score = self.recorder.admit(x, point, track, records, tolerances, drawer)
        if entry is None or entry.identity >= 0:
            self.pending.take_back(entry)
            self.n_spent -= records.is_withheld
            self.gate.n_out = len(self.pending.awaited)
        for trial in trials:
            self._pass_on(trial, score, records, False)
        if not trials:
            self.dispatcher.adopt(point, score)
        trials.clear()
        self._end_planning()

    def take(self, entry: Pending | None, x: Floats, records: Records) -> None:
        """Take one evaluation, which was at `x` though its entry may have had more digits."""
        self._admit(entry, x, records)
        while (overdue := self.pending.next_overdue()) is not None:
            self._abandon(overdue)
        self.n_empty_asks = 0
        if self.status in _PROVISIONAL:
            self.status, self.remark, self.finding = Status.RUNNING, "", Finding.NONE
            self.start_clock()
        elif self.status is not Status.RUNNING:
            self._end(self.status)  # for what is to be said of the best point now

    def recall_all(self) -> None:
        """Put the points that are out first in line again, for new workers to evaluate."""
        self._begin_planning()
        for entry in reversed(list(self.pending.out.values())):
            self.queue.appendleft(entry)
            self.pending.remove(entry)
            entry.identity = -1
            self.n_spent -= 1
        self.gate.n_out = 0
        self._end_planning()

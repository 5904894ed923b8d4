"""Cuts a batch into tasks for workers."""

import math
import time

import numpy as np

from ..._core.objectives.records import Records, Task
from ..._warn import warn
from ..batch import Batch
from ..evaluator import Evaluator
from .job import Outcome
from .team import SECONDS_PER_WAIT, Team

_SECONDS_BEFORE_WARNING = 20.0


class OnTeam(Evaluator):
    def __init__(self, team: Team) -> None:
        self.team = team
        self._seconds_per_point = math.inf
        self._seconds = 0.0
        self._idle_seconds = 0.0  # for want of points, averaged over the workers
        self._has_warned = False

    def _count_tasks(self, n_points: int, n_workers: int) -> int:
        if not self.team.seconds_per_task:
            return n_points
        if self.team.job.vectorized:
            return min(n_points, n_workers)
        seconds_each = self._seconds_per_point * n_points / n_workers
        tasks_each = math.ceil(min(seconds_each / self.team.seconds_per_task, n_points))
        return min(n_points, n_workers * max(tasks_each, 1))

    def evaluate(self, batch: Batch) -> None:
        n_points = len(batch.task.points)
        n_workers = self.team.count_workers() or n_points
        began = time.perf_counter()
        self._work(batch, batch.task.split(self._count_tasks(n_points, n_workers)))
        seconds = time.perf_counter() - began
        n_turns = -(-n_points // n_workers)
        self._seconds_per_point = seconds / n_turns
        self._seconds += seconds
        self._idle_seconds += seconds * (1 - n_points / (n_turns * n_workers))
        if self._seconds > _SECONDS_BEFORE_WARNING and not self._has_warned:
            self._warn_if_idle(n_workers)

    def _warn_if_idle(self, n_workers: int) -> None:
        share = self._idle_seconds / self._seconds
        if share > 0.45:
            self._has_warned = True
            warn(
                f"the {n_workers} workers have been idle {share:.0%} of the time, because "
                "the batches are too narrow for them: pass asynchronous=True with the default "
                "method, or use dptcfa.Paper(updating='deferred')"
            )

    def _deliver(self, batch: Batch, outcome: Outcome | None) -> None:
        self.n_timeouts += outcome is None
        records, failure = outcome or (Records(np.full(1, np.nan)), None)
        if len(records.values):
            self.team.job.confirm(records)
            batch.take(records)
        if failure is not None:
            failure.throw()

    def _work(self, batch: Batch, tasks: list[Task]) -> None:
        """Deliver the outcomes in order. If the run is cut short, those already begun."""
        team = self.team
        if len(tasks) == 1 and (outcome := team.run_here(tasks[0])):
            self._deliver(batch, outcome)
            return
        outcomes: dict[int, Outcome | None] = {}
        most_out = len(tasks) if team.has_queue else team.size
        n_sent, n_out, n_delivered, has_failure = 0, 0, 0, False
        while True:
            while n_out < most_out and n_sent < len(tasks):
                if has_failure or batch.is_cut_short():
                    break
                team.begin(n_sent, tasks[n_sent])
                n_sent, n_out = n_sent + 1, n_out + 1
            while n_delivered in outcomes:
                self._deliver(batch, outcomes.pop(n_delivered))
                n_delivered += 1
            if team.has_queue and batch.is_cut_short():
                n_out -= team.withdraw()
            if not n_out:
                return
            outcomes.update(reports := team.collect(SECONDS_PER_WAIT))
            n_out -= len(reports)
            has_failure |= any(outcome and outcome[1] for _, outcome in reports)
            if has_failure and team.has_queue and not team.withdraws_running:
                n_out -= team.withdraw()

    def close(self, is_abort: bool) -> None:
        self.team.close(is_abort)

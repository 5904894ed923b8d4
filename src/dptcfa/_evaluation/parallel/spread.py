"""Cuts a batch into tasks for workers."""

import math
import time
from itertools import pairwise

import numpy as np

from ..._warn import warn
from ..batch import Batch
from ..evaluator import Evaluator
from .job import Job, Outcome
from .team import SECONDS_PER_WAIT, Task, Team

_SECONDS_BEFORE_WARNING = 20.0


def deliver(batch: Batch, outcome: Outcome) -> None:
    values, failure = outcome
    if len(values):
        batch.take(values)
    if failure is not None:
        failure.throw()


class Spread(Evaluator):
    """Short tasks even out unequal evaluations, and long ones save on messages."""

    seconds_per_task = 0.03

    def __init__(self, job: Job, n_workers: int | None) -> None:
        """`n_workers` is None if it is not known."""
        self.job = job
        self.n_workers = n_workers
        self._seconds_per_point = math.inf
        self._seconds = 0.0
        self._idle_seconds = 0.0  # for want of points, averaged over the workers
        self._has_warned = False

    def work(self, batch: Batch, tasks: list[Task]) -> None:
        """Deliver the outcomes in order. If the run is cut short, those already begun."""
        raise NotImplementedError

    def _count_tasks(self, n_points: int, n_workers: int) -> int:
        if self.job.vectorized:
            return min(n_points, n_workers)
        seconds_each = self._seconds_per_point * n_points / n_workers
        tasks_each = math.ceil(min(seconds_each / self.seconds_per_task, n_points))
        return min(n_points, n_workers * max(tasks_each, 1))

    def evaluate(self, batch: Batch) -> None:
        n_points = len(batch.points)
        n_workers = self.n_workers or n_points
        n_tasks = self._count_tasks(n_points, n_workers)
        edges = [i * (n_points // n_tasks) + min(i, n_points % n_tasks) for i in range(n_tasks + 1)]
        began = time.perf_counter()
        self.work(batch, [(batch.points[a:b], batch.noise_seed(a)) for a, b in pairwise(edges)])
        seconds = time.perf_counter() - began
        n_turns = -(-n_points // n_workers)
        self._seconds_per_point = seconds / n_turns
        self._seconds += seconds
        self._idle_seconds += seconds * (1 - n_points / (n_turns * n_workers))
        if self._seconds > _SECONDS_BEFORE_WARNING and not self._has_warned:
            self._warn_if_idle()

    def _warn_if_idle(self) -> None:
        share = self._idle_seconds / self._seconds
        if share > 0.45:
            self._has_warned = True
            warn(
                f"the {self.n_workers} workers have been idle {share:.0%} of the time, because "
                "the batches are too narrow for them: pass asynchronous=True with the default "
                "method, or use dptcfa.Paper(updating='deferred')"
            )


class OnTeam(Spread):
    """Gives a task to each worker that falls free."""

    def __init__(self, team: Team) -> None:
        super().__init__(team.job, None)
        self.team = team

    def evaluate(self, batch: Batch) -> None:
        self.n_workers = self.count_workers()
        super().evaluate(batch)

    def count_workers(self) -> int | None:
        return self.team.size

    def deliver_in_order(
        self, batch: Batch, outcomes: dict[int, Outcome | None], n_delivered: int
    ) -> int:
        """Take out and deliver the next, by their tasks' indices. Return the new count."""
        while n_delivered in outcomes:
            outcome = outcomes.pop(n_delivered)
            self.n_timeouts += outcome is None
            deliver(batch, outcome or (np.full(1, np.nan), None))
            n_delivered += 1
        return n_delivered

    def work(self, batch: Batch, tasks: list[Task]) -> None:
        outcomes: dict[int, Outcome | None] = {}
        n_sent = n_delivered = 0
        n_free, has_failure = self.team.size, False
        while True:
            while n_free and n_sent < len(tasks) and not has_failure and not batch.is_cut_short():
                self.team.begin(n_sent, tasks[n_sent])
                n_sent, n_free = n_sent + 1, n_free - 1
            n_delivered = self.deliver_in_order(batch, outcomes, n_delivered)
            if n_delivered == n_sent:
                return
            outcomes.update(reports := self.team.collect(SECONDS_PER_WAIT))
            n_free += len(reports)
            has_failure |= any(outcome and outcome[1] for _, outcome in reports)

    def close(self, in_haste: bool) -> None:
        self.team.close(in_haste)


class Timed(OnTeam):
    """Each task is one point, so that the limit is for one evaluation and a kill loses no other."""

    def _count_tasks(self, n_points: int, n_workers: int) -> int:
        return n_points

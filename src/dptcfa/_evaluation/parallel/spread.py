"""Cuts a batch into tasks for workers."""

import math
import time
from itertools import pairwise
from typing import TypeAlias

from ..._types import Floats
from ..._warn import warn
from ..batch import Batch
from ..evaluator import Evaluator
from .job import Job, Outcome

Task: TypeAlias = tuple[Floats, int]  # rows of points, and the first one's noise seed

# How long to wait for workers before looking whether the run has been stopped.
SECONDS_PER_WAIT = 0.05
_SECONDS_BEFORE_WARNING = 20.0


def deliver(batch: Batch, outcome: Outcome) -> None:
    values, failure = outcome
    if len(values):
        batch.take(values)
    if failure is not None:
        failure.throw()


def deliver_in_order(batch: Batch, outcomes: dict[int, Outcome], n_delivered: int) -> int:
    """Take out and deliver those that are next, by their tasks' indices. Return the new count."""
    while n_delivered in outcomes:
        deliver(batch, outcomes.pop(n_delivered))
        n_delivered += 1
    return n_delivered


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
                f"the batches are too narrow for them: use method=dptcfa.Adaptive(min_batch="
                f"{self.n_workers}), or dptcfa.Paper(updating='deferred')"
            )

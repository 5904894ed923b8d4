"""The workers of a `concurrent.futures.Executor`, which is the user's and stays open."""

from concurrent.futures import Future
from typing import Any

from ..batch import Batch
from .job import Job, Outcome
from .spread import Spread, deliver
from .team import SECONDS_PER_WAIT, Task


class OnExecutor(Spread):
    def __init__(self, job: Job, executor: Any, n_workers: int | None) -> None:
        super().__init__(job, n_workers)
        self.executor = executor
        self._futures: list[Future[Outcome]] = []

    def _await(self, batch: Batch, index: int) -> Outcome | None:
        """Return None if the task was withdrawn before it began."""
        futures = self._futures
        while True:
            # From the back, so that the tasks that do run leave no gap.
            while batch.is_cut_short() and len(futures) > index and futures[-1].cancel():
                futures.pop()
            if len(futures) <= index:
                return None
            try:
                return futures[index].result(SECONDS_PER_WAIT)
            except TimeoutError:
                if futures[index].done():
                    return futures[index].result()

    def work(self, batch: Batch, tasks: list[Task]) -> None:
        for task in tasks:
            self._futures.append(self.executor.submit(self.job, *task))
        for index in range(len(tasks)):
            outcome = self._await(batch, index)
            if outcome is None:
                break
            deliver(batch, outcome)
        self._futures.clear()

    def close(self, in_haste: bool) -> None:
        self.job.halt()
        for future in reversed(self._futures):
            future.cancel()

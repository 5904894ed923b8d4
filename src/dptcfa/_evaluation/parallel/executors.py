"""Teams that start no workers: the calling thread, and the user's executor, which stays open."""

import math
import time
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any

from ..._core.objectives.records import Task
from ..._warn import warn
from .job import Job, Outcome, failed
from .team import Report, Team, take_all

_SECONDS_BEFORE_WARNING = 20.0


class CallerAlone(Team):
    size, has_queue = 1, False

    def __init__(self, job: Job) -> None:
        self.job = job
        self._reports: list[Report] = []

    def begin(self, key: int, task: Task) -> None:
        self._reports.append((key, self.job(task)))

    def collect(self, seconds: float) -> list[Report]:
        reports, self._reports = self._reports, []
        return reports


def _outcome_of(future: Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except Exception as error:  # the executor's own: the job catches the objective's
        return failed(error)


class ExecutorTeam(Team):
    def __init__(self, job: Job, executor: Any, size: int | None, n_cores: int) -> None:
        self.job = job
        self.executor = executor
        self._size, self._n_cores = size, n_cores
        self._keys: dict[Future[Outcome], int] = {}
        self._done: SimpleQueue[Future[Outcome]] = SimpleQueue()
        self._warn_at = time.monotonic() + _SECONDS_BEFORE_WARNING if size is None else math.inf

    @property
    def size(self) -> int:  # type: ignore[override]
        if time.monotonic() >= self._warn_at:
            self._warn_at = math.inf
            warn(
                f"the executor does not tell its size, so it gets {self._n_cores} points at a "
                "time, one for each core here: set its attribute max_workers to the true number"
            )
        return self._size or self._n_cores

    def count_workers(self) -> int | None:
        return self._size or (self._n_cores if self.job.vectorized else None)

    def begin(self, key: int, task: Task) -> None:
        future = self.executor.submit(self.job, task)
        self._keys[future] = key
        future.add_done_callback(self._done.put)

    def collect(self, seconds: float) -> list[Report]:
        done = [future for future in take_all(self._done, seconds) if future in self._keys]
        return [(self._keys.pop(future), _outcome_of(future)) for future in done]

    def withdraw(self) -> int:
        withdrawn = [future for future in reversed(self._keys) if future.cancel()]
        for future in withdrawn:
            del self._keys[future]
        return len(withdrawn)

    def close(self, is_abort: bool) -> None:
        self.job.halt()
        self.withdraw()

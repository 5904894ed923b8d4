"""The teams that only asynchronous runs need: the calling thread, and the user's executor."""

import time
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any

import numpy as np

from ..._warn import warn
from ..parallel.job import Failure, Job, Outcome
from ..parallel.team import Report, Task, Team, take_all

_SECONDS_BEFORE_WARNING = 20.0


class CallerAlone(Team):
    size = 1

    def __init__(self, job: Job) -> None:
        self.job = job
        self._reports: list[Report] = []

    def begin(self, key: int, task: Task) -> None:
        self._reports.append((key, self.job(*task)))

    def collect(self, seconds: float) -> list[Report]:
        reports, self._reports = self._reports, []
        return reports


def _outcome_of(future: Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except Exception as error:  # the executor's own: the job catches the objective's
        return np.empty(0), Failure(error)


class ExecutorTeam(Team):
    def __init__(self, job: Job, executor: Any, size: int, is_guess: bool) -> None:
        self.job = job
        self.executor = executor
        self.size = size
        self._keys: dict[Future[Outcome], int] = {}
        self._done: SimpleQueue[Future[Outcome]] = SimpleQueue()
        self._warn_at = time.monotonic() + _SECONDS_BEFORE_WARNING if is_guess else None

    def begin(self, key: int, task: Task) -> None:
        future = self.executor.submit(self.job, *task)
        self._keys[future] = key
        future.add_done_callback(self._done.put)

    def collect(self, seconds: float) -> list[Report]:
        if self._warn_at is not None and time.monotonic() >= self._warn_at:
            self._warn_at = None
            warn(
                f"the executor does not tell its size, so it gets {self.size} points at a time, "
                "one for each core here: set its attribute max_workers to its number of workers"
            )
        done = [future for future in take_all(self._done, seconds) if future in self._keys]
        return [(self._keys.pop(future), _outcome_of(future)) for future in done]

    def withdraw(self) -> int:
        withdrawn = [future for future in reversed(self._keys) if future.cancel()]
        for future in withdrawn:
            del self._keys[future]
        return len(withdrawn)

    def close(self, in_haste: bool) -> None:
        self.job.halt()
        self.withdraw()

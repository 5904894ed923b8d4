"""Worker threads that belong to one run.

They share only a deque and `SimpleQueue`s, whose every operation is atomic. The locks of an
executor's futures are not: a Ctrl-C at the wrong moment leaves one held, and a worker stuck.
"""

import contextlib
import threading
from collections import deque
from queue import SimpleQueue

from ..._core.objectives.records import Task
from ..._warn import warn
from .job import Job, Outcome
from .team import Report, Team, take_all


class ThreadTeam(Team):
    """It takes any number of tasks, and begins them in order."""

    def __init__(self, job: Job, count: int) -> None:
        self.job = job
        self.size = count
        self._threads: list[threading.Thread] = []
        self._tasks: deque[tuple[int, Task]] = deque()
        self._calls: SimpleQueue[bool] = SimpleQueue()  # True: there are tasks. False: end
        self._reports: SimpleQueue[Report] = SimpleQueue()
        self._n_out = 0
        self._has_warned = False

    def _serve(self) -> None:
        while self._calls.get():
            with contextlib.suppress(IndexError):
                while True:
                    key, task = self._tasks.popleft()
                    self._reports.put((key, self.job(task)))

    def begin(self, key: int, task: Task) -> None:
        self._n_out += 1
        if len(self._threads) < min(self._n_out, self.size):
            self._threads.append(threading.Thread(target=self._serve, name="dptcfa", daemon=True))
            self._threads[-1].start()
        self._tasks.append((key, task))
        self._calls.put(True)

    def run_here(self, task: Task) -> Outcome:
        outcome = self.job(task)
        self._warn_of_turns()
        return outcome

    def collect(self, seconds: float) -> list[Report]:
        reports = take_all(self._reports, seconds)
        self._warn_of_turns()
        self._n_out -= len(reports)
        return reports

    def _warn_of_turns(self) -> None:
        shared = self.job.shared_args
        if shared is not None and shared.are_written and not self._has_warned:
            self._has_warned = True
            warn(
                "the workers take turns, because the objective writes to its args: let it make "
                "its own work arrays, or if threads can share them, compile it with nogil=True"
            )

    def withdraw(self) -> int:
        """The last go first, so as to leave no gap."""
        count = 0
        with contextlib.suppress(IndexError):
            while self._tasks.pop():
                count += 1
        self._n_out -= count
        return count

    def close(self, is_abort: bool) -> None:
        self.job.halt()
        self.withdraw()
        for _ in self._threads:
            self._calls.put(False)
        for thread in self._threads:
            if thread.is_alive():
                thread.join()

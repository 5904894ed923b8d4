"""Worker threads that belong to one run.

They share only a deque and `SimpleQueue`s, whose every operation is atomic. The locks of an
executor's futures are not: a Ctrl-C at the wrong moment leaves one held, and a worker stuck.
"""

import contextlib
import threading
from collections import deque
from queue import Empty, SimpleQueue

import numpy as np

from ..._warn import warn
from ..batch import Batch
from .job import Failure, Job, Outcome
from .spread import SECONDS_PER_WAIT, Spread, Task, deliver, deliver_in_order


class Threads(Spread):
    def __init__(self, job: Job, count: int) -> None:
        super().__init__(job, count)
        self._most = count
        self._threads: list[threading.Thread] = []
        self._tasks: deque[tuple[int, Task]] = deque()
        self._calls: SimpleQueue[bool] = SimpleQueue()  # True: there are tasks. False: go home
        self._outcomes: SimpleQueue[tuple[int, Outcome]] = SimpleQueue()

    def _serve(self) -> None:
        while self._calls.get():
            with contextlib.suppress(IndexError):
                while True:
                    index, task = self._tasks.popleft()
                    try:
                        self._outcomes.put((index, self.job(*task)))
                    except Exception as error:  # the job catches the objective's own
                        self._outcomes.put((index, (np.empty(0), Failure(error))))

    def _withdraw(self) -> int:
        """Take back the tasks not yet begun, last first so as to leave no gap, and count them."""
        count = 0
        with contextlib.suppress(IndexError):
            while self._tasks.pop():
                count += 1
        return count

    def evaluate(self, batch: Batch) -> None:
        super().evaluate(batch)
        shared = self.job.shared_args
        if shared is not None and shared.are_written and not self._has_warned:
            self._has_warned = True
            warn(
                "the workers take turns, because the objective writes to its args: let it make "
                "its own work arrays, or if threads can share them, compile it with nogil=True"
            )

    def work(self, batch: Batch, tasks: list[Task]) -> None:
        if len(tasks) == 1:
            deliver(batch, self.job(*tasks[0]))
            return
        n_wanted = min(len(tasks), self._most)
        while len(self._threads) < n_wanted:
            self._threads.append(threading.Thread(target=self._serve, name="dptcfa", daemon=True))
            self._threads[-1].start()
        self._tasks.extend(enumerate(tasks))
        for _ in range(n_wanted):
            self._calls.put(True)

        outcomes: dict[int, Outcome] = {}
        n_due, n_delivered = len(tasks), 0
        while n_delivered < n_due:
            with contextlib.suppress(Empty):
                index, outcome = self._outcomes.get(timeout=SECONDS_PER_WAIT)
                outcomes[index] = outcome
                if outcome[1] is not None:
                    n_due -= self._withdraw()
            n_delivered = deliver_in_order(batch, outcomes, n_delivered)
            if batch.is_cut_short():
                n_due -= self._withdraw()

    def close(self, in_haste: bool) -> None:
        self.job.halt()
        self._withdraw()
        for _ in self._threads:
            self._calls.put(False)
        for thread in self._threads:
            if thread.is_alive():
                thread.join()

"""Worker processes that belong to one run.

loky starts them, which needs no `if __name__ == "__main__"`, and cloudpickle sends them lambdas
and notebook functions. Each has a pipe of its own, in place of an executor's shared queues and
threads: a round trip is several times quicker, and a worker ends when its parent dies.
"""

import contextlib
import math
import os
import pickle
import select
import signal
import sys
import time
from multiprocessing.connection import wait
from typing import Any

import numpy as np
from loky import cpu_count
from loky.backend import get_context

from ..batch import Batch
from . import shipping
from .job import Failure, Job, Outcome
from .killing import kill_with_descendants
from .spread import Spread, Task, deliver_in_order

_MAX_ON_WINDOWS = 61  # the most pipes on which it can wait at once
_SECONDS_TO_LINGER = 0.002
_SECONDS_TO_EXIT = 2.0
_SECONDS_TO_EXIT_IN_HASTE = 0.05
_SECONDS_BETWEEN_ROLL_CALLS = 1.0


def _linger(pipe: Any) -> None:
    """Stay awake a moment for the next task: waking an idle core takes longer than a message."""
    if sys.platform != "win32":
        poller = select.poll()
        poller.register(pipe, select.POLLIN)
        deadline = time.monotonic() + _SECONDS_TO_LINGER
        while not poller.poll(0) and time.monotonic() < deadline:
            os.sched_yield()


def _serve(pipe: Any, has_own_core: bool) -> None:
    # The parent answers Ctrl-C. SIG_IGN would be inherited by programs that the objective starts.
    signal.signal(signal.SIGINT, lambda *_: None)
    with contextlib.suppress(EOFError, OSError):
        pickled_job, job = pipe.recv_bytes(), None
        while True:
            rows, noise_seed = pipe.recv()
            try:
                job, pickled_job = job or shipping.unpack(pickled_job), b""
                values, failure = job(np.frombuffer(rows).reshape(-1, job.dim), noise_seed)
            except Exception as error:
                values, failure = np.empty(0), Failure(error)
            pipe.send((values.tobytes(), failure))
            if has_own_core:
                _linger(pipe)


def _end(processes: list[Any], deadline: float) -> None:
    """Kill those that have not exited by the deadline."""
    for process in processes:
        process.join(max(deadline - time.monotonic(), 0))
    kill_with_descendants({process.pid for process in processes if process.is_alive()})
    for process in processes:
        process.join()


class _Worker:
    def __init__(self, has_own_core: bool) -> None:
        context = get_context("loky")
        self.pipe, self._far_end = context.Pipe()
        self.process = context.Process(
            target=_serve, args=(self._far_end, has_own_core), name="dptcfa worker"
        )
        self.task: int | None = None  # the index of the one that it is busy with

    def start(self) -> None:
        with self._far_end:
            self.process.start()

    def death(self) -> RuntimeError:
        self.process.join(1)
        return RuntimeError(
            f"a worker process died with exit code {self.process.exitcode}: the objective "
            "crashed or exited, or the system killed it, as it does when memory runs out"
        )

    def send(self, message: bytes) -> None:
        try:
            self.pipe.send_bytes(message)
        except OSError:
            raise self.death() from None

    def receive(self) -> Outcome:
        try:
            values, failure = self.pipe.recv()
        except (EOFError, OSError):
            return np.empty(0), Failure(self.death())
        return np.frombuffer(values), failure


class Processes(Spread):
    def __init__(self, job: Job, count: int) -> None:
        self._most = min(count, _MAX_ON_WINDOWS) if sys.platform == "win32" else count
        super().__init__(job, self._most)
        advice = f". For threads, pass workers=ThreadPoolExecutor({count})"
        self._pickled_job = shipping.pack(job, f"workers={count}", advice)
        self._have_own_cores = self._most <= cpu_count()
        self._workers: list[_Worker] = []

    def _hire(self, count: int) -> None:
        """Start no more workers than a batch can use."""
        n_old = len(self._workers)
        for _ in range(n_old, min(count, self._most)):
            self._workers.append(_Worker(self._have_own_cores))
            self._workers[-1].start()
        for worker in self._workers[n_old:]:
            worker.send(self._pickled_job)

    def _collect(self, outcomes: dict[int, Outcome]) -> None:
        busy = {worker.pipe: worker for worker in self._workers if worker.task is not None}
        ready = wait(list(busy), _SECONDS_BETWEEN_ROLL_CALLS)
        for pipe in ready:
            worker = busy[pipe]
            assert worker.task is not None
            outcomes[worker.task], worker.task = worker.receive(), None
        if not ready:  # a dead worker's pipe stays open while a child of its own holds it
            for worker in busy.values():
                if not worker.process.is_alive():
                    raise worker.death()

    def work(self, batch: Batch, tasks: list[Task]) -> None:
        self._hire(len(tasks))
        outcomes: dict[int, Outcome] = {}
        n_sent = n_delivered = 0
        while True:
            has_failure = any(failure for _, failure in outcomes.values())
            for worker in self._workers:
                if n_sent == len(tasks) or has_failure or batch.is_cut_short():
                    break
                if worker.task is None:
                    points, noise_seed = tasks[n_sent]
                    worker.task, n_sent = n_sent, n_sent + 1
                    worker.send(pickle.dumps((points.tobytes(), noise_seed)))
            n_delivered = deliver_in_order(batch, outcomes, n_delivered)
            if n_delivered == n_sent:
                return
            self._collect(outcomes)

    def close(self, in_haste: bool) -> None:
        """An idle worker gets time to flush its files; a busy one is killed, with its children."""
        deadline = time.monotonic() + (_SECONDS_TO_EXIT_IN_HASTE if in_haste else _SECONDS_TO_EXIT)
        for worker in self._workers:
            worker.pipe.close()
        started = [worker for worker in self._workers if worker.process.pid is not None]
        _end([worker.process for worker in started if worker.task is not None], -math.inf)
        _end([worker.process for worker in started if worker.task is None], deadline)
        self._workers.clear()

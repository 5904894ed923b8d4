"""Worker processes that belong to one run.

loky starts them, which needs no `if __name__ == "__main__"`, and cloudpickle sends them lambdas
and notebook functions. Each has a pipe of its own, in place of an executor's shared queues and
threads: a round trip is several times quicker, a worker ends when its parent dies, and one can be
killed without harm to the others.
"""

import math
import os
import pickle
import selectors
import sys
import time
import uuid
from multiprocessing.connection import wait
from typing import Any

from loky import cpu_count
from loky.backend import get_context

from ..._core.objectives.records import Task
from .job import Job, Outcome, failed
from .killing import kill_strays, kill_with_descendants
from .team import Report, Team
from .worker import AWAKE, LATE, serve

_MAX_ON_WINDOWS = 61  # the most pipes on which it can wait at once
_SECONDS_TO_EXIT = 2.0
_SECONDS_TO_ABORT = 0.05
_SECONDS_BETWEEN_CHECKS = 1.0


class _Worker:
    def __init__(self, has_own_core: bool, timeout: float | None) -> None:
        context = get_context("loky")
        self.pipe, self._far_end = context.Pipe()
        # The name of a variable in its environment, which all that it starts will inherit.
        self.mark = "" if timeout is None else f"DPTCFA_WORKER_{uuid.uuid4().hex}"
        self.process = context.Process(
            target=serve,
            args=(self._far_end, has_own_core, timeout, os.getpid(), self.mark),
            name="dptcfa worker",
            env={self.mark: "1"} if self.mark else None,
        )
        self.is_awake = False
        self.key: int | None = None  # of the task that it is busy with
        self.unsent = b""  # that task, until the worker is awake
        self.deadline = math.inf

    def start(self) -> None:
        with self._far_end:
            self.process.start()

    def death(self) -> RuntimeError:
        self.process.join(1)
        return RuntimeError(
            f"a worker process died with exit code {self.process.exitcode}: the objective "
            "crashed or exited, or the system killed it, as it does when memory runs out"
        )


def _end(workers: list[_Worker], deadline: float = -math.inf) -> None:
    """Kill those that have not exited by the deadline."""
    for worker in workers:
        worker.process.join(max(deadline - time.monotonic(), 0))
    doomed = [worker for worker in workers if worker.process.is_alive()]
    kill_with_descendants({worker.process.pid for worker in doomed})
    for worker in workers:
        if worker.mark and (worker.key is not None or worker in doomed):
            kill_strays(worker.process.pid, worker.mark)
        worker.process.join()


class _Busy:
    """The workers that have a task. Except on Windows, a wait costs the same for any number."""

    def __init__(self) -> None:
        self.by_pipe: dict[Any, _Worker] = {}
        self._selector: selectors.BaseSelector | None = None

    def add(self, worker: _Worker) -> None:
        self.by_pipe[worker.pipe] = worker
        if sys.platform != "win32":
            self._selector = self._selector or selectors.DefaultSelector()
            self._selector.register(worker.pipe, selectors.EVENT_READ, worker)

    def remove(self, worker: _Worker) -> None:
        del self.by_pipe[worker.pipe]
        if self._selector is not None:
            self._selector.unregister(worker.pipe)

    def with_news(self, seconds: float) -> list[_Worker]:
        if self._selector is None:
            return [self.by_pipe[pipe] for pipe in wait(list(self.by_pipe), seconds)]
        return [key.data for key, _ in self._selector.select(seconds)]

    def close(self) -> None:
        if self._selector is not None:
            self._selector.close()


class ProcessTeam(Team):
    """It takes no more tasks than `size`, and starts a process only when a task needs one."""

    has_queue = False

    def __init__(self, job: Job, pickled_job: bytes, count: int, timeout: float | None) -> None:
        self.job = job
        self.size = min(count, _MAX_ON_WINDOWS) if sys.platform == "win32" else count
        self._timeout = timeout  # for each task
        if timeout is not None:  # it is for one evaluation, and a kill must lose no other
            self.seconds_per_task = 0
        self._pickled_job = pickled_job
        self._have_own_cores = self.size <= cpu_count()
        self._workers: list[_Worker] = []
        self._idle: list[_Worker] = []
        self._busy = _Busy()
        self._reports: list[Report] = []
        self._next_check = 0.0  # no later than any deadline

    def begin(self, key: int, task: Task) -> None:
        if self._idle:
            worker = self._idle.pop()
        else:
            self._workers.append(worker := _Worker(self._have_own_cores, self._timeout))
            worker.start()
        worker.key, worker.unsent = key, pickle.dumps((task.points.tobytes(), *task[1:]))
        self._busy.add(worker)
        if worker.is_awake:
            self._send(worker)

    def _send(self, worker: _Worker) -> None:
        """Only to one that is awake: a long message would block until it is."""
        message, worker.unsent = worker.unsent, b""
        try:
            if not worker.is_awake:
                worker.pipe.send_bytes(self._pickled_job)
                worker.is_awake = True
            worker.pipe.send_bytes(message)
        except OSError:
            self._report_death(worker)

    def _report(self, worker: _Worker, outcome: Outcome | None) -> None:
        assert worker.key is not None
        self._reports.append((worker.key, outcome))
        self._busy.remove(worker)

    def _dismiss(self, worker: _Worker, outcome: Outcome | None = None) -> None:
        self._report(worker, outcome)
        _end([worker])
        self._workers.remove(worker)
        worker.pipe.close()
        worker.key = None

    def _report_death(self, worker: _Worker) -> None:
        self._dismiss(worker, failed(worker.death()))

    def _receive(self, worker: _Worker) -> None:
        try:
            message = worker.pipe.recv()
        except (EOFError, OSError):
            self._report_death(worker)
            return
        if message == AWAKE:
            self._send(worker)
        elif message == LATE:
            self._dismiss(worker)
        elif isinstance(message, float):
            worker.deadline = message
            self._next_check = min(self._next_check, message)
        else:
            self._report(worker, message)
            worker.key, worker.deadline = None, math.inf
            self._idle.append(worker)

    def _receive_all(self, worker: _Worker) -> None:
        while worker.key is not None and worker.pipe.poll():
            self._receive(worker)

    def _check_workers(self, now: float) -> None:
        """Find the late, and the dead: a pipe stays open while a child of its worker holds it."""
        self._next_check = now + _SECONDS_BETWEEN_CHECKS
        for worker in list(self._busy.by_pipe.values()):
            if worker.deadline <= now or not worker.process.is_alive():
                self._receive_all(worker)  # it may have finished in time, while nobody listened
                if worker.key is not None and not worker.process.is_alive():
                    self._report_death(worker)
                elif worker.key is not None and worker.deadline <= now:
                    self._dismiss(worker)
            if worker.key is not None:
                self._next_check = min(self._next_check, worker.deadline)

    def collect(self, seconds: float) -> list[Report]:
        seconds = 0 if self._reports else min(seconds, self._next_check - time.monotonic())
        while workers := self._busy.with_news(max(seconds, 0)):
            for worker in workers:
                self._receive(worker)
            if self._timeout is None:  # otherwise an outcome may lie behind its deadline
                break
            seconds = 0
        if (now := time.monotonic()) >= self._next_check:
            self._check_workers(now)
        reports, self._reports = self._reports, []
        return reports

    def withdraw(self) -> int:
        waking = [worker for worker in self._busy.by_pipe.values() if worker.unsent]
        for worker in waking:
            self._busy.remove(worker)
            worker.key, worker.unsent = None, b""
        self._idle[:0] = waking
        return len(waking)

    def close(self, is_abort: bool) -> None:
        """An idle worker gets time to flush its files; a busy one is killed, with its children."""
        deadline = time.monotonic() + (_SECONDS_TO_ABORT if is_abort else _SECONDS_TO_EXIT)
        self._busy.close()
        for worker in self._workers:
            worker.pipe.close()
        started = [worker for worker in self._workers if worker.process.pid is not None]
        idle = [worker for worker in started if worker.key is None and worker.is_awake]
        _end([worker for worker in started if worker not in idle])
        _end(idle, deadline)
        self._workers.clear()

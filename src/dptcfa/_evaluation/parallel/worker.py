"""The life of a worker process.

It says `AWAKE`, gets the pickled job, and then answers task after task. Under a time limit it also
tells each deadline, as a float on the clock that all processes share, and the parent enforces it.
"""

import contextlib
import math
import os
import select
import signal
import sys
import threading
import time
from typing import Any

import numpy as np

from ..._core.objectives.records import Task
from ..._warn import warn
from . import shipping
from .job import failed
from .killing import kill_strays

AWAKE = "awake"
LATE = "late"  # in place of an outcome that came after its deadline

_SECONDS_TO_LINGER = 0.002
_SECONDS_BETWEEN_LOOKS = 0.5


class _Clock:
    """Times the evaluations. It stands still while numba compiles, which each process does anew."""

    def __init__(self, pipe: Any, timeout: float) -> None:
        self._pipe = pipe
        self._timeout = timeout
        self._deadline: float | None = None  # None between evaluations
        self._depth = 0  # of compilations within compilations
        self._paused_at = 0.0
        self._lock = threading.Lock()  # any thread of the objective's may compile
        self._pid = os.getpid()
        self._has_met_numba = False

    def start(self) -> None:
        if not self._has_met_numba and "numba" in sys.modules:
            self._has_met_numba = True
            try:
                self._listen_to_numba()
            except Exception as error:  # a release may drop these names
                warn(f"eval_timeout counts the time that numba takes to compile ({error!r})")
        with self._lock:
            self._paused_at = time.monotonic()
            self._deadline = self._paused_at + self._timeout
            self._pipe.send(math.inf if self._depth else self._deadline)

    def stop(self) -> bool:
        """Return whether the time was up."""
        with self._lock:
            deadline, self._deadline = self._deadline, None
            now = self._paused_at if self._depth else time.monotonic()
            return deadline is not None and now > deadline

    def _pause(self, step: int) -> None:
        """A step of 1 begins a pause, and -1 ends it."""
        if os.getpid() != self._pid:  # a fork must not write to the pipe
            return
        with self._lock:
            was_paused, self._depth = self._depth > 0, max(self._depth + step, 0)
            if self._deadline is None or was_paused == (self._depth > 0):
                return
            if was_paused:
                self._deadline += time.monotonic() - self._paused_at
            self._paused_at = time.monotonic()
            self._pipe.send(self._deadline if was_paused else math.inf)

    def _listen_to_numba(self) -> None:
        from numba.core import event

        pause = self._pause

        class Listener(event.Listener):  # type: ignore[misc]
            def on_start(self, _: Any) -> None:
                pause(1)

            def on_end(self, _: Any) -> None:
                pause(-1)

        event.register("numba:compiler_lock", Listener())


def _follow(parent: int, mark: str) -> None:
    while os.getppid() == parent:
        time.sleep(_SECONDS_BETWEEN_LOOKS)
    kill_strays(os.getpid(), mark)


def _lead_a_group(parent: int, mark: str) -> None:
    """The group finds children whose parents have gone.

    Signals to the caller's group then miss this process, so it watches for the caller's death.
    """
    if sys.platform != "win32":
        os.setsid()
        threading.Thread(target=_follow, args=(parent, mark), daemon=True).start()


def _linger(pipe: Any) -> None:
    """Stay awake a moment for the next task: waking an idle core takes longer than a message."""
    if sys.platform != "win32":
        poller = select.poll()
        poller.register(pipe, select.POLLIN)
        deadline = time.monotonic() + _SECONDS_TO_LINGER
        while not poller.poll(0) and time.monotonic() < deadline:
            os.sched_yield()


def serve(pipe: Any, has_own_core: bool, timeout: float | None, parent: int, mark: str) -> None:
    # The parent answers Ctrl-C. SIG_IGN would be inherited by programs that the objective starts.
    signal.signal(signal.SIGINT, lambda *_: None)
    clock = None if timeout is None else _Clock(pipe, timeout)
    if clock:
        _lead_a_group(parent, mark)
    with contextlib.suppress(EOFError, OSError):
        pipe.send(AWAKE)
        pickled_job, job = pipe.recv_bytes(), None
        while True:
            rows, *request = pipe.recv()
            try:
                job, pickled_job = job or shipping.unpack(pickled_job), b""
                if clock:
                    clock.start()
                outcome = job(Task(np.frombuffer(rows).reshape(-1, job.dim), *request))
            except Exception as error:
                outcome = failed(error)
            pipe.send(LATE if clock and clock.stop() else outcome)
            if has_own_core:
                _linger(pipe)

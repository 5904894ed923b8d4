"""Keeps the file of `checkpoint=path` up to date."""

import signal
import threading
import time
from pathlib import Path
from types import FrameType
from typing import Any

from .._engine.run import Run
from .._engine.watcher import Watcher
from .._warn import warn
from . import files
from .runs import to_bytes

SECONDS_BETWEEN_SAVES = 5.0
_LARGEST_SHARE_OF_TIME = 0.02


class _PatientInterrupt:
    """A SIGINT handler that lets the schedule finish its thought, which takes microseconds.

    Cut off, the schedule would have to be replaced, and the run would go on by another path.
    """

    def __init__(self, run: Run, handler: Any) -> None:
        self.run = run
        self.handler = handler
        self.is_held = False

    def __call__(self, number: int, frame: FrameType | None) -> None:
        self.is_held = self.run.is_planning and not self.is_held
        if not self.is_held:
            self.handler(number, frame)

    def _release(self) -> None:
        if self.is_held:
            self(signal.SIGINT, None)

    def install(self) -> None:
        self.run.after_planning = self._release
        signal.signal(signal.SIGINT, self)

    def remove(self) -> None:
        self.run.after_planning = None
        current: object = signal.getsignal(signal.SIGINT)
        if current is self:  # or the objective has put in its own
            signal.signal(signal.SIGINT, self.handler)


class Autosave(Watcher):
    def __init__(self, path: Path, run: Run) -> None:
        self.path = path
        self._saved = (run.gate.nfev, run.status)
        self._due = 0.0
        self._interrupt: _PatientInterrupt | None = None

    def _save(self, run: Run) -> None:
        began, mark = time.monotonic(), (run.gate.nfev, run.status)
        try:
            files.write(self.path, to_bytes(run))
            self._saved = mark
        except OSError as error:
            # A full disk must not cost the run what it holds in memory.
            warn(f"could not save the checkpoint {self.path}: {error.strerror}")
        now = time.monotonic()
        self._due = now + max(SECONDS_BETWEEN_SAVES, (now - began) / _LARGEST_SHARE_OF_TIME)

    def enter(self, run: Run) -> None:
        handler = signal.getsignal(signal.SIGINT)
        if callable(handler) and threading.current_thread() is threading.main_thread():
            self._interrupt = _PatientInterrupt(run, handler)
            self._interrupt.install()

    def update(self, run: Run) -> None:
        if time.monotonic() >= self._due and run.gate.nfev != self._saved[0]:
            self._save(run)

    def leave(self, run: Run) -> None:
        if self._interrupt is not None:
            self._interrupt.remove()
            self._interrupt = None
        if run.gate.nfev and (run.gate.nfev, run.status) != self._saved:
            self._save(run)

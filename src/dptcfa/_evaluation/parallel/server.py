"""Keeps each worker of a team busy with one point."""

from collections import deque
from typing import Protocol

import numpy as np

from ..._core.objectives.records import Records, Task
from ..._problem.constraints import Constraints
from ..evaluator import Evaluator
from .spread import OnTeam
from .team import SECONDS_PER_WAIT, Report, Team


class Source(Protocol):
    """An asynchronous run, as a server sees it. One thread calls it."""

    def next_task(self) -> tuple[int, Task] | None:
        """Return an identity and a task of one point, or None until the next `receive`."""

    def receive(self, identity: int, records: Records) -> None:
        """A point that ran out of time has the value NaN, and nothing else."""

    def is_cut_short(self) -> bool:
        """Whether no more evaluations should begin."""


class Server:
    """A point is out until the source has its value, and each value is followed by new points.

    So the source sees the same calls for the same order of values, however many come at once.
    """

    def __init__(self, team: Team, constraints: Constraints | None) -> None:
        self.team = team
        self.n_timeouts = 0
        self._constraints = constraints
        self._n_out = 0
        self._may_ask = True
        self._error: BaseException | None = None  # the first, which waits for the values in hand

    def serve(self, source: Source) -> None:
        """Return when no point is out, and the source has no more or is cut short."""
        self._may_ask = True
        reports: deque[Report] = deque()
        while self._error is None:
            self._hand_out(source)
            if not self._n_out:
                break
            if not reports:
                reports += self._collect(SECONDS_PER_WAIT)
            if reports:
                self._deliver(source, reports.popleft())
        if self._error is not None:
            for report in (*reports, *self._collect(0)):
                self._deliver(source, report)
            raise self._error

    def _hand_out(self, source: Source) -> None:
        while self._error is None:
            if source.is_cut_short():
                self._n_out -= self.team.withdraw()
                return
            if not self._may_ask or not self._has_room():
                return
            task = source.next_task()
            if task is None:
                self._may_ask = False
                return
            try:
                self.team.begin(*task)
                self._n_out += 1
            except Exception as error:
                self._note(error)

    def _has_room(self) -> bool:
        try:
            return self._n_out < self.team.size
        except Exception as error:  # a cluster must be asked for its size
            self._note(error)
            return False

    def _note(self, error: BaseException) -> None:
        if self._error is None:
            self._error = error

    def _collect(self, seconds: float) -> list[Report]:
        try:
            reports = self.team.collect(seconds)
        except Exception as error:
            self._note(error)
            return []
        for _, outcome in reports:
            if outcome is not None and outcome[1] is not None:
                self._note(outcome[1].error)
        return reports

    def _deliver(self, source: Source, report: Report) -> None:
        identity, outcome = report
        self._n_out -= 1
        self._may_ask = True
        if outcome is None:
            self.n_timeouts += 1
            source.receive(identity, Records(np.full(1, np.nan)))
        elif outcome[1] is None:
            try:
                self.team.job.confirm(outcome[0])
                if self._constraints is not None:
                    self._constraints.confirm(outcome[0].constraint_sizes)
            except ValueError as error:
                self._note(error)
            else:
                source.receive(identity, outcome[0])

    def for_batches(self) -> Evaluator:
        """Return an evaluator with the same workers."""
        return OnTeam(self.team)

    def close(self, is_abort: bool) -> None:
        """Release whatever was started; at once, if an exception is on its way to the caller."""
        self.team.close(is_abort)

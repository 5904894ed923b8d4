"""Keeps each worker of a team busy with one point."""

import math
from collections import deque

import numpy as np

from ..._problem.constraints import Constraints
from ..._types import Floats
from ..parallel.team import SECONDS_PER_WAIT, Report, Team
from ..source import Source
from .constrained import read_record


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
            identity, point, noise_seed = task
            try:
                self.team.begin(identity, (np.array(point, float, ndmin=2), noise_seed))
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
            source.receive(identity, math.nan, None, False)
        elif outcome[1] is None:
            try:
                record = self._read(outcome[0])
            except ValueError as error:
                self._note(error)
            else:
                source.receive(identity, *record)

    def _read(self, values: Floats) -> tuple[float, Floats | None, bool]:
        if self._constraints is None:
            return float(values[0]), None, False
        return read_record(values, self._constraints)

    def close(self, in_haste: bool) -> None:
        """Release whatever was started; in haste, if an exception is on its way to the caller."""
        self.team.close(in_haste)

"""The evaluations that follow a fit's search, within what is left of its limits."""

import math
import time

import numpy as np

from ..._core.objectives.records import Records, Task
from ..._core.squares.differences import MOST_PROBES, Differences
from ..._engine.run import Run
from ..._evaluation.batch import Batch
from ..._evaluation.evaluator import Evaluator
from ..._problem.fitting import Fitting
from ..._types import Floats

Evaluation = tuple[float, Floats]  # the value and the residuals

# Calls that fail may do so at random.
_TRIES_AT_ANSWER, _TRIES_AT_PROBE = 8, 3
_NUMBERS_AT_ONCE = 2**21


class Probes:
    def __init__(self, run: Run, fitting: Fitting, evaluator: Evaluator, deadline: float) -> None:
        """`deadline` is by `time.monotonic`."""
        self._constraints, self._loss, self._evaluator = run.constraints, fitting.loss, evaluator
        self._deadline, self._dim = deadline, run.problem.dim
        self.nfev = run.gate.nfev + fitting.n_lost
        enough = 2 * _TRIES_AT_ANSWER + _TRIES_AT_PROBE * MOST_PROBES * run.problem.space.box.dim
        self._most = run.limits.max_evals or self.nfev + enough

    @property
    def n_left(self) -> int:
        return self._most - self.nfev

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def is_late(self) -> bool:
        return time.monotonic() >= self._deadline

    def _evaluate(self, points: Floats) -> list[Evaluation]:
        """Return those of the first points that the limits allow."""
        points, width = points[: max(self.n_left, 0)], self._loss.n_residuals
        found: list[Evaluation] = []

        def receive(records: Records) -> None:
            # A point that ran out of time brings no residuals.
            rows = records.vectors if len(records.vectors) else [np.full(width, math.nan)]
            found.extend(zip(records.values.tolist(), rows, strict=True))

        task, objective = Task(points, 0, len(points), width), self._evaluator.objective
        if len(points) and objective is not None and self._deadline == math.inf:
            records, error = objective.try_task(task, b"\0")  # one call is much quicker
            if error is not None:
                raise error
            receive(records)
        elif len(points) and not self.is_late():
            self._evaluator.evaluate(Batch(task, receive, self.is_late))
        self.nfev += len(found)
        return found

    def at(self, x: Floats, has_value: bool) -> Evaluation | None:
        """Evaluate a point again, and if it had a value, insist. None if the limits forbid."""
        last = None
        for _ in range(_TRIES_AT_ANSWER):
            for value, residuals in self._evaluate(x[np.newaxis]):
                # The first call only counts the residuals, if none but workers have seen them.
                last = (value, residuals.copy()) if len(residuals) else last
            if last is not None and (last[0] < math.inf or not has_value):
                break
        return last

    def _residuals_at(self, points: Floats, n_spare: int) -> list[Floats] | None:
        """A withheld point gets NaN. Failures are tried again, with up to `n_spare` calls."""
        rows = [np.full(self._loss.n_residuals, math.nan)] * len(points)
        wanted = list(range(len(points)))
        if self._constraints is not None and self._constraints.keeps_feasible:
            wanted = np.flatnonzero(~self._constraints.screen(points)[2]).tolist()
        for _ in range(_TRIES_AT_PROBE):
            if not wanted:
                break
            found = self._evaluate(points[wanted] if len(wanted) < len(points) else points.copy())
            if len(found) < len(wanted):
                return None
            for i, (_, residuals) in zip(wanted, found, strict=True):
                rows[i] = residuals
            failed = [i for i, (value, _) in zip(wanted, found, strict=True) if math.isnan(value)]
            wanted = failed[: max(n_spare, 0)]
            n_spare -= len(wanted)
        return rows

    def differentiate(self, differences: Differences) -> bool:
        """Probe for as long as it asks and the budget allows. Return False if time ran out."""
        n_at_once = max(_NUMBERS_AT_ONCE // (self._loss.n_residuals + self._dim), 2)
        n_needed = 4 * differences.n_parameters  # two rounds come before any second try
        while len(points := differences.propose(min(n_at_once, self.n_left))):
            n_needed = max(n_needed - len(points), 0)
            rows = self._residuals_at(points, self.n_left - len(points) - n_needed)
            if rows is None:
                return False
            differences.take(rows)
            del rows
        return True

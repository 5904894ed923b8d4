"""The evaluations that follow a search, within what is left of its limits."""

import math
import time
from collections.abc import Callable, Iterable

import numpy as np

from ..._checks import LARGEST_COUNT
from ..._core.objectives.records import Records, Task
from ..._core.squares.differences import Differences
from ..._engine.result import Result
from ..._engine.run import Run
from ..._evaluation.batch import Batch
from ..._evaluation.evaluator import Evaluator
from ..._problem.limits import Status
from ..._types import Floats
from ...methods.schedule import Finding

Evaluation = tuple[float, Floats]  # the value, and the residuals or the gradient if they are wanted

# Calls that fail may do so at random.
_TRIES_AT_ANSWER, _TRIES_AT_PROBE = 8, 3
_NUMBERS_AT_ONCE = 2**21


class Spent(Exception):
    """A limit has ended the work. The argument is its name."""


class Lower(Exception):
    """A point lies well below the supposed minimum."""


class Probes:
    def __init__(
        self, run: Run, evaluator: Evaluator, show: Callable[[int], None], deadline: float
    ) -> None:
        """`show` takes the count of evaluations, and `deadline` is by `time.monotonic`."""
        self._show = show
        self.run, self.evaluator, self._deadline = run, evaluator, deadline
        self.nfev = run.gate.nfev + (run.fitting.n_lost if run.fitting else 0)
        self.njev = run.gate.njev
        self._most = run.limits.max_evals or LARGEST_COUNT
        self.lowest = run.gate.summary()[:2]  # the feasible point, and its value
        self.has_moved = False  # the answer, by a descent after the search

    @property
    def n_left(self) -> int:
        return self._most - self.nfev

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    @property
    def has_answer(self) -> bool:
        """Whether the search has ended at a point that may be a minimum."""
        run = self.run
        return (
            abs(self.lowest[1]) < math.inf
            and run.gate.score[0] == 0
            and run.status != Status.DIVERGED
        )

    def is_late(self) -> bool:
        return time.monotonic() >= self._deadline

    def spent(self) -> Spent:
        return Spent("max_time" if self.is_late() else "max_evals")

    @property
    def _n_residuals(self) -> int:
        return self.run.fitting.loss.n_residuals if self.run.fitting else 0

    def _evaluate(self, points: Floats, width: int) -> list[Evaluation]:
        """Return those of the first points that the limits allow, with vectors of this width."""
        points, gate = points[: max(self.n_left, 0)], self.run.gate
        found: list[Evaluation] = []

        def receive(records: Records) -> None:
            # A point that ran out of time brings no residuals.
            blanks = [np.full(width, math.nan)] * len(records.values)
            rows = records.vectors if len(records.vectors) else blanks
            found.extend(zip(records.values.tolist(), rows, strict=True))

        n_with = len(points) if width or self.run.fitting else 0
        task = Task(points, (gate.key + self.nfev) % 2**64, n_with, width)
        objective = self.evaluator.objective
        if len(points) and objective is not None and self._deadline == math.inf:
            records, error = objective.try_task(task, b"\0")  # one call is much quicker
            if error is not None:
                raise error
            receive(records)
        elif len(points) and not self.is_late():
            self.evaluator.evaluate(Batch(task, receive, self.is_late))
        has_gradients = gate.is_joint or (width > 0 and self.run.fitting is None)
        self.count(len(found), len(found) * has_gradients)
        return found

    def count(self, nfev: int, njev: int) -> None:
        self.nfev, self.njev = self.nfev + nfev, self.njev + njev
        self._show(self.nfev)

    def at(self, x: Floats, has_value: bool) -> Evaluation | None:
        """Evaluate a point again, and if it had a value, insist. None if the limits forbid."""
        last = None
        for _ in range(_TRIES_AT_ANSWER):
            for value, residuals in self._evaluate(x[np.newaxis].copy(), self._n_residuals):
                # The first call only counts the residuals, if none but workers have seen them.
                last = (value, residuals.copy()) if len(residuals) else last
            if last is not None and (last[0] < math.inf or not has_value):
                break
        return last

    def _insist(self, points: Floats, width: int, n_spare: int) -> list[Evaluation] | None:
        """A withheld point gets NaN. Failures are tried again, with up to `n_spare` calls."""
        evaluations = [(math.nan, np.full(width, math.nan))] * len(points)
        wanted, constraints = list(range(len(points))), self.run.constraints
        if constraints is not None and constraints.keeps_feasible and wanted:
            wanted = np.flatnonzero(~constraints.screen(points)[2]).tolist()
        for _ in range(_TRIES_AT_PROBE):
            if not wanted:
                break
            rows = points[wanted] if len(wanted) < len(points) else points.copy()
            found = self._evaluate(rows, width)
            for i, evaluation in zip(wanted, found, strict=False):
                evaluations[i] = evaluation
                if self.run.fitting is None:
                    self._note_if_feasible(points[i], evaluation[0])
            if len(found) < len(wanted):
                return None
            wanted = [i for i in wanted if math.isnan(evaluations[i][0])][: max(n_spare, 0)]
            n_spare -= len(wanted)
        return evaluations

    def note(self, x: Floats, value: float) -> None:
        """Take a feasible point."""
        if value < self.lowest[1]:
            self.lowest = x.copy(), value

    def watch_for(self, value: float) -> None:
        if self.lowest[1] < value:
            raise Lower

    def _note_if_feasible(self, x: Floats, value: float) -> None:
        if value < self.lowest[1] and (self.run.constraints is None or self.excess(x)[0] == 0):
            self.note(x, value)

    def excess(self, x: Floats) -> tuple[float, float]:
        """Return the largest violation of the constraints: beyond their tolerances, and in all."""
        if (constraints := self.run.constraints) is None:
            return 0.0, 0.0
        values, tolerances = constraints.evaluate(x[np.newaxis])[0], constraints.tolerances
        violations = np.where(tolerances > 0, np.abs(values), values)
        return float((violations - tolerances).max(initial=0)), float(violations.max(initial=0))

    def each_of(self, points: Floats, with_gradients: bool = False) -> list[Evaluation]:
        """Evaluate all of them, or raise `Spent`."""
        width, n_spare = self.run.problem.dim * with_gradients, self.n_left - len(points)
        found = self._insist(points, width, min(n_spare, 2)) if n_spare >= 0 else None
        if found is None:
            raise self.spent()
        return found

    @property
    def n_at_once(self) -> int:
        """How many points a batch may have, for the sake of memory."""
        return max(_NUMBERS_AT_ONCE // (self._n_residuals + self.run.problem.dim), 2)

    def differentiate(self, differences: Differences) -> bool:
        """Probe for as long as it asks and the budget allows. Return False if time ran out."""
        n_needed = 4 * differences.n_parameters  # two rounds come before any second try
        while len(points := differences.propose(min(self.n_at_once, self.n_left))):
            n_needed = max(n_needed - len(points), 0)
            found = self._insist(points, self._n_residuals, self.n_left - len(points) - n_needed)
            if found is None:
                return False
            differences.take([residuals for _, residuals in found])
            del found
        return True

    def result(self, x: Floats, fun: float) -> Result:
        """Return the run's result with these counts, and with this answer in place of its own."""
        run = self.run
        found = run.result(lower=(x, fun, self.excess(x)[1])) if self.has_moved else run.result()
        if fun < found.fun and run.constraints is not None:
            found.maxcv = self.excess(x)[1]
        found.x, found.fun, found.nfev, found.njev = x, fun, self.nfev, self.njev
        found._others = run.other_minima(x, fun)
        found.params = found.params and run.problem.params(x)
        if run.fitting is None and found.history is not None and self.nfev > run.gate.nfev:
            found.history = found.history[[*range(len(found.history)), -1]]
            found.history.nfev[-1], found.history.fun[-1] = self.nfev, fun
        return found

    def conclude(
        self, found: Result, remarks: Iterable[str], has_failed: bool, is_unchecked: bool
    ) -> tuple[bool, str]:
        """Return `success` and `message`."""
        success, message = found.success, " ".join(filter(None, [found.message, *remarks]))
        is_unchecked &= self.has_moved or self.run.finding is Finding.DESCENDING
        if (has_failed or is_unchecked) and found.status is not Status.TARGET:
            success, message = False, message.removeprefix("Converged: ")
        return success, message[0].upper() + message[1:]

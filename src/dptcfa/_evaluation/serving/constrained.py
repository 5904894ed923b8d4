"""A point's constraints, evaluated by the worker that evaluates its objective.

Their results travel as an outcome's values, so no kind of worker needs to know of them:

    value, whether it was withheld, each constraint's number of values..., constraint values...
"""

import math
from typing import Any

import numpy as np

from ..._problem.constraints import Constraints
from ..._types import Floats
from ..parallel.job import Failure, Job, Outcome


class ConstrainedJob(Job):
    """Takes one row at a time."""

    contents = "fun, args and constraints"

    def __init__(
        self, fun: Any, args: tuple[Any, ...], vectorized: bool, dim: int, constraints: Constraints
    ) -> None:
        super().__init__(fun, args, vectorized, dim)
        self.constraints = constraints
        self.has_python_constraints = constraints.calls_user_code

    def __reduce__(self) -> tuple[Any, ...]:
        """In one pickle, what the objective and the constraints share stays shared."""
        return ConstrainedJob, (self.fun, self.args, self.vectorized, self.dim, self.constraints)

    def __call__(self, points: Floats, first_seed: int) -> Outcome:
        try:
            return self._evaluate(points, first_seed)
        except BaseException as raised:
            return np.empty(0), Failure(raised)

    def _evaluate(self, points: Floats, first_seed: int) -> Outcome:
        constraints, constraint_values, is_withheld, value = self.constraints, None, False, math.nan
        if constraints.keeps_feasible:
            constraint_values, _, (is_withheld,) = constraints.screen(points)
        if not is_withheld:
            values, failure = super().__call__(points, first_seed)  # it works on a copy
            if not len(values):
                return values, failure
            value = values[0]
        if constraint_values is None:
            constraint_values = constraints.evaluate(points)
        return np.concatenate(
            [[value, is_withheld, *constraints.sizes()], constraint_values[0]]
        ), None


def read_record(record: Floats, constraints: Constraints) -> tuple[float, Floats, bool]:
    """Return the value, the constraint values and whether it was withheld. Lay out `constraints`
    too.
    """
    end = 2 + len(constraints.sizes())
    constraints.confirm(record[2:end].astype(int).tolist())
    return float(record[0]), record[end:].copy(), bool(record[1])

"""Each variable's reason for having no error bar, and what estimates need of the constraints."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from ..._core.squares.covariance import Covariance
from ..._core.squares.differences import Differences
from ..._engine.report import Reason
from ..._problem.constraints import Constraints
from ..._problem.options import show
from ..._problem.variables import Problem
from ..._types import Floats

_REASONS = dict(Reason.__members__)


class Uncertainty(NamedTuple):
    """Of the parameters that are neither fixed nor discrete."""

    estimate: Covariance
    variance: float
    reasons: list[Reason]
    lost: list[int]  # those that the Jacobian does not determine, even if they are on a bound
    dof: int
    is_minimum: bool

    @classmethod
    def of(cls, estimate: Covariance) -> Self:
        reasons = list(map(_REASONS.__getitem__, estimate.reasons))
        outcome = estimate.variance, reasons, estimate.lost, estimate.dof, estimate.is_minimum
        return cls(estimate, *outcome)


def describe_variables(
    problem: Problem, x: Floats, reasons: Mapping[int, Reason]
) -> dict[str, Any]:
    """Return the result's fields for the report. `reasons` are those of the continuous ones."""
    notes = [Reason.FIXED._value_] * len(x)
    for j in problem.columns():
        reason = reasons.get(j) or (Reason.CHOICE if j in problem.choices else Reason.INTEGER)
        notes[j] = reason._value_
    choices = problem.choices.items()
    options = {j: show(choice._option_at(x[j])) for j, choice in choices if not math.isnan(x[j])}
    return {"_notes": tuple(notes), "_options": options}


def constraint_gradients(
    constraints: Constraints,
    x: Floats,
    free: Sequence[int],
    bounds: tuple[Floats, Floats],
    steps: Sequence[float],
) -> tuple[Floats, Floats]:
    """Return the constraint values, and a row of derivatives for each. A step of 0 gives 0."""
    values = constraints.evaluate(x[np.newaxis])[0]
    gradients = np.zeros((len(values), len(free)))
    for k, (j, step) in enumerate(zip(free, steps, strict=True)):
        ends = np.clip([x[j] - step, x[j] + step], bounds[0][j], bounds[1][j])
        if ends[0] < ends[1]:
            pair = np.array([x, x])
            pair[:, j] = ends
            below, above = constraints.evaluate(pair)
            with np.errstate(all="ignore"):
                gradients[:, k] = (above - below) / (ends[1] - ends[0])
    return values, gradients


def constraint_normals(
    constraints: Constraints,
    x: Floats,
    free: Sequence[int],
    bounds: tuple[Floats, Floats],
    differences: Differences,
    reach: float,
) -> tuple[Floats, Floats]:
    """Return the gradients of the equalities, and of the inequalities that x is on."""
    values, gradients = constraint_gradients(constraints, x, free, bounds, differences.steps())
    slopes: Any = np.array(differences.slopes())
    margins = reach * np.linalg.norm(gradients / np.where(slopes > 0, slopes, 1), axis=1)
    is_equality = constraints.tolerances > 0
    return gradients[is_equality], gradients[~is_equality & (values >= -margins)]

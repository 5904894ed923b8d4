"""What the compiled estimate of the covariance gives, and what it needs of the constraints."""

import enum
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from ..._core.squares.covariance import Covariance
from ..._core.squares.differences import Differences
from ..._problem.constraints import Constraints
from ..._types import Floats


class Reason(enum.Enum):
    """Why a parameter has no error bar, or a doubtful one. The values go into the report."""

    NONE = ""
    FIXED = "fixed"
    INTEGER = "integer"
    CHOICE = "choice"
    LOWER = "on its lower bound"
    UPPER = "on its upper bound"
    CONSTRAINED = "on a constraint"
    UNDETERMINED = "not determined by the data"
    VAGUE = "not determined by the data within its bounds"
    ROUGH = "the residuals have no derivative in it"
    EDGE = "at the edge of where the residuals have values"

    __hash__ = object.__hash__  # an Enum's own runs in Python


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


def constraint_normals(
    constraints: Constraints,
    x: Floats,
    free: Sequence[int],
    bounds: tuple[Floats, Floats],
    differences: Differences,
    reach: float,
) -> tuple[Floats, Floats]:
    """Return the gradients of the equalities, and of the inequalities that x is on."""
    values = constraints.evaluate(x[np.newaxis])[0]
    gradients = np.zeros((len(values), len(free)))
    for k, (j, step) in enumerate(zip(free, differences.steps(), strict=True)):
        if step:
            pair = np.array([x, x])
            ends = np.clip([x[j] - step, x[j] + step], bounds[0][j], bounds[1][j])
            pair[:, j] = ends
            below, above = constraints.evaluate(pair)
            gradients[:, k] = (above - below) / (ends[1] - ends[0])
    slopes: Any = np.array(differences.slopes())
    margins = reach * np.linalg.norm(gradients / np.where(slopes > 0, slopes, 1), axis=1)
    is_equality = constraints.tolerances > 0
    return gradients[is_equality], gradients[~is_equality & (values >= -margins)]

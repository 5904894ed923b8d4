"""The covariance of a fit's parameters, and the reasons why some have no error bar.

It is s^2 (J'J)^-1 with s^2 = fun / dof, as in SciPy's `curve_fit`. J's columns are scaled to length
1 first, so units do not matter. A direction counts as free of the data if J shrinks it to within
the error of J's own columns.
"""

import enum
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._core.objectives.loss import Loss
from ..._problem.constraints import Constraints
from ..._types import Floats
from .derivatives import USELESS, Ladder, signal_of

_EPSILON = float(np.finfo(float).eps)
_ROWS_AT_ONCE = 32_768
_AT_LIMIT = 1e-3  # in standard errors that take the other parameters as known
_MINOR_GAIN = 0.01  # in s^2, which is a move of a tenth of a standard error
_NEARBY = 0.01  # in sizes of a parameter
_KINK = 1e-3  # a bend


class Reason(enum.Enum):
    """Why a parameter has no error bar, or a doubtful one. The values go into the report."""

    NONE = ""
    FIXED = "fixed"
    INTEGER = "integer"
    LOWER = "on its lower bound"
    UPPER = "on its upper bound"
    CONSTRAINED = "on a constraint"
    UNDETERMINED = "not determined by the data"
    VAGUE = "not determined by the data within its bounds"
    ROUGH = "the residuals have no derivative in it"
    EDGE = "at the edge of where the residuals have values"


class Uncertainty(NamedTuple):
    covariance: Floats
    reasons: list[Reason]
    dof: int
    is_minimum: bool
    unscaled: Floats  # the pseudo-inverse of J'J, with nothing withheld
    measured: list[int]  # the parameters that J determines, even if they are on a bound


def _robust_factors(loss: Loss, misfits: Floats) -> tuple[Any, Any]:
    """Return rho', and the root of rho' + 2 z rho'', by which Triggs et al. (2000) scale J."""
    if loss.name == "linear":
        return 1.0, 1.0
    z: Any = (misfits / loss.scale) ** 2
    if loss.name == "soft_l1":
        slope, curvature = (1 + z) ** -0.5, (1 + z) ** -1.5
    elif loss.name == "huber":
        slope, curvature = np.maximum(z, 1) ** -0.5, 1.0 * (z <= 1)
    elif loss.name == "cauchy":
        slope, curvature = 1 / (1 + z), (1 - z) / (1 + z) ** 2
    else:
        slope, curvature = 1 / (1 + z * z), (1 - 3 * z * z) / (1 + z * z) ** 2
    return slope, np.sqrt(np.fmax(curvature, _EPSILON))


def _triangle(columns: Sequence[Any], misfits: Floats, loss: Loss) -> tuple[Floats, Floats]:
    """Return R and Q'r for J = Q R, a block of rows at a time."""
    n = len(columns)
    triangle: Any = np.zeros((n + 1, n + 1))
    for first in range(0, len(misfits), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        slope, root = _robust_factors(loss, misfits[rows])
        block = [*(root * column[rows] for column in columns), misfits[rows] * slope / root]
        triangle = np.linalg.qr(np.vstack([triangle, np.transpose(block)]), mode="r")
    return triangle[:n, :n], triangle[:n, n]


def _null_space(rows: Floats) -> Floats:
    """Return orthonormal columns."""
    rows = rows[np.isfinite(rows).all(axis=1) & rows.any(axis=1)]
    if not len(rows):
        return np.eye(rows.shape[1])
    _, values, right = np.linalg.svd(rows / np.linalg.norm(rows, axis=1, keepdims=True))
    basis: Floats = right[np.count_nonzero(values > 1e-7) :].T
    return basis


def _constraint_slopes(constraints: Constraints, x: Floats, ladders: Sequence[Ladder]) -> Floats:
    """Return a row for each of the constraints' residuals."""
    columns = []
    for ladder in ladders:
        pair = np.array([x, x])
        ends = ladder.x - ladder.spacing, ladder.x + ladder.spacing
        low, high = pair[:, ladder.index] = np.clip(ends, ladder.low, ladder.high)
        below, above = constraints.residuals(pair)
        columns.append((above - below) / (high - low))
    return np.transpose(columns)


class _Quadratic:
    """The loss near x, in the parameters that have a derivative, scaled by their columns."""

    def __init__(self, ladders: Sequence[Ladder], misfits: Floats, loss: Loss) -> None:
        self.ladders = ladders
        triangle, self.target = _triangle([one.column for one in ladders], misfits, loss)
        self.lengths = np.linalg.norm(triangle, axis=0)
        self.triangle = triangle / self.lengths
        self.errors = np.array([one.error for one in ladders]) + 16 * _EPSILON

    def _decompose(self, held: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the SVD of J on the directions that `held` allows, with those as rows."""
        basis = _null_space(held / self.lengths)
        left, values, right = np.linalg.svd(self.triangle @ basis, full_matrices=False)
        return left, values, right @ basis.T

    def invert(self, held: Floats) -> tuple[Floats, Any]:
        """Return the pseudo-inverse of J'J, and which parameters the data leave free."""
        _, values, directions = self._decompose(held)
        tolerances = 8 * np.abs(directions) @ self.errors
        is_lost = values <= tolerances
        spread = directions / np.maximum(values, tolerances)[:, np.newaxis]
        inverse = spread[~is_lost].T @ spread[~is_lost]
        is_free = (spread[is_lost] ** 2).sum(axis=0) > np.diag(inverse)
        return inverse / self.lengths / self.lengths[:, np.newaxis], is_free

    def gain_nearby(self, held: Floats, fun: float) -> float:
        """Return by how much a short step would lower the loss, less what J's errors explain."""
        left, values, directions = self._decompose(held)
        sizes = np.array([max(abs(one.x), 1e3 * one.spacing) for one in self.ladders])
        bends = np.array([one.bend for one in self.ladders])
        doubts = np.abs(directions) @ np.where(bends > _KINK, bends, self.errors)
        slopes = np.maximum(np.abs(left.T @ self.target) * values - doubts * math.sqrt(fun), 0)
        longest = _NEARBY / (np.abs(directions) / (sizes * self.lengths)).max(axis=1)
        steps = np.fmin(slopes / values**2, longest)
        return float((2 * slopes * steps - (values * steps) ** 2).sum())


def _bound_reached(ladder: Ladder, deviation: float) -> Reason:
    for reason, bound in (Reason.LOWER, ladder.low), (Reason.UPPER, ladder.high):
        distance = abs(ladder.x - bound)
        is_near = distance <= 1e-6 * max(abs(bound), min(ladder.high - ladder.low, 1))
        if is_near and distance * ladder.length <= _AT_LIMIT * deviation:
            return reason
    return Reason.NONE


def _lack_of_derivative(ladder: Ladder) -> Reason:
    if ladder.is_blind:
        return Reason.UNDETERMINED
    if ladder.error < USELESS:
        return Reason.NONE
    return Reason.EDGE if ladder.is_blocked else Reason.ROUGH


def withhold(covariance: Floats, reasons: Sequence[Reason]) -> Floats:
    for j, reason in enumerate(reasons):
        if reason not in (Reason.NONE, Reason.VAGUE, Reason.FIXED):
            covariance[j] = covariance[:, j] = math.nan
            covariance[j, j] = math.inf if reason is Reason.UNDETERMINED else math.nan
    is_fixed = [reason is Reason.FIXED for reason in reasons]
    covariance[is_fixed] = covariance[:, is_fixed] = 0
    return covariance


@np.errstate(all="ignore")
def estimate(
    x: Floats,
    fun: float,
    misfits: Floats,
    ladders: Sequence[Ladder],
    reasons: Sequence[Reason],
    loss: Loss,
    constraints: Constraints | None,
) -> Uncertainty:
    """There is a ladder for each parameter whose entry in `reasons` is NONE."""
    reasons, unscaled = list(reasons), np.zeros((len(x), len(x)))
    dof = len(misfits) - sum(reason is not Reason.FIXED for reason in reasons)
    smooth = [one for one in ladders if _lack_of_derivative(one) is Reason.NONE]
    noises = [8 * one.error * one.spacing * one.length for one in smooth]
    noise = max([1e-11 * signal_of(smooth, misfits), *noises])
    deviation = math.sqrt(fun / max(dof, 1)) + noise / _AT_LIMIT
    for ladder in ladders:
        reasons[ladder.index] = _lack_of_derivative(ladder)
        if not ladder.is_blind and (reason := _bound_reached(ladder, deviation)).value:
            reasons[ladder.index] = reason
    is_minimum, measured = True, []
    if smooth:
        quadratic, indices = _Quadratic(smooth, misfits, loss), [one.index for one in smooth]
        equalities = active = np.empty((0, len(smooth)))
        if constraints is not None:
            slopes = _constraint_slopes(constraints, x, smooth)
            reach = _AT_LIMIT * deviation * np.linalg.norm(slopes / quadratic.lengths, axis=1)
            is_equality = constraints.tolerances > 0
            is_active = constraints.residuals(x[np.newaxis])[0] >= -reach
            equalities, active = slopes[is_equality], slopes[is_active & ~is_equality]
            dof += len(smooth) - _null_space(equalities / quadratic.lengths).shape[1]
        unscaled[np.ix_(indices, indices)], is_free = quadratic.invert(equalities)
        measured = [j for j, is_lost in zip(indices, is_free, strict=True) if not is_lost]
        gradient = quadratic.triangle.T @ quadratic.target
        pushes = [Reason.LOWER if slope > 0 else Reason.UPPER for slope in gradient]
        is_pinned = [reasons[j] is push for j, push in zip(indices, pushes, strict=True)]
        held = np.vstack([equalities, active, np.eye(len(smooth))[is_pinned]])
        least = _MINOR_GAIN * fun / max(dof, 1) + 100 * noise * noise
        is_minimum = not quadratic.gain_nearby(held, fun) > least
        for k, ladder in enumerate(smooth):
            j = ladder.index
            if reasons[j] is Reason.NONE and active[:, k].any():
                reasons[j] = Reason.CONSTRAINED
            elif reasons[j] is Reason.NONE and is_free[k]:
                reasons[j] = Reason.UNDETERMINED
            elif reasons[j] is Reason.NONE and dof > 0 and is_minimum:
                is_vague = math.sqrt(unscaled[j, j] * fun / dof) > ladder.high - ladder.low
                reasons[j] = Reason.VAGUE if is_vague else Reason.NONE
    covariance = unscaled * fun / dof if dof > 0 else np.full_like(unscaled, math.inf)
    if not is_minimum:
        covariance[:] = math.nan
    return Uncertainty(withhold(covariance, reasons), reasons, dof, is_minimum, unscaled, measured)

"""Other minima that the search has met, and that the data cannot tell from the best.

They come from the ends of its descents, and cost no evaluation. So a far part of a curved valley
looks the same, and it misleads the error bars just as much.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._engine.run import Run
from ..._problem.fitting import is_rearrangement
from ..._problem.options import show
from ..._types import Floats
from .profile import Minimum

CONFIDENCE = 0.95  # unless one is given
REMARK = (
    "The search met another minimum, or a far part of this one's valley, that the data cannot tell "
    "from x: see report()."
)
_MOST = 3
_LEAST_EXCESS = 4  # of the rise that the error bars predict there, over that which the data allow
_SAME = 0.1  # in standard errors
_FAR = 30  # times a variable's size or error; one end that has run off so far stands for all

Rival = tuple[float, dict[int, float | str]]  # its value, and the variables in which it differs


def are_possible(run: Run) -> bool:
    """They are not in most fits from a guess, whose time matters most."""
    return (ends := run.schedule.ends()) is not None and ends.n_known > 1


class _Ellipsoid:
    """The region that the error bars allow, in the variables that have any."""

    def __init__(self, run: Run, minimum: Minimum) -> None:
        errors, problem = minimum.errors, run.problem
        self._n_errors, self._is_discrete = minimum.n_errors, ~problem.are_continuous()
        self._has_error = has_error = (errors > 0) & (errors < math.inf)
        is_kept, self._errors = has_error[problem.columns()], errors[has_error]
        matrix = minimum.covariance[is_kept][:, is_kept] / self._errors / self._errors[:, None]
        self._inverse = np.linalg.pinv(np.nan_to_num(matrix, posinf=0, neginf=0), 1e-12, True)

    def separating(self, point: Floats, centre: Floats) -> list[int]:
        """Return the variables by which the point lies well outside it, were it at this centre."""
        offsets = np.clip((point - centre)[self._has_error] / self._errors, -1e100, 1e100)
        is_apart = self._is_discrete & (point != centre)
        if offsets @ self._inverse @ offsets > _LEAST_EXCESS * self._n_errors**2:
            is_apart[self._has_error] = np.abs(offsets) > self._n_errors
        return np.flatnonzero(is_apart).tolist()


def find(
    run: Run, minimum: Minimum, intervals: Floats | None, lengths: Sequence[float] | None = None
) -> tuple[Rival, ...]:
    """What the `intervals` include is no news. `lengths` are for `is_rearrangement`."""
    (points, values), x, errors = run.ends(minimum.fun + minimum.rise), minimum.x, minimum.errors
    if len(values) < 2:  # one is x
        return ()
    is_new = np.ones(len(values), bool)
    if intervals is not None:
        is_inside = (intervals[:, 0] <= points) & (points <= intervals[:, 1])
        is_new &= ~(is_inside | (points == x)).all(axis=1)
    tolerances = _SAME * np.where(np.isnan(errors), 1e-5 * np.abs(x), errors)
    is_new &= ~(np.abs(points - x) <= tolerances).all(axis=1)
    if not is_new.any():
        return ()
    known, rivals, has_far_one = [(x, minimum.fun)], list[Rival](), False
    with np.errstate(all="ignore"):
        ellipsoid, choices = _Ellipsoid(run, minimum), run.problem.choices
        for point, value in zip(points[is_new], values[is_new].tolist(), strict=True):
            is_far = bool((np.abs(point) > _FAR * np.maximum(np.abs(x), errors)).any())
            ties = [other for other, level in known if abs(value - level) < minimum.least_fall]
            if (
                (is_far and has_far_one)
                or not all(ellipsoid.separating(point, other) for other, _ in known)
                or any(is_rearrangement(other, point, tolerances, lengths) for other in ties)
            ):
                continue
            known.append((point, value))
            has_far_one |= is_far
            entries: dict[int, float | str] = {
                j: show(choices[j]._option_at(point[j])) if j in choices else float(point[j])
                for j in ellipsoid.separating(point, x)
            }
            rivals.append((value, entries))
    return tuple(rivals[:_MOST])

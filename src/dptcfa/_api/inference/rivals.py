"""Other minima that the search has met, and that the data cannot tell from the best.

They come from the ends of its descents, and cost no evaluation.
"""

import math

import numpy as np

from ..._engine.run import Run
from ..._problem.fitting import is_rearrangement
from ..._problem.options import show
from ..._types import Floats

CONFIDENCE = 0.95  # unless one is given
REMARK = (
    "Another minimum fits the data about as well, which the error bars leave out: see report()."
)
_MOST = 3
_LEAST_EXCESS = 4  # of the rise that the error bars predict there, over that which the data allow
_SAME = 0.1  # in standard errors

Rival = tuple[float, dict[int, float | str]]  # its value, and the variables in which it differs


def are_possible(run: Run) -> bool:
    """They are not in most fits from a guess, whose time matters most."""
    return (ends := run.schedule.ends()) is not None and ends.n_known > 1


def find(
    run: Run,
    x: Floats,
    fun: float,
    errors: Floats,
    covariance: Floats,
    n_errors: float,
    unit: float,
) -> tuple[Rival, ...]:
    """The value rises by `unit` at one standard error. `covariance` leaves out fixed variables."""
    problem, (points, values) = run.problem, run.ends()
    is_low = values < fun + n_errors * n_errors * unit
    has_error = (errors > 0) & (errors < math.inf)
    if is_low.sum() < 2 or not has_error.any():
        return ()
    is_kept, units = has_error[problem.columns()], errors[has_error]
    with np.errstate(all="ignore"):
        correlations = covariance[np.ix_(is_kept, is_kept)] / units / units[:, np.newaxis]
        inverse = np.linalg.pinv(np.nan_to_num(correlations, posinf=0, neginf=0), 1e-12, True)
    is_discrete = ~problem.are_continuous()
    tolerances = _SAME * np.where(np.isnan(errors), 1e-5 * np.abs(x), errors)
    known, rivals = [(x, fun)], list[Rival]()

    def differences(point: Floats, other: Floats) -> list[int]:
        offsets = np.clip((point - other)[has_error] / units, -1e100, 1e100)
        is_apart = is_discrete & (point != other)
        if offsets @ inverse @ offsets > _LEAST_EXCESS * n_errors * n_errors:
            is_apart[has_error] |= np.abs(offsets) > n_errors
        return np.flatnonzero(is_apart).tolist()

    for point, value in zip(points[is_low], values[is_low].tolist(), strict=True):
        is_new = all(
            differences(point, other)
            and not (
                abs(value - level) < _SAME * unit and is_rearrangement(other, point, tolerances)
            )
            for other, level in known
        )
        if is_new and len(rivals) < _MOST:
            known.append((point, value))
            choices = problem.choices
            entries = {
                j: show(choices[j]._option_at(point[j])) if j in choices else float(point[j])
                for j in differences(point, x)
            }
            rivals.append((value, entries))
    return tuple(rivals)

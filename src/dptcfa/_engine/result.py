"""What a run found, and why it ended."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._pickles import public
from .._problem.limits import Status
from .._types import Floats

_MESSAGES = {
    Status.RUNNING: "The run has not ended.",
    Status.CONVERGED: "Converged: further search no longer improves the best value.",
    Status.TARGET: "Reached the target.",
    Status.MAX_EVALS: "Spent the budget of evaluations (max_evals).",
    Status.MAX_TIME: "Spent the time allowed (max_time).",
    Status.MAX_ITERATIONS: "Completed all of the method's iterations.",
    Status.CALLBACK: "Stopped by the callback.",
    Status.STOPPED: "Stopped by a call of stop().",
    Status.UNBOUNDED: "The objective returned -inf, so nothing can be lower.",
    Status.ALL_FIXED: "The bounds fix every variable, so there was one point to evaluate.",
}
_CUT_SHORT = (Status.RUNNING, Status.CALLBACK, Status.STOPPED)


@public
@dataclass(slots=True, eq=False, repr=False)
class Result:
    """The best point evaluated so far.

    Attributes:
        x: The point, as the objective got it. All NaN before the first evaluation.
        fun: The objective's value there.
        nfev: Points evaluated.
        nit: Iterations completed.
        success: False if the run was cut short, missed its target, or found no feasible point
            with a value below +inf.
        status: The rule that ended the run.
        message: That rule in words, and what went wrong, if anything did.
        maxcv: The largest constraint violation at x; 0 without constraints.
        seed: The `rng` that repeats the run.
        history: With `history=True`, a record array of `nfev`, `nit`, the best value so far as
            `fun`, and the best value of each of the method's parts under its name. Else None.
    """

    x: Floats
    fun: float
    nfev: int
    nit: int
    success: bool
    status: Status
    message: str
    maxcv: float
    seed: int
    history: Any

    def __repr__(self) -> str:
        rows = {
            "message": self.message,
            "success": self.success,
            "status": self.status.name,
            "fun": self.fun,
            "x": np.array2string(self.x, threshold=40, prefix=" " * 9),
            "nfev": self.nfev,
            "nit": self.nit,
            "maxcv": self.maxcv or None,
            "seed": self.seed,
            "history": None if self.history is None else f"{len(self.history)} rows",
        }
        return "\n".join(f"{name:>7}: {shown}" for name, shown in rows.items() if shown is not None)


def judge(
    status: Status, fun: float, is_feasible: bool, target: float | None, nfev: int
) -> tuple[bool, str]:
    """Return `success` and `message`."""
    if status is Status.RUNNING:
        return False, _MESSAGES[status]
    if nfev == 0:
        fault = "No point was evaluated."
    elif not fun < math.inf:
        fault = "No usable point: the objective returned only NaN or +inf."
    elif not is_feasible:
        fault = "No point met the constraints; x is the one that violates them least."
    elif target is not None and fun > target:
        fault = f"The target of {target:g} was not reached."
    else:
        return status not in _CUT_SHORT, _MESSAGES[status]
    return False, f"{_MESSAGES[status]} {fault}"


def as_history(table: Floats, tracks: Sequence[str]) -> Any:
    """Name the columns of the gate's table."""
    names = ["nfev", "nit", "fun", *tracks]
    history = np.recarray(
        len(table), [(name, "i8" if i < 2 else "f8") for i, name in enumerate(names)]
    )
    for column, name in enumerate(names):
        history[name] = table[:, column]
    return history

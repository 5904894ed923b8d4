"""The front of a run with several objectives, and its result."""

from dataclasses import dataclass
from typing import Any

from .._core.objectives.residuals import MAX_OBJECTIVES, Loss
from .._core.pareto.front import Front
from .._core.pareto.scalarization import Scalarization
from .._pickles import public
from .._problem.limits import Status
from .._problem.variables import Problem
from .._types import Floats
from ..methods.pareto.tuning import TUNING
from .result import INFEASIBLE, Result, in_rows, list_fields

NO_VALUES = "No usable point: each had a NaN or an inf among its objectives."
_MOST_NUMBERS, _LEAST_CAPACITY = 2_000_000, 32  # in the front's points


@public
@dataclass(slots=True, eq=False, repr=False, kw_only=True)
class ParetoResult:
    """The best trade-offs found so far: feasible points, none of which another dominates.

    Attributes:
        x: A row for each point, as the objective got it, in the order of the first objective. There
            are none if no feasible point had finite values.
        fun: A row of objectives for each.
        params: If the bounds have names, a dict of name to value for each point. Else None.
        nfev: Points evaluated.
        nit: Iterations completed.
        success: False if the run was cut short or diverged, or the front is empty.
        status: The rule that ended the run.
        message: That rule in words, and what went wrong, if anything did.
        maxcv: The largest constraint violation on the front, or if it is empty the least that any
            point had.
        seed: The `rng` that repeats the run.
    """

    x: Floats
    fun: Floats
    params: list[dict[Any, Any]] | None
    nfev: int
    nit: int
    success: bool
    status: Status
    message: str
    maxcv: float
    seed: int

    def __repr__(self) -> str:
        rows = {
            "message": self.message,
            "success": self.success,
            "status": self.status.name,
            "x": f"{len(self.x):,} points of {self.x.shape[1]:,} variables",
            "fun": in_rows(self.fun),
            "nfev": self.nfev,
            "nit": self.nit,
            "maxcv": self.maxcv or None,
            "seed": self.seed,
        }
        return list_fields(rows)


def new_scalarization(problem: Problem) -> Scalarization:
    """Return one with an empty front."""
    capacity = min(TUNING.capacity, max(_MOST_NUMBERS // problem.dim, _LEAST_CAPACITY))
    closeness = 0 if problem.count_points() else TUNING.closeness  # no descent runs on integers
    front = Front(problem.space, Loss("objectives", 1, MAX_OBJECTIVES), capacity, closeness)
    return Scalarization(MAX_OBJECTIVES, front)


def as_front(found: Result, front: Front, problem: Problem) -> ParetoResult:
    """`found` is the gate's result, which knows only which points had values and were feasible."""
    x, fun, maxcvs = front.members()
    message = (
        "No point met the constraints, so the front is empty. Among points with finite objectives, "
        f"the least violation was {found.maxcv:.3g}."
    )
    return ParetoResult(
        x=x,
        fun=fun,
        params=list(map(problem.naming().as_dict, x)) if problem.has_names else None,
        nfev=found.nfev,
        nit=found.nit,
        success=found.success,
        status=found.status,
        message=found.message.replace(INFEASIBLE, message),
        maxcv=float(maxcvs.max()) if len(x) else found.maxcv,
        seed=found.seed,
    )

"""What `fit_many` found."""

import enum
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._engine.result import list_fields
from ..._pickles import public
from ..._types import Floats


@public
class FitStatus(enum.IntEnum):
    """How one fit of `fit_many` ended. Where several apply, it is the highest.

    Attributes:
        CONVERGED: At a minimum, with an error bar for every parameter.
        ON_BOUND: The same, but a parameter is on a bound and has none.
        NOT_DETERMINED: The data do not determine some parameter, as when they are only noise.
        DOUBTFUL: The residuals have a pattern that could hide a lower minimum, or there is no
            smooth minimum at x.
        NO_DATA: Every value is missing.
    """

    CONVERGED = 0
    ON_BOUND = 1
    NOT_DETERMINED = 2
    DOUBTFUL = 3
    NO_DATA = 4


@public
@dataclass(eq=False, repr=False, kw_only=True)
class FitManyResult:
    """Arrays whose leading shape is that of the data.

    Attributes:
        x: The parameters, of shape (..., D). NaN where there was nothing to fit.
        stderr: Their errors, as in a `FitResult`.
        covariance: Of shape (..., D, D).
        fun: The sum of squares or of the robust loss, or the Poisson deviance.
        dof: The values that were used, less the free parameters.
        status: Each fit's `FitStatus`, as an integer.
        success: Whether that is CONVERGED or ON_BOUND.
        names: Of the parameters.
        nfev: Evaluations of the model, for all fits together.
        seed: Pass it as `rng` to repeat the call.
    """

    x: Floats
    stderr: Floats
    covariance: Floats
    fun: Floats
    dof: NDArray[np.int32]
    status: NDArray[np.int8]
    success: NDArray[np.bool_]
    names: tuple[str, ...]
    nfev: int
    seed: int

    def __repr__(self) -> str:
        counts: Any = {one: np.count_nonzero(self.status == one) for one in FitStatus}
        rows = {
            "shape": self.fun.shape,
            "names": self.names,
            "status": ", ".join(f"{n:,} {one.name}" for one, n in counts.items() if n),
            "nfev": self.nfev,
            "seed": self.seed,
        }
        return list_fields(rows)

"""What a fit found, and its report."""

from dataclasses import dataclass

from ..._engine.result import Result
from ..._pickles import public
from ..._types import Floats


@public
@dataclass(slots=True, eq=False, repr=False, kw_only=True)
class FitResult(Result):
    """A `Result` whose `fun` is the sum of squares, or with a robust loss the sum of that.

    Attributes:
        residuals: The residuals at x, in one dimension and without masked data. A complex one is
            its real part and then its imaginary part.
        covariance: Of the parameters, scaled by `fun / dof` as `curve_fit` does, unless
            `absolute_sigma` is set. With a robust loss it is a sandwich estimate.
        stderr: The roots of its diagonal: 0 for a fixed parameter, inf for one that the data do
            not determine, and NaN where an error bar would mislead. `report()` says why.
        dof: The residuals, less the free parameters, plus the equality constraints.
        names: Of the parameters.
    """

    residuals: Floats
    covariance: Floats
    stderr: Floats
    dof: int
    names: tuple[str, ...]
    _loss: str

    def __post_init__(self) -> None:
        self._hold_covariance()

    def _heading(self) -> tuple[str, tuple[str, ...]]:
        total = "Sum of squares" if self._loss == "linear" else f"Sum of the {self._loss} loss"
        return (
            f"{total} {self.fun:.6g}, from {len(self.residuals):,} residuals with {self.dof:,} "
            f"degrees of freedom, in {self.nfev:,} evaluations."
        ), self.names

    def __repr__(self) -> str:
        rows = f"\n    dof: {self.dof}\n   nfev: "
        return rows.join(Result.__repr__(self).rsplit("\n   nfev: ", 1))

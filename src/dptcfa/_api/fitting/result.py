"""What a fit found, and its report."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._engine.result import Result
from ..._pickles import public
from ..._problem.options import show_name
from ..._types import Floats
from .uncertainty import Reason

STRONG_CORRELATION = 0.9
_MOST_CORRELATIONS = 10


def _number(value: float, error: float) -> str:
    """Show at least six digits, and as many as reach the error's second one."""
    digits = 6
    if 0 < error < abs(value) < math.inf:
        digits = min(max(digits, math.ceil(math.log10(abs(value) / error)) + 2), 16)
    return f"{value:.{digits}g}"


def _table(rows: Sequence[Sequence[str]], alignments: str) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    forms = [f"{{:{align}{width}}}" for align, width in zip(alignments, widths, strict=True)]
    return ["  ".join(forms).format(*row).rstrip() for row in rows]


@public
@dataclass(slots=True, eq=False, repr=False, kw_only=True)
class FitResult(Result):
    """A `Result` whose `fun` is the sum of squares, or with a robust loss the sum of that.

    Attributes:
        residuals: The residuals at x, in one dimension and without masked data.
        covariance: Of the parameters, scaled by `fun / dof` as `curve_fit` does by default. With a
            robust loss it is a sandwich estimate.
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
    _notes: tuple[str, ...]  # one for each parameter
    _loss: str
    _options: dict[int, str]  # by parameter, how the report shows a choice
    _compact: Floats | None = None  # the covariance without the fixed parameters, if there are any

    def _unfixed(self) -> list[int]:
        return [j for j, note in enumerate(self._notes) if note != Reason.FIXED.value]

    def __post_init__(self) -> None:
        # With 50,000 fixed parameters, their rows of zeros would take 20 GB.
        if len(self.covariance) < len(self.x):
            self._compact = self.covariance
            del self.covariance

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if name != "covariance":
                raise AttributeError(f"'FitResult' object has no attribute {name!r}")
            self.covariance = np.zeros((len(self.x), len(self.x)))
            self.covariance[np.ix_(*[self._unfixed()] * 2)] = self._compact
            return self.covariance

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        skipped = "_compact" if self._compact is None else "covariance"
        return None, {f.name: getattr(self, f.name) for f in fields(self) if f.name != skipped}

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        Result.__setstate__(self, (None, {"_compact": None, "_options": {}, **state[1]}))

    def _correlations(self, names: Sequence[str]) -> list[tuple[str, str]]:
        unfixed = self._unfixed()
        matrix, errors = self._compact, self.stderr[unfixed]
        if matrix is None:
            matrix = self.covariance[np.ix_(unfixed, unfixed)]
        has_error = [1e-150 < error < 1e150 for error in errors]
        pairs = [
            (matrix[i, j] / errors[i] / errors[j], f"{names[unfixed[i]]}, {names[unfixed[j]]}")
            for i, j in itertools.combinations(np.flatnonzero(has_error).tolist(), 2)
        ]
        strong = [pair for pair in pairs if abs(pair[0]) >= STRONG_CORRELATION]
        strong.sort(key=lambda pair: -abs(pair[0]))
        return [(label, f"{value:+.4f}") for value, label in strong]

    def report(self) -> str:
        """Return a table of the parameters and their errors, and their strong correlations."""
        names = list(map(show_name, self.names))
        rows = [("parameter", "value", "std. error", "")]
        for j, (value, error, note) in enumerate(
            zip(self.x, self.stderr, self._notes, strict=True)
        ):
            is_shown = not note and math.isfinite(error)
            shown = f"{error:#.2g}".removesuffix(".") if is_shown else "-"
            rows.append((names[j], self._options.get(j) or _number(value, error), shown, note))
        total = "Sum of squares" if self._loss == "linear" else f"Sum of the {self._loss} loss"
        lines = [
            self.message,
            f"{total} {self.fun:.6g}, from {len(self.residuals):,} residuals with {self.dof:,} "
            f"degrees of freedom, in {self.nfev:,} evaluations.",
            "",
            *_table(rows, "<>><"),
        ]
        if strong := self._correlations(names):
            lines += ["", "Strong correlations", *_table(strong[:_MOST_CORRELATIONS], "<>")]
        if len(strong) > _MOST_CORRELATIONS:
            lines.append(f"and {len(strong) - _MOST_CORRELATIONS:,} more")
        return "\n".join(lines)

    def __repr__(self) -> str:
        errors = np.array2string(self.stderr, threshold=40, prefix=" " * 9)
        rows = f"\n stderr: {errors}\n    dof: {self.dof}\n   nfev: "
        return rows.join(Result.__repr__(self).rsplit("\n   nfev: ", 1))

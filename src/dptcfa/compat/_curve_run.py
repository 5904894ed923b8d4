"""The search behind `curve_fit`.

A model written for a local method has never met parameters far from its guess, and may raise there.
Such a point counts as having no value. An error at the user's own guess is the user's to see.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._api.fitting.fit import Fitter
from .._core.base.component import are_finite, plain_difference
from .._core.objectives.values import as_residuals
from .._problem.limits import Status
from .._types import Floats
from ..methods.adaptive.schedule import PortfolioSchedule
from ._curve_inputs import Data

_COMPLAINTS = (
    *(ArithmeticError, ValueError, TypeError, LookupError, AssertionError, RuntimeError),
    *(MemoryError, Warning),
)
_GRACE = 200  # evaluations for each parameter, to finish a better descent after the budget


def _is_complaint(error: Exception) -> bool:
    """Other errors, such as a timeout or a class of the user's own, are meant to end the fit."""
    return isinstance(error, _COMPLAINTS) or type(error) is Exception


class Guarded:
    """Calls a function of the parameters, but not twice in a row at one point."""

    def __init__(
        self, function: Callable[[Floats], Floats], shape: tuple[int, ...], must_answer_first: bool
    ) -> None:
        self._function, self._shape, self._must_answer_first = function, shape, must_answer_first
        self._last_key, self._last = b"", np.empty(0)
        self.n_calls = 0
        self.has_answered = False
        self.first_error: Exception | None = None

    def call(self, parameters: Floats) -> Floats:
        # A call that failed may succeed the next time.
        if (key := parameters.tobytes()) == self._last_key and are_finite(self._last):
            return self._last
        self.n_calls += 1
        try:
            self._last = self._function(parameters)
            if not self.has_answered:
                self._shape, self.has_answered = self._last.shape, True
        except Exception as error:
            if (self._must_answer_first and not self.has_answered) or not _is_complaint(error):
                raise
            self._last, self.first_error = np.full(self._shape, math.nan), self.first_error or error
        self._last_key = key
        return self._last


def residuals_of(f: Any, data: Data, has_guess: bool) -> Guarded:
    x, y = data.x, data.y
    whole, has_weights = y if data.is_kept is None else None, data.weights is not None

    def residuals(parameters: Floats) -> Floats:
        values = f(x, *parameters.flat)
        if (errors := plain_difference(values, whole)) is not None:
            return data.weigh(errors) if has_weights else errors
        values = data.kept(as_residuals(values, "f"))
        errors = values - y
        if errors.size != data.y.size != 1:
            raise ValueError(f"f returned shape {values.shape}, but ydata has {data.y.shape}")
        return data.weigh(errors.ravel())

    return Guarded(residuals, (data.y.size,), has_guess)


def jacobian_of(jac: Any, data: Data, dim: int, is_by_columns: bool) -> Guarded:
    def jacobian(parameters: Floats) -> Floats:
        matrix = as_residuals(jac(data.x, *parameters), "jac")
        matrix = np.atleast_1d(matrix.T if is_by_columns else matrix)
        if data.is_kept is not None and len(matrix) == data.is_kept.size:
            matrix = matrix[data.is_kept.ravel()]
        if len(matrix) != data.y.size != 1:
            raise ValueError(
                f"jac must give a row for each datum and a column for each parameter, which is "
                f"shape {(data.y.size, dim)}, but gave {matrix.shape}"
            )
        return data.weigh(matrix)

    return Guarded(jacobian, (data.y.size, dim), True)


class CappedFitter(Fitter):
    """A budget is a cap and not a goal, as in SciPy, whose users raise it freely."""

    _uses_sandwich = False

    def search(self, residuals: Callable[[Floats], Floats], budget: int | None) -> None:
        run, n_calls = self._run, 0
        run.has_warned = True  # of noise, with advice that only `fit` can follow
        if budget is None:
            self.solve(residuals)
            return

        def counted(parameters: Floats) -> Floats:
            nonlocal n_calls
            n_calls += 1
            if n_calls >= budget and not self._may_go_on(n_calls - budget):
                run.request_stop(Status.MAX_EVALS)
            return residuals(parameters)

        self.solve(counted)

    def _may_go_on(self, excess: int) -> bool:
        """One minimum is known, and a descent to a lower one is under way."""
        schedule = self._run.schedule
        assert isinstance(schedule, PortfolioSchedule)
        fit = schedule.context.fit
        is_between = fit is not None and fit.has_settled and not fit.is_leading()
        return is_between and excess < _GRACE * schedule.context.dim

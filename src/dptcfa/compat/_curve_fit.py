"""`dptcfa.fit` behind the signature and the results of SciPy's `curve_fit`.

Programs tell SciPy's errors and warnings apart by their opening words, so ours open alike.
"""

import importlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _checks
from .._api.fitting.estimate import CovarianceEstimate, Doubt
from .._engine.result import Result
from .._extras import require
from .._pickles import public
from .._problem.limits import Status
from .._types import ArrayLike, Floats
from .._warn import warn
from . import _curve_inputs as inputs
from ._curve_run import CappedFitter, Guarded, jacobian_of, residuals_of
from ._scipy_method import takes_result

_SEED = 0
_NOT_FOUND = "Optimal parameters not found: "
_NO_COVARIANCE = "Covariance of the parameters could not be estimated"


def _warn(message: str) -> None:
    try:
        category = importlib.import_module("scipy.optimize").OptimizeWarning
    except ImportError:
        category = UserWarning
    warn(message, category)


def _with_own_loss(residuals: Callable[[Floats], Floats], rho: Any, f_scale: Any) -> Any:
    """Return residuals whose squares are the user's loss."""
    scale = _checks.real("f_scale", f_scale)

    def rooted(parameters: Floats) -> Any:
        values = residuals(parameters)
        return np.copysign(scale * np.sqrt(rho((values / scale) ** 2)[0]), values)

    return rooted


def _adapt_callback(callback: Any) -> Callable[[Result], None] | None:
    if callback is None:
        return None
    wants_result = takes_result(callback)

    def call(result: Result) -> None:
        """Only StopIteration ends the search, so what the callback returns is dropped."""
        if wants_result:
            kind = require("scipy.optimize", "scipy", "this callback").OptimizeResult
            fields = kind(x=result.x, cost=result.fun / 2, nit=result.nit, nfev=result.nfev)
            callback(intermediate_result=fields)
        else:
            callback(result.x)

    return call


def _check_ending(estimate: CovarianceEstimate, model: Guarded, maxfev: Any) -> None:
    status, nfev = estimate.run.status, estimate.probes.nfev
    if model.first_error is not None and not model.has_answered:
        raise model.first_error
    if not estimate.fun < math.inf:
        failure = f"the residuals had a NaN or an inf at all {nfev:,} points tried."
        message = f"{_NOT_FOUND}{failure} {estimate.why_no_value}"
        raise RuntimeError(message.rstrip()) from model.first_error
    if estimate.doubt is Doubt.UNDERFLOW:
        raise RuntimeError(f"{_NOT_FOUND}{estimate.doubt.value}")
    if status is Status.CALLBACK:
        raise RuntimeError(f"{_NOT_FOUND}the callback stopped the search.")
    if status is Status.MAX_EVALS and not estimate.is_at_minimum:
        raise RuntimeError(
            f"{_NOT_FOUND}Number of calls to function has reached maxfev = {maxfev or nfev}. "
            "The search had not yet come to a minimum."
        )


def _covariance(estimate: CovarianceEstimate, is_absolute: bool, method: str) -> Floats | None:
    uncertainty = estimate.uncertainty
    if uncertainty is None or not uncertainty.is_minimum:
        _warn(f"{_NO_COVARIANCE}. {estimate.doubt.value or estimate.outcome()[1]}")
        return None
    if uncertainty.dof <= 0 and not is_absolute:
        _warn(f"{_NO_COVARIANCE}: there are no more data than parameters")
        return None
    covariance = uncertainty.estimate.scaled(1 if is_absolute else uncertainty.variance)
    if lost := uncertainty.lost:
        _warn(f"{_NO_COVARIANCE}: the data do not determine those at the indices {lost}")
        covariance[lost] = covariance[:, lost] = math.inf
    return None if lost and method == "lm" else covariance


def _factors(estimate: CovarianceEstimate) -> dict[str, Any]:
    """Return MINPACK's account of J P = Q R, where P brings the longest remainder first."""
    residuals, dim = estimate.residuals, len(estimate.x)
    matrix = np.zeros((max(len(residuals), dim), dim + 1))
    matrix[: len(residuals), dim] = residuals
    if estimate.differences is not None:
        matrix[: len(residuals), :dim] = np.transpose(estimate.differences.jacobian())
    triangle: Any = np.linalg.qr(matrix, mode="r")
    order = np.arange(dim, dtype=np.int32)
    for k in range(dim):
        j = k + int(np.linalg.norm(triangle[k:, k:dim], axis=0).argmax())
        triangle[:, [k, j]], order[[k, j]] = triangle[:, [j, k]], order[[j, k]]
        triangle[k:, k:] = np.linalg.qr(triangle[k:, k:], mode="r")
    fjac = np.zeros((dim, len(matrix)))
    fjac[:, :dim] = triangle[:dim, :dim].T
    return {"fjac": fjac, "ipvt": order, "qtf": triangle[:dim, dim]}


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = inputs.NO_BOUNDS,
    method: str | None = None,
    jac: Callable[..., Any] | str | None = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Fit `f(xdata, *parameters)` to `ydata`, as SciPy's `curve_fit` does but by a global search.

    It needs neither `p0` nor bounds. The search begins with a descent from `p0`, and keeps that
    minimum unless it finds a lower one. The same call always gives the same result.

    Returns:
        The parameters and their covariance, and with `full_output` also `infodict`, `mesg` and
        `ier`.

    Raises:
        ValueError: For bad data, or options that conflict.
        RuntimeError: If no point had finite residuals, or `maxfev` ran out before any minimum.
    """
    if not callable(f):
        raise TypeError(f"f must be callable, not {f!r}")
    guess = None if p0 is None else inputs.read_guess(p0)
    dim = inputs.count_parameters(f) if guess is None else len(guess)
    pairs = inputs.read_bounds(bounds, dim)
    if guess is None:
        guess = np.array([inputs.usual_guess(*pair) for pair in pairs])
    if outside := [j for j, x in enumerate(guess.tolist()) if not pairs[j][0] <= x <= pairs[j][1]]:
        raise ValueError(f"Initial guess is outside of provided bounds, at indices {outside}")
    method = inputs.read_method(method, pairs.count(inputs.NO_BOUNDS) < dim, kwargs)
    if jac is not None and not callable(jac):
        _checks.choice("jac", jac, ("2-point", "3-point", "cs"))
    data = inputs.read_data(xdata, ydata, sigma, check_finite, nan_policy)
    if method == "lm" and 1 < data.y.size < dim:
        raise TypeError(f"method='lm' cannot fit {dim} parameters to {data.y.size} data points")

    model = residuals_of(f, data, p0 is not None)
    loss, f_scale = kwargs.get("loss", "linear"), kwargs.get("f_scale", 1.0)
    is_own = callable(loss)
    has_jac = callable(jac) and not is_own
    budget = inputs.read_budget(kwargs, method, 0 if has_jac else dim)
    jacobian = jacobian_of(jac, data, dim, bool(kwargs.get("col_deriv"))).call if has_jac else None
    fitter = CappedFitter(
        *(pairs, (), jacobian, "linear" if is_own else loss, f_scale, None),
        x0=guess,
        rng=_SEED,
        callback=_adapt_callback(kwargs.get("callback")),
    )
    fitter.search(_with_own_loss(model.call, loss, f_scale) if is_own else model.call, budget)
    estimate = fitter.estimate
    _check_ending(estimate, model, kwargs.get("max_nfev", kwargs.get("maxfev")))
    if (covariance := _covariance(estimate, absolute_sigma, method)) is None:
        covariance = np.full((dim, dim), math.inf)
    if not full_output:
        return estimate.x, covariance
    residuals = model.call(estimate.x) if is_own else estimate.residuals
    infodict = {"fvec": residuals, "nfev": model.n_calls}
    factors = _factors(estimate) if method == "lm" else {}
    return estimate.x, covariance, infodict | factors, estimate.outcome()[1], 1


public(curve_fit, "dptcfa.compat")

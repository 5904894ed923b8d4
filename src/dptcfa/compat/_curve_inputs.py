"""Reads the arguments of `curve_fit`."""

import math
import numbers
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._core.base.component import are_finite
from .._core.objectives.values import has_mask, mask_of
from .._problem.forms import as_reals, has_ends, refuse_choices
from .._types import Floats
from ._scipy_method import signature_of

NO_BOUNDS = (-math.inf, math.inf)

_NAN_POLICIES = (None, "raise", "omit")
_ALL_LEFT_OUT = ", but all of it is NaN or masked"
_TOLERANCES = ("ftol", "xtol", "gtol")
_LM_OPTIONS = (*_TOLERANCES, "maxfev", "col_deriv", "epsfcn", "factor", "diag")
_TRUST_OPTIONS = (
    *_TOLERANCES,
    *("maxfev", "max_nfev", "loss", "f_scale", "callback", "x_scale", "diff_step", "verbose"),
    *("tr_solver", "tr_options", "jac_sparsity", "workers", "kwargs"),
)


class Data(NamedTuple):
    x: Any  # for the model alone, so it can be anything
    y: Floats
    weights: Floats | None  # 1 / sigma, or the inverse of a covariance's Cholesky factor
    is_kept: Any = None  # of the model's values, unless x has lost the data that y has

    def kept(self, values: Floats) -> Floats:
        """Return those of the model's values that have a datum."""
        if self.is_kept is None or values.size == 1:
            return values
        if values.shape != self.is_kept.shape:
            raise ValueError(f"f returned shape {values.shape}, but ydata has {self.is_kept.shape}")
        kept: Floats = values[self.is_kept]
        return kept

    def weigh(self, rows: Floats) -> Floats:
        """Whiten a vector or a matrix that has a row for each datum."""
        if self.weights is None:
            return rows
        weighed: Floats = (
            self.weights @ rows if self.weights.ndim == 2 else (rows.T * self.weights).T
        )
        return weighed


def count_parameters(f: Any) -> int:
    try:
        parameters = list(signature_of(f).parameters.values())
    except ValueError:  # a built-in
        parameters = []
    count = sum(one.kind in (one.POSITIONAL_ONLY, one.POSITIONAL_OR_KEYWORD) for one in parameters)
    if count < 2:
        raise ValueError(
            "Unable to determine number of fit parameters: name them in f's signature, or give p0"
        )
    return count - 1


def read_guess(p0: Any) -> Floats:
    guess = as_reals("p0", p0, "a number for each parameter").ravel()
    if not len(guess) or not are_finite(guess):
        raise ValueError(f"p0 must have a finite number for each parameter, not {p0!r}")
    return guess


def read_bounds(bounds: Any, dim: int) -> list[tuple[float, float]]:
    """Return a (low, high) pair for each parameter."""
    if bounds is NO_BOUNDS:
        return [bounds] * dim
    form = f"(lows, highs), each a number or {dim} of them"
    refuse_choices(bounds if isinstance(bounds, list | tuple) else [bounds])
    ends = (bounds.lb, bounds.ub) if has_ends(bounds) else bounds
    if not hasattr(ends, "__len__") or len(ends) != 2:
        raise ValueError(f"bounds must be {form}, not {bounds!r}")
    lows, highs = (as_reals("bounds", end, form) for end in ends)
    shapes = [(), (dim,), (1,)] if has_ends(bounds) else [(), (dim,)]
    if lows.shape not in shapes or highs.shape not in shapes:
        raise ValueError(f"bounds must be {form}, but have shapes {lows.shape} and {highs.shape}")
    if not (lows < highs).all():
        raise ValueError("each lower bound must be strictly less than its upper bound")
    listed = (end.tolist() if end.shape == (dim,) else [end.item()] * dim for end in (lows, highs))
    return list(zip(*listed, strict=True))


def usual_guess(low: float, high: float) -> float:
    """Where SciPy starts without a p0: at 1, at 1 from a lone bound, or between two."""
    if math.isfinite(low):
        return low / 2 + high / 2 if math.isfinite(high) else low + 1
    return high - 1 if math.isfinite(high) else 1.0


def read_method(method: Any, is_bounded: bool, options: dict[str, Any]) -> str:
    """Check the method, and that it has these options."""
    default = "trf" if is_bounded else "lm"
    name = _checks.choice("method", default if method is None else method, ("lm", "trf", "dogbox"))
    if name == "lm" and is_bounded:
        raise ValueError("method='lm' takes no bounds: use 'trf' or 'dogbox'")
    if "args" in options:
        raise ValueError("'args' is not a supported keyword: bind them to f with functools.partial")
    if options.get("kwargs"):
        raise TypeError("kwargs must be empty, as in SciPy: bind them to f with functools.partial")
    known = _LM_OPTIONS if name == "lm" else _TRUST_OPTIONS
    if unknown := [option for option in options if option not in known]:
        raise _checks.unknown_option(f"curve_fit with method={name!r}", unknown, known)
    return name


def read_budget(options: dict[str, Any], method: str, n_probes: int) -> int | None:
    """Return the most calls of the model. Only "lm" counts the probes for a Jacobian."""
    name = "max_nfev" if "max_nfev" in options else "maxfev"
    given = options.get(name)
    if given is None or (isinstance(given, numbers.Real) and float(given) > _checks.LARGEST_COUNT):
        return None
    if method == "lm":
        return _checks.count(name, given) or None
    return _checks.count(name, given, least=1) * (1 + n_probes)


def _read_array(name: str, given: Any, must_be_finite: bool) -> Floats:
    if are_finite(given):
        array: Floats = given
        return array
    if np.iscomplexobj(given):
        raise TypeError(f"{name} must be real: join its real and imaginary parts")
    array = np.asarray(given, float)
    if must_be_finite and not (np.isfinite(array) | (has_mask(given) and mask_of(given))).all():
        raise ValueError(f"{name} must not contain infs or NaNs. nan_policy='omit' leaves out NaNs")
    return array


def _by_datum(in_x: Any, y: Floats, what: str) -> Any:
    """Return for each datum whether this holds for any of its predictors."""
    if not in_x.any():
        return np.zeros(y.shape, bool)
    if in_x.shape[in_x.ndim - y.ndim :] != y.shape:
        raise ValueError(f"xdata {what}, and its shape {in_x.shape} does not end as ydata's")
    return in_x.reshape(-1, *y.shape).any(axis=0)


def _masks_of(xdata: Any, ydata: Any, sigma: Any, y: Floats) -> Any:
    """Return for each datum whether it is masked, in y, any predictor or its variance."""
    is_masked = mask_of(ydata).copy() if has_mask(ydata) else np.zeros(y.shape, bool)
    if has_mask(xdata):
        is_masked |= _by_datum(mask_of(xdata), y, "has masked values")
    if has_mask(sigma):
        in_sigma = mask_of(sigma)
        in_sigma = in_sigma.diagonal() if in_sigma.shape == (y.size, y.size) else in_sigma
        is_masked |= in_sigma.reshape(y.shape) if in_sigma.size == y.size else in_sigma.any()
    return is_masked


def _nans_of(x: Any, y: Floats) -> Any:
    """Return for each datum whether it has a NaN, in y or in any predictor."""
    if hasattr(x, "isna"):  # pandas, whose rows are the data
        in_x = np.asarray(x.isna()).T
    else:
        in_x = np.isnan(x) if isinstance(x, np.ndarray) else np.array(False)
    return np.isnan(y) | _by_datum(in_x, y, "contains NaN")


def _read_sigma(given: Any, y: Floats, is_kept: Any) -> Floats:
    sigma = _read_array("sigma", given, False)
    if sigma.size == 1 or sigma.shape in (y.shape, (y.size,)):
        sigma = sigma.ravel() if sigma.size == 1 else sigma.ravel()[is_kept]
        if not (np.abs(sigma) > 0).all():
            raise ValueError("sigma must not contain zeros or NaNs")
        return 1 / sigma
    if sigma.shape != (y.size, y.size):
        raise ValueError(
            f"sigma has shape {sigma.shape}, but must be a number, or have shape ({y.size},) or "
            f"({y.size}, {y.size})"
        )
    sigma = _read_array("sigma", sigma[np.ix_(is_kept, is_kept)], True)
    try:
        return np.linalg.inv(np.linalg.cholesky(sigma))
    except np.linalg.LinAlgError:
        raise ValueError("a 2-D sigma is a covariance, so it must be positive definite") from None


def read_data(xdata: Any, ydata: Any, sigma: Any, check_finite: Any, nan_policy: Any) -> Data:
    if nan_policy == "propagate":
        raise ValueError("`nan_policy='propagate'` is not supported by this function. Use 'omit'")
    if nan_policy not in _NAN_POLICIES:
        raise ValueError(f"nan_policy must be one of {{None, 'raise', 'omit'}}, not {nan_policy!r}")
    must_be_finite = nan_policy is None if check_finite is None else bool(check_finite)
    x, y = xdata, _read_array("ydata", ydata, must_be_finite)
    if isinstance(x, list | tuple | np.ndarray):
        x = _read_array("xdata", x, must_be_finite)
    if (
        y.size
        and nan_policy is None
        and not (has_mask(xdata) or has_mask(ydata) or has_mask(sigma))
    ):
        return Data(x, y, None if sigma is None else _read_sigma(sigma, y, np.ones(y.size, bool)))
    is_kept = ~_masks_of(xdata, ydata, sigma, y)
    if nan_policy is not None:
        has_nan = _nans_of(x, y) & is_kept
        if nan_policy == "raise" and has_nan.any():
            raise ValueError("The input contains nan values, and nan_policy is 'raise'")
        is_kept &= ~has_nan
    if not is_kept.any():
        raise ValueError("ydata must not be empty" + _ALL_LEFT_OUT * bool(y.size))
    weights = None if sigma is None else _read_sigma(sigma, y, is_kept.ravel())
    if is_kept.all():
        return Data(x, y, weights)
    if nan_policy != "omit" and not has_mask(xdata):  # the model may need its whole grid
        return Data(x, y[is_kept], weights, is_kept)
    if not hasattr(x, "iloc") and np.shape(x)[np.ndim(x) - y.ndim :] != y.shape:
        raise ValueError(f"leaving out data needs xdata whose shape ends as ydata's, {y.shape}")
    return Data(x.iloc[is_kept] if hasattr(x, "iloc") else x[..., is_kept], y[is_kept], weights)

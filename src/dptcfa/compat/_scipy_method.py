"""dptcfa as a custom method of `scipy.optimize.minimize`."""

import dataclasses
import inspect
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _checks
from .._api.minimize import minimize
from .._api.optimizer import keywords
from .._engine.result import Result
from .._extras import require
from .._pickles import public
from .._problem.forms import as_reals, read_bounds
from .._problem.limits import Status
from .._types import Floats
from .._warn import warn

_OPTIONS = [
    name
    for name in keywords(minimize)
    if name not in ("args", "named", "x0", "constraints", "callback")
]
_SCIPY_OPTIONS = ["maxfev", "maxiter", "disp"]


def signature_of(function: Callable[..., Any]) -> inspect.Signature:
    options: dict[str, Any] = {}
    if sys.version_info >= (3, 14):  # or annotations are evaluated, with names that may not exist
        from annotationlib import Format

        options["annotation_format"] = Format.STRING
    return inspect.signature(function, **options)


def takes_result(callback: Callable[..., Any]) -> bool:
    """SciPy tells its two forms of callback apart by the parameter's name."""
    try:
        return set(signature_of(callback).parameters) == {"intermediate_result"}
    except (ValueError, TypeError):  # a built-in without a signature
        return False


def _with_start_inside(bounds: Any, x0: Any) -> tuple[Floats, Floats]:
    """As in SciPy's bounded methods, one pair serves all variables, and x0 is clipped."""
    pairs, x0 = read_bounds(bounds, x0), as_reals("x0", x0, "a point")
    if len(pairs) == 1 and x0.ndim > 0:
        pairs = np.repeat(pairs, x0.shape[-1], axis=0)
    if np.atleast_1d(x0).shape[-1] == len(pairs):  # else `minimize` says what is wrong
        x0 = np.clip(x0, pairs[:, 0], pairs[:, 1])
    return pairs, x0


class _Iterations:
    """Calls SciPy's callback, whose return value means nothing, and enforces `maxiter`."""

    def __init__(self, callback: Any, maxiter: Any, convert: Callable[[Result], Any]) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, not {callback!r}")
        self.callback = callback
        self.takes_result = callback is not None and takes_result(callback)
        self.maxiter = None if maxiter is None else _checks.count("maxiter", maxiter, least=1)
        self.convert = convert
        self.are_spent = False

    def __call__(self, result: Result) -> bool:
        if self.takes_result:
            self.callback(intermediate_result=self.convert(result))
        elif self.callback is not None:
            self.callback(result.x)
        self.are_spent = self.maxiter is not None and result.nit >= self.maxiter
        return self.are_spent


@public
def scipy_method(
    fun: Any,
    x0: Any,
    args: Any = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> Any:
    """Pass this as the `method` of `scipy.optimize.minimize`, with `bounds`.

    Its `options` are those of `dptcfa.minimize`, and SciPy's `maxfev`, `maxiter` and `disp`.
    It returns an `OptimizeResult` with the fields of a `dptcfa.Result`.
    """
    optimize = require("scipy.optimize", "scipy", "scipy_method")

    def convert(result: Result) -> Any:
        names = [field.name for field in dataclasses.fields(result)] + ["minima", "minima_fun"]
        fields = {name: getattr(result, name) for name in names if not name.startswith("_")}
        for name in ("history", "params"):
            if fields[name] is None:
                del fields[name]
        return optimize.OptimizeResult(fields)

    # SciPy passes all of its parameters, those of later releases included, as None if not given.
    options = {name: value for name, value in options.items() if value is not None}
    unused = [name for name in ("hess", "hessp", "tol") if name in options]
    if unused:
        warn(f"dptcfa.scipy_method does not use {' or '.join(unused)}")
    options = {name: value for name, value in options.items() if name not in unused}
    if not options.keys() <= {*_OPTIONS, *_SCIPY_OPTIONS}:
        raise _checks.unknown_option("scipy_method", options, _OPTIONS + _SCIPY_OPTIONS)
    if bounds is None:
        raise ValueError(
            "dptcfa.scipy_method needs bounds: a (low, high) for each variable; an end may be None"
        )
    for name in ("maxfev", "maxiter"):
        if isinstance(options.get(name), float) and options[name] == np.inf:  # no limit
            del options[name]
    if "maxfev" in options:
        if "max_evals" in options:
            raise TypeError("maxfev and max_evals are the same option: give only one")
        options["max_evals"] = _checks.count("maxfev", options.pop("maxfev"), least=1)
    displays = options.pop("disp", False)
    iterations = _Iterations(callback, options.pop("maxiter", None), convert)
    if callback is not None or iterations.maxiter is not None:
        options["callback"] = iterations

    if type(fun).__name__ == "MemoizeJac" and options.get("jac") == fun.derivative:
        fun, options["jac"] = fun.fun, True  # SciPy's cache for jac=True is no use to workers
    if x0 is not None:
        bounds, x0 = _with_start_inside(bounds, x0)
    result = minimize(fun, bounds, args=args, x0=x0, constraints=constraints, **options)
    if iterations.are_spent and result.status is Status.CALLBACK:
        result.status = Status.MAX_ITERATIONS
        result.message = "Reached the limit on iterations (maxiter)."
    if displays:
        print(result)
    return convert(result)

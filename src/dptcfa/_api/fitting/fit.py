"""The one-call interface for least squares."""

import functools
import math
import time
from collections.abc import Callable, Iterable
from typing import Any, NoReturn

from ... import _checks
from ..._core.objectives.masks import NewMask
from ..._core.objectives.values import quiet_arithmetic
from ..._engine.result import Result
from ..._evaluation.evaluator import Evaluator
from ..._evaluation.named import by_name
from ..._evaluation.residuals import Residuals, check_residuals
from ..._pickles import public
from ..._problem.fitting import Fitting
from ..._problem.variables import Problem
from ..._types import FilePath, Mask, Points, Seed
from ...methods.adaptive.settings import DEFAULT_METHOD
from ...methods.schedule import Settings
from ..inference.intervals import Intervals, count_evaluations, read_confidence
from ..inference.probes import Probes
from ..optimizer import Optimizer, keywords
from .estimate import CovarianceEstimate
from .result import FitResult

# The time that the search leaves for the error bars is only an estimate. So they may always take a
# share of max_time, and a further share of up to so many seconds.
_GRACE_SHARE, _FURTHER_SHARE, _GRACE_SECONDS = 0.05, 0.15, 0.1
_EACH_DESCENT = 7  # evaluations for each parameter, as a rule, along a profile


@functools.lru_cache(maxsize=4)
def _usual_names(dim: int) -> tuple[str, ...]:
    return tuple(f"x[{j}]" for j in range(dim))


def read_names(names: Any, problem: Problem) -> tuple[str, ...]:
    if names is None:
        return tuple(map(str, problem.names)) if problem.names else _usual_names(problem.dim)
    is_listed = isinstance(names, Iterable) and not isinstance(names, str | bytes | set | frozenset)
    listed = tuple(names) if is_listed else ()
    if not is_listed or not all(isinstance(name, str) for name in listed):
        raise TypeError(f"names must be a list of strings, one for each parameter, not {names!r}")
    if len(listed) != problem.dim:
        raise ValueError(f"names has {len(listed)} entries, but there are {problem.dim} parameters")
    return tuple(map(str, listed))


class Fitter(Optimizer):
    """Runs once, and estimates the covariance while the workers are still there."""

    estimate: CovarianceEstimate
    _is_fit = True
    _uses_sandwich = True
    intervals: Intervals | None = None
    _is_absolute, _confidence = False, 0.0

    def __init__(
        self, bounds: Any, args: Any, jac: Any, loss: Any, f_scale: Any, names: Any, **options: Any
    ) -> None:
        self._args = args if isinstance(args, tuple) else (args,)
        self._given = loss, f_scale, jac, names
        if options.get("max_evals") is not None:  # one is for the residuals at the answer
            _checks.count("max_evals", options["max_evals"], least=2)
        super().__init__(bounds, **options)

    def _read_fitting(self, problem: Problem) -> Fitting:
        loss, f_scale, jac, names = self._given
        self.names = read_names(names, problem)
        if problem.is_named:
            jac = by_name("jac", jac, problem)
        self._fitting = Fitting(problem, loss, f_scale, jac, self._args)
        self._fitting.names = None if names is None else self.names
        return self._fitting

    def _after_search(self, evaluator: Evaluator, show: Callable[[int], None]) -> None:
        run, fitting = self._run, self._fitting
        max_time = run.limits.max_time or 0
        grace = _GRACE_SHARE * max_time + min(_FURTHER_SHARE * max_time, _GRACE_SECONDS)
        probes = Probes(run, evaluator, show, max(self._deadline, time.monotonic() + grace))
        self.estimate = CovarianceEstimate(fitting, probes, self._uses_sandwich, self._is_absolute)
        self.estimate.compute()
        if self._confidence:
            self.intervals = Intervals(probes, self._confidence)
            self.intervals.compute(self.estimate)

    def want(self, is_absolute: bool, confidence: float) -> None:
        """Say what is to follow the search. A confidence of 0 asks for no intervals."""
        self._is_absolute, self._confidence = is_absolute, confidence
        if confidence:
            n_free = int(self._run.problem.are_continuous().sum())
            self._run.reserve(count_evaluations(n_free, _EACH_DESCENT))

    def solve(
        self, fun: Any, vectorized: Any = False, workers: Any = 1, eval_timeout: Any = None
    ) -> None:
        max_time = self._run.limits.max_time
        seconds_left = math.inf if max_time is None else max_time - self._run.elapsed
        self._deadline = time.monotonic() + seconds_left
        residuals = Residuals(fun, self._fitting.loss)
        call = self._args, vectorized, workers, eval_timeout
        while True:
            try:
                with quiet_arithmetic():
                    self._drive(residuals, *call, self._after_search)
                return
            except NewMask as news:
                self._leave_out(news.args[0])

    def _leave_out(self, mask: Any) -> None:
        run, loss = self._run, self._fitting.loss
        n_before = loss.n_residuals
        self._fitting.n_lost += 1
        # A worker's copy of the loss may not know that other points had more residuals.
        if loss.mask is not None or (~mask).sum() >= n_before:
            was_empty = loss.mask is not None and loss.mask.all()
            loss.leave_out(mask)
            if run.gate.nfev and (loss.n_residuals != n_before or was_empty):
                run.start_over()
        run.set_limits(run.limits)


@public
def fit(
    residuals: Any,
    bounds: Any,
    *,
    jac: Callable[..., Any] | None = None,
    loss: str = "linear",
    f_scale: float = 1.0,
    absolute_sigma: bool = False,
    confidence: float | None = None,
    names: Iterable[str] | None = None,
    args: Any = (),
    named: bool = False,
    x0: Points | None = None,
    method: str | Settings = DEFAULT_METHOD,
    max_evals: float | None = None,
    max_time: float | None = None,
    target: float | None = None,
    rng: Seed = None,
    n_minima: int = 1,
    noisy: bool = False,
    vectorized: bool = False,
    workers: Any = 1,
    asynchronous: bool = False,
    eval_timeout: float | None = None,
    constraints: Any = (),
    integrality: Mask | None = None,
    log_scale: Mask | None = None,
    callback: Callable[[Result], Any] | None = None,
    progress: bool = False,
    history: bool = False,
    checkpoint: FilePath | None = None,
    **unknown: NoReturn,
) -> FitResult:
    """Find the parameters inside `bounds` that make the sum of squared residuals least.

    It needs no starting guess. The options from `args` on are those of `minimize`.

    Args:
        residuals: `residuals(x, *args)` returns an array, such as (model - data) / sigma, always of
            the same size. A NaN in it ranks the point last, and a complex number counts as its real
            and imaginary parts. It may be a Python callable or a numba function. If `vectorized`,
            it takes a (D, S) array and returns an (M, S) one.
        bounds: A (low, high) pair or a `Choice` for each parameter, or a dict of them by name. An
            end may be None or infinite, and equal ends fix the parameter.
        jac: `jac(x, *args)` returns the (M, D) derivatives of the residuals.
        loss: "linear", or to resist outliers "soft_l1", "huber", "cauchy" or "arctan", as in
            SciPy's `least_squares`.
        f_scale: The size of residual at which a robust loss sets in.
        absolute_sigma: Whether the residuals are divided by their true standard deviations, as in
            SciPy's `curve_fit`. If not, the error bars take the size of the noise from the fit.
        confidence: A probability such as 0.95, for profile intervals in `intervals`.
        names: Of the parameters, for the report.
    """
    if unknown:
        raise _checks.unknown_option("fit", unknown, keywords(fit))
    check_residuals(residuals)
    wanted = _checks.flag("absolute_sigma", absolute_sigma), read_confidence(confidence, noisy)
    fitter = Fitter(
        *(bounds, args, jac, loss, f_scale, names),
        named=named,
        x0=x0,
        method=method,
        max_evals=max_evals,
        max_time=max_time,
        target=target,
        rng=rng,
        n_minima=n_minima,
        noisy=noisy,
        asynchronous=asynchronous,
        constraints=constraints,
        integrality=integrality,
        log_scale=log_scale,
        callback=callback,
        progress=progress,
        history=history,
        checkpoint=checkpoint,
    )
    fitter.want(*wanted)
    fitter.solve(residuals, vectorized, workers, eval_timeout)
    return fitter.estimate.result(fitter.names, fitter.intervals)

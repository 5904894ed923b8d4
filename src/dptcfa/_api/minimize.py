"""The one-call interface."""

from collections.abc import Callable
from typing import Any, NoReturn

from .. import _checks
from .._engine.result import Result
from .._evaluation.gradients import Gradients, with_gradients
from .._pickles import public
from .._types import FilePath, Mask, Points, Seed
from ..methods.adaptive.settings import DEFAULT_METHOD
from ..methods.schedule import Settings
from .optimizer import Optimizer, keywords


@public
def minimize(
    fun: Any,
    bounds: Any,
    *,
    args: Any = (),
    jac: Any = None,
    named: bool = False,
    x0: Points | None = None,
    method: str | Settings = DEFAULT_METHOD,
    max_evals: float | None = None,
    max_time: float | None = None,
    target: float | None = None,
    rng: Seed = None,
    errordef: float | None = None,
    confidence: float | None = None,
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
) -> Result:
    """Find the lowest value of `fun` inside `bounds`.

    Args:
        fun: `fun(x, *args)` returns one real number; NaN and +inf rank last. It may be a Python
            callable, a numba function, or a pointer to `double f(int n, double *x)`.
        bounds: A (low, high) pair or a `Choice` for each variable, a dict of them by name, or a
            `scipy.optimize.Bounds`. With the default method an end may be None or infinite.
        args: Further arguments for `fun`.
        jac: The gradient: `jac(x, *args)` returns it, or with True `fun` returns (value,
            gradient). It is tested against the values, and dropped with a warning if it is wrong.
        named: Whether `fun` and the constraints get a dict of name to value in place of x. It has
            the option for a `Choice`, and an int for an integer.
        x0: A point, or rows of points, to evaluate first and to start from. A point may be a dict.
        method: "adaptive"; "local", for one descent from `x0`; "paper"; a baseline ("fa", "cfa",
            "apfa", "rafa", "nafa", "mfans"); or an `Adaptive` or `Paper` object.
        max_evals: The most points to evaluate.
        max_time: The most seconds to take.
        target: A value that is low enough to end the run.
        rng: An int, `SeedSequence` or `Generator`. The same seed gives the same result.
        errordef: The rise of `fun` at one standard error: 0.5 for a negative log-likelihood, and 1
            for a chi-square. The result then has `covariance`, `stderr` and `report()`.
        confidence: With `errordef`, a probability such as 0.95, for profile intervals in
            `intervals`.
        n_minima: The most distinct local minima to return, in `minima` and `minima_fun`. Above 1,
            much of the search goes into finding new ones.
        noisy: Whether `fun` is random. If so its mean is minimized, and the result has a standard
            error, `fun_error`.
        vectorized: Whether `fun` takes a (D, S) array, a point per column, and returns S values.
        workers: A number of workers (-1 for all cores), an `Executor`, a Dask `Client` or a
            map-like callable.
        asynchronous: Whether each worker gets a new point as soon as it is free. The result then
            depends on the order in which values come, as well as on the seed.
        eval_timeout: Seconds after which an evaluation is killed, and counts as NaN. It needs a
            number as `workers`.
        constraints: SciPy's `LinearConstraint`, `NonlinearConstraint` or dicts, each with
            its `jac` if it has one.
        integrality: For each variable, whether it takes only integers.
        log_scale: For each variable, whether to search it by orders of magnitude.
        callback: Called with the result so far after each iteration. Returning True or raising
            `StopIteration` ends the run.
        progress: Whether to show a progress bar with the best value.
        history: Whether to record the run's progress in the result.
        checkpoint: A file to which the run is saved every few seconds, at its end and on an
            exception. If the file exists, the run goes on from it.
    """
    if unknown:
        raise _checks.unknown_option("minimize", unknown, keywords(minimize))
    optimizer = Optimizer(
        bounds,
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
    if errordef is None and confidence is None:
        return optimizer.run(
            fun, args, jac=jac, vectorized=vectorized, workers=workers, eval_timeout=eval_timeout
        )
    from .inference.likelihood import Likelihood

    fun = with_gradients(fun, jac)
    likelihood = Likelihood(optimizer._run, errordef, confidence, isinstance(fun, Gradients))
    optimizer._drive(fun, args, vectorized, workers, eval_timeout, likelihood.follow_up)
    return likelihood.result()

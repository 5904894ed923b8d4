"""The one-call interface for many fits."""

import contextlib
import dataclasses
import numbers
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NoReturn

import numpy as np

from ... import _checks
from ..._core.objectives.residuals import NAMES
from ..._core.objectives.values import quiet_arithmetic
from ..._extras import require
from ..._pickles import public
from ..._problem.fitting import Fitting
from ..._problem.seed import read_seed
from ..._problem.variables import Problem
from ..._types import ArrayLike, Floats, Seed
from ..fitting.fit import read_names
from ..optimizer import keywords
from .first import choose_first, fit_first, row_weights
from .labels import find_symmetries
from .model import Model
from .result import FitManyResult
from .run import Run, empty_result
from .solver import Setup
from .stack import Stack, read_guesses
from .team import team
from .terms import Terms, find_terms


def _read_workers(workers: Any) -> int:
    if not isinstance(workers, numbers.Real):
        raise TypeError(
            f"workers must be a count, not {workers!r}: on a cluster, call fit_many for each chunk "
            "of the data"
        )
    if type(workers) is int and workers == 1:
        return 1
    from ..._evaluation.parallel import read_count

    return read_count(workers)


def _read_problem(bounds: Any, log_scale: Any, x0: Any, stack: Stack) -> Problem:
    """Its `starts` has a guess that all share. The stack gets those of single data sets."""
    guesses = read_guesses(x0, bounds)
    if guesses is None or guesses.ndim < 2 or guesses.size == guesses.shape[-1]:
        shared = None if guesses is None else guesses.reshape(-1)
        return Problem(bounds, None, log_scale, shared, is_fit=True)
    problem = Problem(bounds, None, log_scale, is_fit=True)
    stack.set_guesses(guesses, problem.dim)
    return problem


def _prepare(
    model: Model, stack: Stack, index: int, problem: Problem, loss: Any, seed: int
) -> tuple[Setup, Floats, Any, int]:
    guess = None if problem.starts is None else problem.starts[0]
    start = guess
    if stack.guesses is not None and np.isfinite(own := stack.guesses[[index]][0]).all():
        start = own
    model.inspect(problem.middle() if start is None else start)
    first = fit_first(
        model, stack, index, problem, x0=start, loss=loss.name, f_scale=loss.scale, rng=seed
    )
    pairs = list(zip(problem.low, problem.high, strict=True))
    variables = {"bounds": pairs, "x0": start, "is_fit": True}
    free = problem.columns()
    setup = Setup(
        model, variables, loss, stack.are_counts, Terms([], {}, None, np.ones((len(free), 1)), []), row_weights(stack, index),
        None, False, seed,
    )
    driver = setup.driver()
    terms = find_terms(model, problem, first.x, driver.find_linear(first.x[free]), setup.weights > 0)
    linear = [free[j] for j in terms.linear]
    if problem.log_scale is not None:  # what is solved for needs no scale
        log_scale = problem.log_scale.copy()
        log_scale[linear] = False
        variables = variables | {"log_scale": log_scale}
    low, high = problem.reachable()
    is_loose = any(
        high[j] - low[j] > 100 * max(abs(first.x[j]), 10 * np.nan_to_num(first.stderr[j]))
        and (problem.log_scale is None or not problem.log_scale[j])
        for j in set(free) - set(linear)
    )
    setup = setup._replace(variables=variables, terms=terms, guess=guess, is_loose=is_loose)
    symmetries = find_symmetries(model, problem, first, linear)
    return setup, first.x, symmetries, model.nfev + driver.nfev


@contextlib.contextmanager
def _progress_bar(is_shown: bool, total: int) -> Iterator[Callable[[int], Any]]:
    if not is_shown:
        yield int
        return
    tqdm = require("tqdm.auto", "progress", "progress=True").tqdm
    with tqdm(total=total, unit=" fits", unit_scale=total >= 10_000, dynamic_ncols=True) as bar:
        yield bar.update


@public
def fit_many(
    model: Callable[..., Any],
    data: ArrayLike,
    bounds: Any,
    args: Any = (),
    sigma: ArrayLike | None = None,
    x0: Any = None,
    loss: str = "linear",
    vectorized: bool = False,
    workers: int = 1,
    progress: bool = False,
    rng: Seed = None,
    *,
    f_scale: float = 1.0,
    log_scale: ArrayLike | None = None,
    names: Iterable[str] | None = None,
    **unknown: NoReturn,
) -> FitManyResult:
    """Fit one model to each data set of a stack, such as a spectrum in every pixel.

    It needs no starting guess: the fits that are done give the others their starts.

    Args:
        model: `model(p, *args)` returns M predictions. A numba function is the quickest. If
            `vectorized`, it takes a (D, S) array and returns an (M, S) one.
        data: Of shape (..., M). NaN, infinite and masked values are left out.
        bounds: A (low, high) pair for each parameter, or a dict of them by name. An end may be
            None or infinite, and equal ends fix the parameter.
        args: For the model, and the same for every data set.
        sigma: The data's relative errors. It broadcasts to the shape of `data`.
        x0: A guess, which broadcasts to (..., D). A data set whose guess has a NaN has none.
        loss: "linear" for least squares, "poisson" for counts, or one of `fit`'s robust losses.
        vectorized: Whether the model takes many points at once.
        workers: How many fit at once, or -1 for all cores. It changes no result.
        progress: Whether to show a bar that counts fits.
        rng: A seed, a SeedSequence or a Generator.
        f_scale: The size of residual at which a robust loss sets in.
        log_scale: Which parameters to search by their logarithm.
        names: Of the parameters.
    """
    if unknown:
        raise _checks.unknown_option("fit_many", unknown, keywords(fit_many))
    are_counts = _checks.choice("loss", loss, (*NAMES, "poisson")) == "poisson"
    stack = Stack(data, sigma, are_counts)
    caller = Model(model, args, _checks.flag("vectorized", vectorized), stack.n_rows)
    problem = _read_problem(bounds, log_scale, x0, stack)
    if not problem.columns():
        raise ValueError("bounds fix every parameter, so there is nothing to fit")
    fitting = Fitting(problem, "linear" if are_counts else loss, f_scale, None, ())
    fitting.loss.confirm(stack.n_rows)
    n_workers, seed = _read_workers(workers), read_seed(rng)
    result = empty_result(stack.count, read_names(names, problem), seed)
    stack.check(problem)
    with _progress_bar(_checks.flag("progress", progress), stack.count) as show:
        if (index := choose_first(stack)) is None:
            show(stack.count)
        else:
            with quiet_arithmetic():
                setup, first, symmetries, result.nfev = _prepare(
                    caller, stack, index, problem, fitting.loss, seed
                )
            with team(setup, n_workers) as solve_all:
                Run(stack, setup, first, symmetries, n_workers).solve(solve_all, result, show)
    for field in dataclasses.fields(result):
        if isinstance(array := getattr(result, field.name), np.ndarray):
            setattr(result, field.name, array.reshape(stack.shape + array.shape[1:]))
    return result

"""The one-call interface for many fits."""

import contextlib
import dataclasses
import inspect
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NoReturn

import numpy as np

from ... import _checks
from ..._core.objectives.residuals import NAMES
from ..._core.objectives.values import quiet_arithmetic
from ..._extras import require
from ..._pickles import public
from ..._problem.fitting import Fitting
from ..._problem.forms import refuse_choices
from ..._problem.seed import read_seed
from ..._problem.variables import Problem
from ..._types import ArrayLike, Seed
from ..fitting.fit import read_names
from .first import choose_first
from .model import Model
from .preparation import prepare
from .result import FitManyResult
from .run import Run, empty_result
from .stack import Stack, read_guesses
from .team import team


def _read_workers(workers: Any) -> int:
    if type(workers) is int and workers == 1:
        return 1
    if not isinstance(workers, numbers.Real):
        raise TypeError(
            f"workers must be a count, not {workers!r}: on a cluster, call fit_many for each chunk "
            "of the data"
        )
    from ..._evaluation.parallel import read_count

    return read_count(workers)


def _read_problem(bounds: Any, log_scale: Any, x0: Any, stack: Stack) -> Problem:
    """Its `starts` has a guess that all share. The stack gets those of single data sets."""
    refuse_choices(bounds.values() if isinstance(bounds, Mapping) else ())  # before x0's options
    guesses = read_guesses(x0, bounds)
    if guesses is None or guesses.ndim < 2 or guesses.size == guesses.shape[-1]:
        shared = None if guesses is None else guesses.reshape(-1)
        problem = Problem(bounds, None, log_scale, shared, is_fit=True)
    else:
        problem = Problem(bounds, None, log_scale, is_fit=True)
        stack.set_guesses(guesses, problem.dim)
    refuse_choices(problem.choices.values())
    return problem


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
        options = list(inspect.signature(fit_many).parameters)[3:-1]
        raise _checks.unknown_option("fit_many", unknown, options)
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
                prepared = prepare(caller, stack, index, problem, fitting.loss, seed)
            result.nfev = prepared.nfev
            with team(prepared.setup, n_workers) as solve_all:
                Run(stack, prepared, n_workers).solve(solve_all, result, show)
    for field in dataclasses.fields(result):
        if isinstance(array := getattr(result, field.name), np.ndarray):
            setattr(result, field.name, array.reshape(stack.shape + array.shape[1:]))
    return result

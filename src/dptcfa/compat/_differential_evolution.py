"""The default method behind the signature and the result of SciPy's `differential_evolution`."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.objectives.values import as_values
from .._evaluation.objective import as_objective, is_test_function
from .._extras import require
from .._pickles import public
from .._problem.forms import as_reals
from .._problem.seed import read_seed
from .._problem.variables import Problem
from .._types import ArrayLike, Floats
from . import _evolution_options as options
from ._evolution_constraints import Screen, read_pointwise
from ._evolution_run import Generations
from ._scipy_method import takes_result

_WIDE_BATCH = 16  # points. A whole generation at a time would starve the descents of steps
_RELATIVE_STEP = 2.0**-26  # the root of the rounding error


def _optimize() -> Any:
    return require("scipy.optimize", "scipy", "differential_evolution")


class _Objective:
    """The user's function, with the calls that the engine does not count as SciPy would."""

    def __init__(self, func: Any, args: tuple[Any, ...], vectorized: bool, dim: int) -> None:
        if vectorized and not callable(func):
            raise TypeError(f"a vectorized func must be callable from Python, not {func!r}")
        self.func, self.args, self.dim = func, args, dim
        self.vectorized = vectorized and not is_test_function(func)  # which is quicker compiled
        self.n_calls = 0

    def at_columns(self, columns: Floats) -> Floats:
        self.n_calls += 1
        returned = self.func(columns, *self.args)
        try:
            return as_values(returned, columns.shape[1], "its values")
        except (TypeError, ValueError) as error:
            raise RuntimeError(
                f"The vectorized function got an array of shape {columns.shape}, so {error}"
            ) from None

    def at_rows(self, rows: Floats) -> Floats:
        if self.vectorized:
            return self.at_columns(rows.T.copy())
        values = as_objective(self.func, self.args, self.dim).evaluate_rows(rows)
        self.n_calls += len(rows)
        return values

    def at_point(self, x: ArrayLike) -> float:
        return float(self.at_rows(np.array(x, float).reshape(1, self.dim))[0])

    def nfev(self, n_points: int) -> int:
        """Return the number of calls, given the number of points that the engine evaluated."""
        return self.n_calls + (0 if self.vectorized else n_points)


def _describe(run: Generations, objective: _Objective, x: Floats, fun: float) -> Any:
    """Return the fields that a callback's result and the final one share."""
    result = _optimize().OptimizeResult(x=x, fun=fun, nit=run.nit)
    result.nfev = objective.nfev(run.best()[2])
    result.population, result.population_energies = run.population(x, fun)
    if run.screen is not None:
        result.constr = violations = run.screen.violations(x)
        result.maxcv = result.constr_violation = float(np.concatenate(violations).max(initial=0))
    return result


class _Reporter:
    """Prints a generation's best value, calls back, and returns whether to stop."""

    def __init__(self, callback: Any, disp: bool, objective: _Objective) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, not {callback!r}")
        self.callback, self.disp, self.objective = callback, disp, objective
        self.takes_result = callback is not None and takes_result(callback)

    def __call__(self, run: Generations) -> bool:
        x, fun, _ = run.best()
        if self.disp:
            print(f"generation {run.nit}: f(x) = {fun}")
        if self.callback is None:
            return False
        try:
            if not self.takes_result:
                return bool(self.callback(x, run.convergence()))
            result = _describe(run, self.objective, x, fun)
            result.update(success=True, message="in progress", convergence=run.convergence())
            return bool(self.callback(intermediate_result=result))
        except StopIteration:
            return True


def _polish_by(
    polish: Callable[..., Any],
    objective: _Objective,
    problem: Problem,
    constraints: list[Any],
    x: Floats,
) -> tuple[Floats, float, Any]:
    """Return where the user's minimizer goes from x, the value there and its `jac`, if any."""
    low, high = problem.low.copy(), problem.high.copy()
    if problem.integrality is not None:
        low[problem.integrality] = high[problem.integrality] = x[problem.integrality]
    bounds = _optimize().Bounds(low, high)
    found = polish(objective.at_point, x.copy(), bounds=bounds, constraints=constraints)
    if not isinstance(found, _optimize().OptimizeResult) or np.shape(found.get("x")) != x.shape:
        raise ValueError(
            f"polish must return an OptimizeResult whose x has shape {x.shape}, not {found!r}"
        )
    point = as_reals("the x that polish returns", found.x, "a point")
    # Its own fun may be of another point, or of another function.
    return (
        point,
        objective.at_point(point) if problem.contains(point) else math.nan,
        found.get("jac"),
    )


def _gradient(objective: _Objective, problem: Problem, x: Floats, fun: float) -> Floats:
    """Take forward differences, towards the farther bound. Fixed and integer variables get 0."""
    is_free = problem.low < problem.high
    if problem.integrality is not None:
        is_free &= ~problem.integrality
    (free,) = np.nonzero(is_free)
    steps = _RELATIVE_STEP * np.maximum(np.abs(x), np.minimum(problem.high - problem.low, 1))
    steps = np.where(problem.high - x < x - problem.low, -steps, steps)
    moved = np.clip(x + steps, problem.low, problem.high)[free]
    probes = np.tile(x, (len(free), 1))
    probes[np.arange(len(free)), free] = moved
    values, gradient = objective.at_rows(probes), np.zeros_like(x)
    with np.errstate(all="ignore"):
        gradient[free] = (values - fun) / (moved - x[free])
    return gradient


def differential_evolution(
    func: Any,
    bounds: Any,
    args: Any = (),
    strategy: str | Callable[..., Any] = "best1bin",
    maxiter: int | None = 1000,
    popsize: int = 15,
    tol: float = 0.01,
    mutation: float | tuple[float, float] = (0.5, 1),
    recombination: float = 0.7,
    rng: Any = None,
    callback: Callable[..., Any] | None = None,
    disp: bool = False,
    polish: bool | Callable[..., Any] = True,
    init: str | ArrayLike = "latinhypercube",
    atol: float = 0,
    updating: str = "immediate",
    workers: Any = 1,
    constraints: Any = (),
    x0: ArrayLike | None = None,
    *,
    integrality: ArrayLike | None = None,
    vectorized: bool = False,
    seed: Any = None,
) -> Any:
    """Stand in for `scipy.optimize.differential_evolution`, but search with the default method.

    A generation is S trials, where S is `popsize` times the number of free variables.

    Args:
        func: `func(x, *args)` returns one real number. Compiled forms work as in `minimize`.
            Raising `StopIteration` ends the search.
        bounds: A finite (low, high) pair for each variable, or a `scipy.optimize.Bounds`.
        args: A tuple or a list of further arguments for `func`.
        strategy: Checked, and without effect. So are `mutation` and `recombination`.
        maxiter: The most generations after the first population.
        popsize: Sets S, and so the budget. Above 15 it also makes the search more thorough.
        tol: Gains below `atol + tol * |fun|` do not prolong the run, and the smaller that margin,
            the longer it looks for a better minimum. Below 0 it spends the whole budget.
        rng: An int, `Generator` or `RandomState`. Without it NumPy's global state gives a seed.
        callback: `callback(intermediate_result)` or `callback(x, convergence)`, after each
            generation. Returning True or raising `StopIteration` ends the search.
        disp: Whether to print the best value after each generation.
        polish: Whether a search that was cut short ends with a descent from its best point; or a
            function like `scipy.optimize.minimize`, to call after any search.
        init: "latinhypercube", "sobol", "halton", "random", or the first S points as rows.
        atol: See `tol`.
        updating: "deferred" evaluates in wider batches. `workers` and `vectorized` imply it.
        workers: A number of workers (-1 for all cores), or whatever else `minimize` takes.
        constraints: A `NonlinearConstraint`, `LinearConstraint` or `Bounds`, or a list of them.
        x0: A point that replaces the first of `init`.
        integrality: For each variable, whether it takes only integers.
        vectorized: Whether `func` and the constraints take an array with a point per column.
        seed: Another name for `rng`.

    Returns:
        An `OptimizeResult`. `success` is False if the budget, the callback or `StopIteration`
        ended the search, or if no feasible point had a value.
    """
    _optimize()
    options.check_unused(strategy, mutation, recombination)
    maxiter, popsize = options.read_counts(maxiter, popsize)
    tol, atol = options.read_real("tol", tol), options.read_real("atol", atol)
    problem = options.read_problem(bounds, integrality, x0)
    is_wide, vectorized = options.read_batching(updating, workers, vectorized)
    constraints = read_pointwise(constraints, vectorized)
    objective = _Objective(func, options.read_args(args), vectorized, problem.dim)
    reporter = _Reporter(callback, bool(disp), objective)
    generator = options.read_generator(rng, seed)
    points = options.first_population(problem, init, popsize, x0, generator)
    if callable(strategy):
        options.check_strategy(strategy, points, generator)

    min_batch = min(len(points), _WIDE_BATCH) if is_wide else 1
    run = Generations(
        problem,
        Screen(constraints, problem.dim) if constraints else None,
        read_seed(generator),
        points,
        tol=tol,
        atol=atol,
        min_batch=min_batch,
        maxiter=maxiter,
        polishes=bool(polish) and not callable(polish),
        on_generation=reporter if disp or callback is not None else None,
    )
    if objective.vectorized:
        run.solve(objective.at_columns, vectorized=True)
    else:
        run.solve(func, objective.args, workers=workers)

    (x, fun, _), jac = run.best(), None
    with contextlib.suppress(StopIteration):
        if callable(polish) and run.can_be_polished:
            point, value, their_jac = _polish_by(polish, objective, problem, constraints, x)
            is_better = value <= fun or (value < math.inf and not run.is_feasible(x))
            if is_better and run.is_feasible(point):
                x, fun, jac = point, value, their_jac
        elif polish and run.can_be_polished and not constraints:
            jac = _gradient(objective, problem, x, fun)
    result = _describe(run, objective, x, fun)
    result.success, result.message = run.outcome(x, fun, result.get("maxcv", 0.0))
    if jac is not None:
        result.jac = jac
    return result


public(differential_evolution, "dptcfa.compat")

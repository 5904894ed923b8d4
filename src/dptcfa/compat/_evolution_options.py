"""Reads the arguments of `differential_evolution` that `minimize` lacks or reads otherwise."""

import copy
import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _checks
from .._problem.forms import as_reals, read_bounds
from .._problem.seed import read_seed
from .._problem.variables import MAX_START_NUMBERS, Problem
from .._types import Floats
from .._warn import warn

LEAST_POPULATION = 5

_USUAL_MAXITER = 1000
_STRATEGIES = [
    base + crossover
    for base in ("best1", "best2", "rand1", "rand2", "randtobest1", "currenttobest1")
    for crossover in ("bin", "exp")
]
_SAMPLERS = ("latinhypercube", "sobol", "halton", "random")


def _as_scalar(given: Any) -> Any:
    """SciPy takes an array with one element for a number."""
    return given.item() if isinstance(given, np.ndarray) and given.size == 1 else given


def read_real(name: str, given: Any, least: float = -math.inf, most: float = math.inf) -> float:
    return _checks.real(name, _as_scalar(given), least, most)


def read_counts(maxiter: Any, popsize: Any) -> tuple[int, int]:
    maxiter = _USUAL_MAXITER if maxiter is None else _as_scalar(maxiter)
    if isinstance(maxiter, int | float | np.number) and maxiter > _checks.LARGEST_COUNT:
        maxiter = _checks.LARGEST_COUNT  # sys.maxsize and inf stand for no limit
    return _checks.count("maxiter", maxiter), _checks.count("popsize", _as_scalar(popsize), least=1)


def read_generator(rng: Any, seed: Any) -> np.random.Generator:
    """Return a generator of our own, seeded by one draw from the user's if there is one."""
    if rng is not None and seed is not None:
        raise TypeError("rng and seed are the same option: give only one")
    name, given = ("rng", rng) if seed is None else ("seed", seed)
    if given is None or given is np.random:
        # Scripts written for SciPy count on numpy.random.seed to repeat a run.
        return np.random.default_rng(np.random.randint(2**53, dtype=np.int64))  # noqa: NPY002
    if isinstance(given, np.random.RandomState):
        return np.random.default_rng(given.randint(2**53, dtype=np.int64))
    try:
        return np.random.default_rng(read_seed(np.random.default_rng(given)))
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"{name} must be an int from 0 up, a Generator or a RandomState, not {given!r}"
        ) from None


def read_problem(bounds: Any, integrality: Any, x0: Any) -> Problem:
    pairs = read_bounds(bounds, x0)
    with np.errstate(all="ignore"):
        is_open = ~np.isfinite(pairs[:, 1] - pairs[:, 0])
    if is_open.any():
        j = int(is_open.argmax())
        raise ValueError(
            f"bounds[{j}] is {tuple(pairs[j].tolist())}, but differential_evolution needs a finite "
            "width. dptcfa.minimize takes open ends"
        )
    if integrality is not None:
        integrality = as_reals("integrality", integrality, "a boolean for each variable") != 0
    return Problem(pairs, integrality if np.any(integrality) else None)


def read_args(args: Any) -> tuple[Any, ...]:
    try:
        return () if args is None else tuple(args)
    except TypeError:
        raise TypeError(f"args must be a tuple or a list, such as ({args!r},)") from None


def check_unused(strategy: Any, mutation: Any, recombination: Any) -> None:
    """They have no effect here, but a call that works should also work with SciPy."""
    if not callable(strategy):
        _checks.choice("strategy", strategy, _STRATEGIES)
    form = "a number from 0 to below 2, or a pair of them"
    factors = as_reals("mutation", mutation, form)
    if factors.shape not in ((), (1,), (2,)) or not ((factors >= 0) & (factors < 2)).all():
        raise ValueError(f"mutation must be {form}, not {mutation!r}")
    read_real("recombination", recombination, 0, 1)


def check_strategy(strategy: Callable[..., Any], points: Floats, rng: np.random.Generator) -> None:
    """Ask it for one trial, which is not used."""
    shape = np.shape(strategy(0, points.copy(), rng=copy.deepcopy(rng)))
    if shape != points[0].shape:
        raise RuntimeError(f"strategy must return a point of shape {points[0].shape}, not {shape}")


def read_batching(updating: Any, workers: Any, vectorized: Any) -> tuple[bool, bool]:
    """Return whether batches are wide, and whether calls are vectorized, by SciPy's precedence."""
    is_deferred = _checks.choice("updating", updating, ("immediate", "deferred")) == "deferred"
    vectorized = vectorized is not None and _checks.flag("vectorized", vectorized)
    has_workers = not (isinstance(workers, numbers.Real) and workers == 1)
    if has_workers and vectorized:
        _warn_of("workers", "is given, so vectorized=True is ignored")
    if (has_workers or vectorized) and not is_deferred:
        _warn_of("workers" if has_workers else "vectorized", "implies updating='deferred'")
    return is_deferred or has_workers or vectorized, vectorized and not has_workers


def _warn_of(option: str, effect: str) -> None:
    warn(f"differential_evolution: the {option!r} option {effect}", UserWarning)


def _sample(sampler: str, size: int, dim: int, rng: np.random.Generator) -> Floats:
    """Return points in the unit cube."""
    if sampler == "random":
        return rng.random((size, dim))
    if sampler == "latinhypercube":
        strata: Floats = rng.permuted(np.tile(np.arange(float(size)), (dim, 1)), axis=1).T
        return (strata + rng.random((size, dim))) / size
    from scipy.stats import qmc

    points: Floats = (qmc.Sobol if sampler == "sobol" else qmc.Halton)(dim, seed=rng).random(size)
    return points


def _draw(problem: Problem, sampler: str, popsize: int, rng: np.random.Generator) -> Floats:
    size = max(popsize * max(int((problem.low < problem.high).sum()), 1), LEAST_POPULATION)
    if sampler == "sobol":
        size = 1 << (size - 1).bit_length()
    if size * problem.dim > MAX_START_NUMBERS:
        raise ValueError(
            f"popsize={popsize} makes {size:,} points of {problem.dim:,} variables, past the limit "
            f"of {MAX_START_NUMBERS:,} numbers: lower it, and raise maxiter to keep the budget"
        )
    low, high = problem.low, problem.high
    if problem.integrality is not None:  # so that the ends are as likely as the other integers
        low = np.where(problem.integrality, np.ceil(low) - 0.5, low)
        high = np.where(problem.integrality, np.floor(high) + 0.5, high)
    points: Floats = low + (high - low) * _sample(sampler, size, problem.dim, rng)
    return points


def first_population(
    problem: Problem, init: Any, popsize: int, x0: Any, rng: np.random.Generator
) -> Floats:
    """Return the points to evaluate first. Their number is the size of every generation."""
    if isinstance(init, str):
        points = _draw(problem, _checks.choice("init", init, _SAMPLERS), popsize, rng)
    else:
        form = f"a sampler's name, or {LEAST_POPULATION} or more rows of {problem.dim} numbers"
        points = as_reals("init", init, form)
        if points.shape[1:] != (problem.dim,) or len(points) < LEAST_POPULATION:
            raise ValueError(f"init must be {form}, but has shape {points.shape}")
        if np.isnan(points).any():
            raise ValueError(f"init[{np.isnan(points).any(axis=1).argmax()}] holds a NaN")
    points = np.clip(points, problem.low, problem.high)
    if x0 is not None:
        if (start := as_reals("x0", x0, "a point")).size == 1:  # it serves every variable
            x0 = np.full(problem.dim, start.item())
        starts = problem.read_starts(x0)
        if len(starts) > 1:
            raise ValueError(f"x0 must be one point, not {len(starts)}: init takes several")
        points[0] = starts[0]
    return problem.read_starts(points)

"""Learns from the first fit what all the others need to know about the model."""

from typing import NamedTuple

import numpy as np

from ..._core.objectives.residuals import Loss
from ..._problem.variables import Problem
from ..._types import Floats
from ..fitting.result import FitResult
from .first import fit_first, row_weights
from .labels import Symmetry, find_symmetries
from .model import Model
from .solver import Setup
from .stack import Stack
from .terms import Terms, find_terms

_LOOSE = 100  # a range, in sizes of its parameter


class Prepared(NamedTuple):
    setup: Setup
    first: Floats  # the dictionary's first entry
    symmetries: list[Symmetry]
    nfev: int


def _is_loose(problem: Problem, first: FitResult, curved: list[int]) -> bool:
    low, high = problem.reachable()
    sizes = np.fmax(np.abs(first.x), 10 * np.where(first.stderr < np.inf, first.stderr, 0))
    is_loose = high - low > _LOOSE * sizes
    if problem.log_scale is not None:
        is_loose &= ~problem.log_scale
    return bool(is_loose[curved].any())


def prepare(
    model: Model, stack: Stack, index: int, problem: Problem, loss: Loss, seed: int
) -> Prepared:
    start = shared = None if problem.starts is None else problem.starts[0]
    if stack.guesses is not None and np.isfinite(own := stack.guesses[[index]][0]).all():
        start = own
    model.inspect(problem.middle() if start is None else start)
    first = fit_first(model, stack, index, problem, start, loss, seed)
    free, weights = problem.columns(), row_weights(stack, index)

    # With no log scales, which would hide that a parameter is linear.
    variables = {"bounds": problem.pairs(), "x0": start}
    unknown = Terms([], {}, None, np.ones((len(free), 1)), [])
    setup = Setup(model, variables, loss, False, unknown, weights, None, False, seed)
    driver = setup.driver(is_for_probes=True)
    terms = find_terms(model, problem, first.x, driver.find_linear(first.x[free]), weights > 0)
    linear = [free[j] for j in terms.linear]

    if problem.log_scale is not None:  # what is solved for needs no scale
        variables["log_scale"] = problem.log_scale & ~np.isin(range(problem.dim), linear)
    if problem.scales is not None:  # or a probe of an open height could be lost beside the data
        variables["scales"] = scales = problem.scales.copy()
        scales[linear] = np.fmax(scales[linear], np.abs(first.x[linear]))
    is_loose = _is_loose(problem, first, sorted(set(free) - set(linear)))
    setup = setup._replace(
        are_counts=stack.are_counts, terms=terms, guess=shared, is_loose=is_loose
    )
    symmetries = find_symmetries(model, problem, first, linear)
    return Prepared(setup, first.x, symmetries, model.nfev + driver.nfev)

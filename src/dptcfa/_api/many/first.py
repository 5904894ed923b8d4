"""The first fit, by `fit` itself, and what it shows about the model."""

import itertools
from typing import Any

import numpy as np

from ..._core.objectives.residuals import Loss
from ..._problem.variables import Problem
from ..._types import Floats
from ..fitting.fit import fit
from ..fitting.result import FitResult
from .model import Model
from .order import sample
from .stack import MOST_NUMBERS, Stack

_SAMPLE = 256  # data sets
_EVALUATIONS, _EVALUATIONS_IF_OPEN = 150, 2000  # x D
_CLEAR = 4.5  # a correlation of neighbours, in its deviations for noise


def sample_of(stack: Stack) -> Any:
    return sample(stack.count, min(max(MOST_NUMBERS // stack.n_rows, 1), _SAMPLE))


def _clarity(values: Floats, weights: Floats) -> Floats:
    """Return a rank for each data set: 0 if it is empty, and above _CLEAR if it has a pattern."""
    is_used = weights > 0
    counts = is_used.sum(axis=1)
    centred = (values - (values.sum(axis=1) / np.maximum(counts, 1))[:, np.newaxis]) * is_used
    squares = (centred * centred).sum(axis=1)
    deviates = np.abs((centred[:, 1:] * centred[:, :-1]).sum(axis=1)) / squares * np.sqrt(counts)
    # Among short data sets, or with the rows in no order, the full and varied ones are likeliest.
    size = np.arctan(np.nan_to_num(np.log(squares), nan=-1e3) / 100) / np.pi + 0.5
    ranks: Floats = np.where(deviates > _CLEAR, deviates, counts / len(values.T) * (1 + size))
    return ranks


def choose_first(stack: Stack) -> int | None:
    """Return the data set that shows the model best, or None if all are empty."""
    best, index = 0.0, None
    for indices in itertools.chain([sample_of(stack)], stack.in_chunks()) if stack.count else ():
        with np.errstate(all="ignore"):
            ranks = _clarity(*stack.read_weighted(indices))
        if ranks.max() > best:
            best, index = ranks.max(), int(indices[ranks.argmax()])
        if best > _CLEAR or (best > 0 and stack.n_rows < 2 * _CLEAR**2):
            break
    return index


def row_weights(stack: Stack, first: int) -> Floats:
    """Return the usual weight of each row, whatever the level of each data set's noise."""
    weights = stack.read_weighted(np.append(sample_of(stack), first))[1]
    weights = weights[weights.any(axis=1)]
    is_used = weights > 0
    logs = np.log(np.where(is_used, weights, 1))
    logs -= is_used * (logs.sum(axis=1) / is_used.sum(axis=1))[:, np.newaxis]
    counts = is_used.sum(axis=0)
    usual: Floats = np.exp(logs.sum(axis=0) / np.maximum(counts, 1)) * (counts > 0)
    return usual


def fit_first(
    model: Model,
    stack: Stack,
    index: int,
    problem: Problem,
    x0: Floats | None,
    loss: Loss,
    seed: int,
) -> FitResult:
    values, weights = (rows[0] for rows in stack.read_weighted([index]))
    used = np.flatnonzero(weights)
    values, weights = values[used], weights[used]

    def residuals(points: Floats) -> Any:
        if model.vectorized:
            return ((model.predict(points.T).take(used, axis=1) - values) * weights).T
        return (model.predict_one(points).take(used) - values) * weights

    def is_enough(found: Any) -> bool:
        """The driver searches too, and far more quickly. Only `fit` finds the nearest alias."""
        each = _EVALUATIONS if problem.scales is None else _EVALUATIONS_IF_OPEN
        return bool(found.nfev > each * problem.dim and found.fun < np.inf)

    return fit(
        residuals,
        problem.pairs(),
        x0=x0,
        loss=loss.name,
        f_scale=loss.scale,
        log_scale=problem.log_scale,
        vectorized=model.vectorized,
        callback=is_enough,
        rng=seed,
    )

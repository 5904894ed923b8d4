"""Splits the model into the terms of its linear parameters, to find those that never change."""

from typing import NamedTuple

import numpy as np

from ..._problem.variables import Problem
from ..._types import Floats
from .model import Model

_ROUNDING = 1e-12  # of the largest prediction


class Terms(NamedTuple):
    """The parameters are numbered among the free ones."""

    linear: list[int]
    constants: dict[int, Floats]  # the terms that no other parameter changes, for a height of 1
    rest: Floats | None  # the model without any term, if that is constant too


def moved(problem: Problem, x: Floats, shares: Floats) -> Floats:
    """Return x with each parameter moved by a share, at most a half, of its size or its range."""
    low, high = problem.reachable()
    moves = shares * np.minimum(np.abs(x) + (x == 0), high - low)
    return np.where(x + moves <= high, x + moves, x - moves)


def find_terms(model: Model, problem: Problem, x: Floats, linear: list[int], is_used: Floats) -> Terms:
    places = np.array(problem.columns())[linear]
    terms, sizes = [], []
    for point in x, moved(problem, x, np.linspace(0.1, 0.3, problem.dim)):
        low, high = (ends[places] for ends in problem.reachable())
        # A parameter that is near 0 by chance needs a longer move than its size.
        steps = np.minimum(np.maximum(np.abs(point[places]), 1), 0.5 * (high - low))
        steps = np.where(point[places] + steps <= high, steps, -steps)
        points = np.tile(point, (len(places) + 1, 1))
        points[np.arange(1, len(points)), places] += steps
        curves = np.where(is_used, model.predict(points), 0)
        columns = (curves[1:] - curves[0]) / steps[:, np.newaxis]
        terms.append(np.vstack([columns, curves[0] - (point[places, np.newaxis] * columns).sum(0)]))
        each = np.maximum(np.abs(curves).max(axis=1), np.abs(curves[0]).max())
        rounding = each[1:] / np.abs(steps)
        sizes.append(np.append(rounding, each[0] + (rounding * np.abs(point[places])).sum()))
    tolerances = _ROUNDING * (sizes[0] + sizes[1])
    is_constant = np.abs(terms[0] - terms[1]).max(axis=1) <= tolerances
    # A term that is too small to see may only seem constant.
    is_seen = np.abs(terms[0]).max(axis=1) > 1e4 * tolerances
    constants = {j: terms[0][i] for i, j in enumerate(linear) if is_constant[i] and is_seen[i]}
    is_zero = np.abs(terms[0][-1]).max() <= tolerances[-1]
    return Terms(linear, constants, terms[0][-1] * (not is_zero) if is_constant[-1] else None)

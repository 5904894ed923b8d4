"""Splits the model into a term for each linear parameter and a rest, and sees what changes each."""

from typing import Any, NamedTuple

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
    effects: Floats  # for each parameter: 1 for each term that it changes, and for the rest
    likes: list[list[int]]  # terms of one form: the height of each, and the parameters of it alone


def moved(problem: Problem, x: Floats, shares: Floats) -> Floats:
    """Return x with each parameter moved by a share, at most a half, of its size or its range."""
    low, high = problem.reachable()
    moves = shares * np.minimum(np.abs(x) + (x == 0), high - low)
    point: Floats = np.where(x + moves <= high, x + moves, x - moves)
    return point


def _split(
    model: Model, problem: Problem, x: Floats, places: list[int], is_used: Any
) -> tuple[Floats, Floats]:
    """Return the terms and the rest as rows, and the rounding of each."""
    low, high = (ends[places] for ends in problem.reachable())
    # A parameter that is near 0 by chance needs a longer move than its size.
    steps = np.minimum(np.maximum(np.abs(x[places]), 1), 0.5 * (high - low))
    steps = np.where(x[places] + steps <= high, steps, -steps)
    points = np.tile(x, (len(places) + 1, 1))
    points[np.arange(1, len(points)), places] += steps
    curves = np.where(is_used, model.predict(points), 0)
    terms = (curves[1:] - curves[0]) / steps[:, np.newaxis]
    rest = curves[0] - (x[places, np.newaxis] * terms).sum(axis=0)
    sizes = np.maximum(np.abs(curves).max(axis=1), np.abs(curves[0]).max())
    of_terms = sizes[1:] / np.abs(steps)
    of_rest = sizes[0] + (of_terms * np.abs(x[places])).sum()
    return np.vstack([terms, rest]), _ROUNDING * np.append(of_terms, of_rest)


def _find_likes(linear: list[int], effects: Floats) -> list[list[int]]:
    is_own = effects.sum(axis=1) == 1
    terms = [[j, *np.flatnonzero(is_own * effects[:, i]).tolist()] for i, j in enumerate(linear)]
    lengths = [len(term) for term in terms if len(term) > 1]
    likes = [term for term in terms if len(term) == max(lengths, key=lengths.count, default=0)]
    return likes if len(likes) > 1 else []


def find_terms(model: Model, problem: Problem, x: Floats, linear: list[int], is_used: Any) -> Terms:
    free = problem.columns()
    places, other = [free[j] for j in linear], moved(problem, x, np.full(problem.dim, 0.3))
    terms, rounding = _split(model, problem, x, places, is_used)
    effects = np.zeros((len(free), len(terms)))
    for j in sorted(set(range(len(free))) - set(linear)):
        point = np.where(np.arange(problem.dim) == free[j], other, x)
        changed, its_rounding = _split(model, problem, point, places, is_used)
        effects[j] = ~(np.abs(changed - terms).max(axis=1) <= rounding + its_rounding)
    is_constant, sizes = effects.sum(axis=0) == 0, np.abs(terms).max(axis=1)
    # A term that is too small to see may only seem constant.
    is_constant[:-1] &= sizes[:-1] > 1e4 * rounding[:-1]
    constants = {j: terms[i] for i, j in enumerate(linear) if is_constant[i]}
    rest = terms[-1] * (sizes[-1] > rounding[-1]) if is_constant[-1] else None
    return Terms(linear, constants, rest, effects, _find_likes(linear, effects))

"""Keeps interchangeable terms in one order across a stack, so that a map shows one term."""

from typing import NamedTuple

import numpy as np

from ..._problem.variables import Problem
from ..._types import Floats
from ..fitting.result import FitResult
from ..fitting.symmetry import possible_swaps
from .model import Model
from .terms import moved

_MOST_PARAMETERS = 40
_SAME = 1e-9  # a difference of predictions, relative


class Symmetry(NamedTuple):
    """The model is the same at signs * x[order]. That changes the sign of x[key] - x[other]."""

    order: list[int]
    signs: Floats
    key: int
    other: int | None

    def lean(self, rows: Floats) -> Floats:
        return rows[:, self.key] - (0 if self.other is None else rows[:, self.other])


def _candidates(problem: Problem, first: FitResult, linear: list[int]) -> list[Symmetry]:
    ends = list(zip(*problem.reachable(), strict=True))
    free, ones, found = problem.columns(), np.ones(problem.dim), []
    errors = np.nan_to_num(first.stderr, nan=np.inf) + 1e-9 * np.abs(first.x) + 1e-300

    def merit(pair: tuple[int, int]) -> tuple[bool, bool, float]:
        """Terms are told apart by a position or a rate, and by the best known one."""
        i, j = pair
        return i in free, i not in linear, abs(first.x[i] - first.x[j]) / (errors[i] + errors[j])

    for j in free:
        if ends[j][0] == -ends[j][1]:
            signs = np.where(np.arange(problem.dim) == j, -1.0, 1.0)
            found.append(Symmetry(list(range(problem.dim)), signs, j, None))
    for _, places, shift in possible_swaps(problem.dim):
        pairs, order = [(i, i + shift) for i in places], list(range(problem.dim))
        if all(ends[i] == ends[j] for i, j in pairs):
            for i, j in pairs:
                order[i], order[j] = j, i
            found.append(Symmetry(order, ones, *max(pairs, key=merit)[::-1]))
    return found


def find_symmetries(
    model: Model, problem: Problem, first: FitResult, linear: list[int]
) -> list[Symmetry]:
    found = _candidates(problem, first, linear) if problem.dim <= _MOST_PARAMETERS else []
    # A term of height 0 would make anything a symmetry, so the second point has none.
    for x in first.x, moved(problem, first.x, np.linspace(0.02, 0.05, problem.dim)):
        if found:
            curves = model.predict(np.array([x, *(one.signs * x[one.order] for one in found)]))
            curves = np.nan_to_num(curves, posinf=0, neginf=0)
            gaps, spread = np.abs(curves[1:] - curves[0]).max(axis=1), np.ptp(curves[0])
            is_same = gaps <= _SAME * spread + 1e-14 * np.abs(curves[0]).max()
            found = [one for one, is_one in zip(found, is_same, strict=True) if is_one and spread]
    return found


def relabel(estimates: Floats, symmetries: list[Symmetry], guesses: Floats | None) -> None:
    """Put terms in the order of their guesses, or else in rising order; signs likewise."""
    for _ in symmetries:  # as in a bubble sort
        has_changed = False
        for one in symmetries:
            wanted = 1 if guesses is None else np.where(one.lean(guesses) < 0, -1, 1)
            is_wrong = one.lean(estimates[:, 0]) * wanted < 0
            if is_wrong.any():
                rows = estimates[is_wrong][:, [0, 1, *(2 + j for j in one.order)]][:, :, one.order]
                rows[:, 0] *= one.signs
                rows[:, 2:] *= np.outer(one.signs, one.signs)
                estimates[is_wrong], has_changed = rows, True
        if not has_changed:
            return

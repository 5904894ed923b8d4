"""Of equal minima, gives all fits the same one, so that a map of a parameter is smooth.

Terms that can swap places are put in one order, a parameter whose sign does not matter gets one
sign, and an angle is kept within one turn.
"""

import math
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
_TURN = 2 * math.pi


class Exchange(NamedTuple):
    """The model is the same at signs * x[order]. That changes the sign of x[key] - x[other]."""

    order: list[int]
    signs: Floats
    key: int
    other: int | None

    def image(self, x: Floats) -> Floats:
        return self.signs * x[self.order]

    def _lean(self, rows: Floats) -> Floats:
        return rows[:, self.key] - (0 if self.other is None else rows[:, self.other])

    def apply(self, estimates: Floats, guesses: Floats | None) -> bool:
        """Follow the guesses, or else make that difference positive. Return whether any changed."""
        wanted = 1 if guesses is None else np.where(self._lean(guesses) < 0, -1, 1)
        is_wrong = self._lean(estimates[:, 0]) * wanted < 0
        if not is_wrong.any():
            return False
        rows = estimates[is_wrong][:, [0, 1, 2, *(3 + j for j in self.order)]][:, :, self.order]
        rows[:, 0] *= self.signs
        rows[:, 3:] *= np.outer(self.signs, self.signs)
        estimates[is_wrong] = rows
        return True


class Angle(NamedTuple):
    """The model is the same a turn away."""

    key: int
    low: float
    high: float

    def image(self, x: Floats) -> Floats:
        is_up = x[self.key] + _TURN <= self.high
        turned: Floats = x + (np.arange(len(x)) == self.key) * (_TURN if is_up else -_TURN)
        return turned

    def apply(self, estimates: Floats, guesses: Floats | None) -> bool:
        """Keep it within half a turn of its guess, or else of 0, as far as the bounds allow."""
        centre = 0 if guesses is None else np.nan_to_num(guesses[:, self.key])
        centre = np.clip(centre, self.low + 0.5 * _TURN, self.high - 0.5 * _TURN)
        angles = estimates[:, 0, self.key]
        angles[:] = np.clip(
            angles - _TURN * np.rint((angles - centre) / _TURN), self.low, self.high
        )
        return False


Symmetry = Exchange | Angle


def _candidates(problem: Problem, first: FitResult, linear: list[int]) -> list[Symmetry]:
    ends = list(zip(*problem.reachable(), strict=True))
    free, same = problem.columns(), list(range(problem.dim))
    errors = np.nan_to_num(first.stderr, nan=np.inf) + 1e-9 * np.abs(first.x) + 1e-300
    found: list[Symmetry] = []

    def merit(pair: tuple[int, int]) -> tuple[bool, bool, float]:
        """Terms are told apart by a position or a rate, and by the best known one."""
        i, j = pair
        return i in free, i not in linear, abs(first.x[i] - first.x[j]) / (errors[i] + errors[j])

    for _, places, shift in possible_swaps(problem.dim):
        pairs, order = [(i, i + shift) for i in places], same.copy()
        if all(ends[i] == ends[j] for i, j in pairs):
            for i, j in pairs:
                order[i], order[j] = j, i
            found.append(Exchange(order, np.ones(problem.dim), *max(pairs, key=merit)[::-1]))
    for j in free:
        low, high = ends[j]
        if low == -high:
            found.append(Exchange(same, np.where(np.equal(same, j), -1.0, 1.0), j, None))
        if high - low >= 2 * _TURN and j not in linear and errors[j] < 1:
            found.append(Angle(j, low, high))
    return found


def find_symmetries(
    model: Model, problem: Problem, first: FitResult, linear: list[int]
) -> list[Symmetry]:
    found = _candidates(problem, first, linear) if problem.dim <= _MOST_PARAMETERS else []
    # A term of height 0 would make anything a symmetry, so the second point has none.
    for x in first.x, moved(problem, first.x, np.linspace(0.02, 0.05, problem.dim)):
        if found:
            curves = model.predict(np.array([x, *(one.image(x) for one in found)]))
            curves = np.nan_to_num(curves, posinf=0, neginf=0)
            gaps, spread = np.abs(curves[1:] - curves[0]).max(axis=1), np.ptp(curves[0])
            is_same = gaps <= _SAME * spread + 1e-14 * np.abs(curves[0]).max()
            found = [one for one, is_one in zip(found, is_same, strict=True) if is_one and spread]
    return found


def relabel(estimates: Floats, symmetries: list[Symmetry], guesses: Floats | None) -> None:
    for _ in symmetries:  # as in a bubble sort
        if not sum(one.apply(estimates, guesses) for one in symmetries):
            return

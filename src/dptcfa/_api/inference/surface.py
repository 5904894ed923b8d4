"""Coordinates near a point, on the surface of its equalities and active inequalities.

Each such constraint makes one variable depend on the others. The objective's curvature in the
independent ones then includes the surface's own, and no probe leaves it.
"""

import math

import numpy as np

from ..._problem.constraints import Constraints
from ..._problem.variables import Problem
from ..._types import Floats
from .uncertainty import constraint_gradients

_NEAR = 1e-6  # of a variable's size
_MOST_CORRECTIONS = 30


def sizes_at(problem: Problem, x: Floats) -> Floats:
    """Return the length over which each variable is likely to matter."""
    with np.errstate(over="ignore"):
        widths = problem.high - problem.low
    units = np.minimum(widths, 1 if problem.scales is None else problem.scales)
    if problem.log_scale is not None:
        units[problem.log_scale] = 0
    sizes: Floats = np.minimum(np.maximum(np.abs(x), units), widths)
    return sizes


def _choose_pivots(matrix: Floats) -> tuple[list[int], list[int]]:
    """Return independent rows and as many columns, by elimination with complete pivoting."""
    largest = np.abs(matrix).max(axis=1, keepdims=True, initial=0)
    rest, rows, columns = matrix / np.where(largest > 0, largest, 1), [], []
    while np.abs(rest).max(initial=0) > 1e-7:
        i, j = divmod(int(np.abs(rest).argmax()), rest.shape[1])
        rest = rest - np.outer(rest[:, j] / rest[i, j], rest[i])
        rows.append(i)
        columns.append(j)
    return rows, columns


class Surface:
    def __init__(self, problem: Problem, constraints: Constraints | None, x: Floats) -> None:
        self.x, self.bounds, self._constraints = x, problem.reachable(), constraints
        self.independent: list[int] = np.flatnonzero(problem.are_continuous()).tolist()
        self.dependent: list[int] = []
        self.constrained: list[int] = []  # those that an active inequality reads
        self.slopes = np.zeros((0, len(self.independent)))  # of the dependent ones
        if constraints is not None:
            self._eliminate(constraints, sizes_at(problem, x))

    def _eliminate(self, constraints: Constraints, sizes: Floats) -> None:
        x, free = self.x, np.array(self.independent, int)
        steps = _NEAR * sizes[free]
        values, gradients = constraint_gradients(
            constraints, x, self.independent, self.bounds, steps.tolist()
        )
        gradients = np.nan_to_num(gradients, posinf=0, neginf=0)
        margins, is_equality = np.abs(gradients) @ steps, constraints.tolerances > 0
        is_active = ~is_equality & (values >= -margins)
        self.constrained = free[gradients[is_active].any(axis=0)].tolist()
        binding = np.flatnonzero(is_equality | is_active)
        rooms = np.minimum(x - self.bounds[0], self.bounds[1] - x)[free]
        rows, columns = _choose_pivots(gradients[binding] * np.minimum(sizes[free], rooms))
        self._rows = binding[rows]
        # Rounding must not take a probe across an inequality.
        inside = np.minimum(values, -1e-7 * margins)
        self._levels = np.where(is_equality, values, inside)[self._rows]
        self._inverse = np.linalg.inv(gradients[self._rows][:, columns])
        self._steps = steps[columns]
        self.dependent, self.independent = free[columns].tolist(), np.delete(free, columns).tolist()
        self.slopes = -self._inverse @ np.delete(gradients[self._rows], columns, axis=1)

    def _project(self, point: Floats, constraints: Constraints) -> bool:
        """Solve for the dependent variables by the chord method. Return whether that worked."""
        length = math.inf
        for _ in range(_MOST_CORRECTIONS):
            if not ((self.bounds[0] <= point) & (point <= self.bounds[1])).all():
                return False
            errors = constraints.evaluate(point[np.newaxis])[0, self._rows] - self._levels
            correction, earlier = self._inverse @ errors, length
            length = np.abs(correction / self._steps).max()
            if not 1e-10 < length < earlier:
                break
            point[self.dependent] -= correction
        return bool(length < 1e-5)

    def points_at(self, coordinates: Floats) -> Floats:
        """Return a point for each row of independent variables, or NaN if there is none."""
        points = np.tile(self.x, (len(coordinates), 1))
        points[:, self.independent] = coordinates
        points[:] = np.clip(points, *self.bounds)
        if self.dependent and self._constraints is not None:
            points[:, self.dependent] += (coordinates - self.x[self.independent]) @ self.slopes.T
            for point in points:
                if not self._project(point, self._constraints):
                    point[:] = math.nan
        return points

    def tangents(self, directions: Floats) -> Floats:
        """Return how all variables move, along each row of the independent ones."""
        rows = np.zeros((len(directions), len(self.x)))
        rows[:, self.independent], rows[:, self.dependent] = directions, directions @ self.slopes.T
        return rows

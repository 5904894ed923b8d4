"""The Hessian at a minimum, as directions along which the value rises independently.

Differences along the axes lose the small eigenvalues of correlated variables. So each eigenvector
is measured again at its own scale, from a centre that Newton's step has corrected. The passes go on
until one confirms what the last predicted. Along a flat valley, even a curved one, none does.
"""

import math
import sys

import numpy as np

from ..._types import Floats
from .lines import FIRST_RISE, Line, Search, Shape, search_line
from .probes import Probes
from .profile import MINOR_FALL
from .surface import Surface, sizes_at

_AGREEMENT, _LOOSE_AGREEMENT = 0.005, 0.05  # of a curvature with its prediction
_MOST_PASSES = 6
_FARTHEST = 1e6  # times a variable's size, or its error with the others held


def count_evaluations(n_free: int, has_gradients: bool) -> int:
    """Return enough for two passes."""
    return 5 + 32 * n_free + 2 * n_free * (2 if has_gradients else n_free - 1)


class Curvature:
    """It raises `Lower` if a probe falls well below the centre, and `Spent` at a limit."""

    def __init__(self, probes: Probes, surface: Surface, fun: float, errordef: float) -> None:
        self._probes, self._surface, self._fun, self._errordef = probes, surface, fun, errordef
        self._rounding = 4 * sys.float_info.epsilon * max(abs(fun) / errordef, 1)
        self._low, self._high = (ends[surface.independent] for ends in surface.bounds)
        self._centre, self._level = surface.x[surface.independent], 0.0
        self.shapes: list[Shape] = []  # along each axis
        # A row for each direction, of one standard error. A lost one is at least that long.
        self.directions = np.zeros((0, len(self._centre)))
        self.lost: list[tuple[Shape, Floats]] = []
        self.is_constant = True  # no probe has changed the value
        self.gain = 0.0  # of Newton's step
        self.error = 0.0  # relative, from inexact values

    def _evaluate(self, offsets: Floats, with_gradients: bool = False) -> Floats:
        """Return each point's value above the centre's, or its gradient. NaN if it has none."""
        probes, columns = self._probes, self._surface.independent
        found = np.full(offsets.shape if with_gradients else len(offsets), math.nan)
        for first in range(0, len(offsets), probes.n_at_once):
            points = self._surface.points_at(self._centre + offsets[first:][: probes.n_at_once])
            rows = np.flatnonzero(~np.isnan(points[:, 0]))
            for i, (value, gradient) in zip(
                rows, probes.each_of(points[rows], with_gradients), strict=True
            ):
                self.is_constant &= value == self._fun
                if value < math.inf:
                    found[first + i] = gradient[columns] if with_gradients else value - self._fun
        probes.watch_for(self._fun + (self._level - MINOR_FALL) * self._errordef)
        with np.errstate(over="ignore"):
            found /= self._errordef
        return found if with_gradients else found - self._level

    def _follow(self, directions: Floats, searches: list[Search]) -> list[Line]:
        """Run the searches side by side, so that each round is one batch."""
        lines: dict[int, Line] = {}
        answers: dict[int, list[float] | None] = dict.fromkeys(range(len(searches)))
        while answers:
            asked = {}
            for k, answer in answers.items():
                try:
                    asked[k] = next(searches[k]) if answer is None else searches[k].send(answer)
                except StopIteration as end:
                    lines[k] = end.value
            offsets = np.array([t * directions[k] for k, pair in asked.items() for t in pair])
            answers = dict(zip(asked, self._evaluate(offsets).reshape(-1, 2).tolist(), strict=True))
        return [lines[k] for k in range(len(searches))]

    def _rooms(self) -> Floats:
        rooms: Floats = np.minimum(self._centre - self._low, self._high - self._centre)
        return rooms

    def _along_axes(self) -> list[Line]:
        sizes = sizes_at(self._probes.run.problem, self._surface.x)[self._surface.independent]
        searches = []
        for x, low, high, size in np.array([self._centre, self._low, self._high, sizes]).T.tolist():
            room, inward = min(x - low, high - x), 0.0
            if room < 1e-3 * size:
                inward = 0.1 * size * (1 if x - low < high - x else -1)
            step = max(1e-3 * min(abs(x) or size, size), 1e-9 * size)
            searches.append(search_line(step, min(room, _FARTHEST * size), inward, self._rounding))
        return self._follow(np.eye(len(sizes)), searches)

    def _along(self, directions: Floats, reaches: Floats) -> list[Line]:
        """Each may take half the room, so that any two can be added."""
        with np.errstate(all="ignore"):
            rooms = np.fmin.reduce(np.minimum(self._rooms() / 2, reaches) / abs(directions), axis=1)
        first = math.sqrt(FIRST_RISE)
        searches = [search_line(first, room, 0, self._rounding) for room in rooms.tolist()]
        return self._follow(directions, searches)

    def _correlations(self, directions: Floats, lines: list[Line]) -> Floats:
        """Return the Hessian in these directions, scaled to a diagonal of 1."""
        steps = directions * np.array([[line.sample.step] for line in lines])
        rises, n = np.array([line.sample.rise for line in lines]), len(lines)
        matrix = np.diag(rises)
        if self._probes.run.gate.has_gradients and not self._surface.dependent and n > 3:
            changes = self._evaluate(steps, True) - self._evaluate(-steps, True)
            matrix = (changes @ steps.T + steps @ changes.T) / 8
            np.fill_diagonal(matrix, rises)
        else:
            pairs = np.transpose(np.triu_indices(n, 1))
            for first in range(0, len(pairs), self._probes.n_at_once):
                i, j = pairs[first:][: self._probes.n_at_once].T
                sums = steps[i] + steps[j]
                both = self._evaluate(np.vstack([sums, -sums])).reshape(2, -1)
                matrix[i, j] = matrix[j, i] = (both.mean(axis=0) - rises[i] - rises[j]) / 2
        scaled: Floats = matrix / np.sqrt(np.outer(rises, rises))
        return scaled

    def _move_centre(self, offset: Floats) -> None:
        if (np.abs(offset) < self._rooms() / 2).all():
            change = float(self._evaluate(offset[np.newaxis])[0])
            if change <= self._rounding:
                self._centre, self._level = self._centre + offset, self._level + change

    def _keep(self, directions: Floats, lines: list[Line]) -> list[Line]:
        """Keep the smooth directions, with their lines scaled to a curvature of 1."""
        kept, rows = [], []
        for row, (shape, sample, slope, curvature, error) in zip(directions, lines, strict=True):
            root = math.sqrt(curvature)
            if shape is Shape.SMOOTH:
                rows.append(row / root)
                sample = sample._replace(step=sample.step * root)
                kept.append(Line(shape, sample, slope / root, 1, error))
            else:
                self.lost.append((shape, row / (root or 1e-3)))
        self.directions = np.reshape(rows, (len(rows), len(self._centre)))
        return kept

    def _rotate(self, lines: list[Line]) -> Floats:
        """Return the eigenvectors at their predicted lengths."""
        matrix = self._correlations(self.directions, lines)
        are_open = ~np.isnan(matrix.sum(axis=1))
        pairs = zip(lines, are_open, strict=True)
        lines = [line if is_open else line._replace(shape=Shape.EDGE) for line, is_open in pairs]
        lines, matrix = self._keep(self.directions, lines), matrix[are_open][:, are_open]
        values, vectors = np.linalg.eigh(matrix)
        slopes, directions = [line.slope for line in lines] @ vectors, vectors.T @ self.directions
        is_clear = (values > 0.02) & (np.abs(slopes) < 2 * np.sqrt(np.abs(values)))
        self._move_centre(-(slopes[is_clear] / (2 * values[is_clear])) @ directions[is_clear])
        scaled: Floats = directions / np.sqrt(np.maximum(np.abs(values), 1e-10))[:, np.newaxis]
        return scaled

    def measure(self) -> None:
        if self._surface.dependent:
            self._level = float(self._evaluate(np.zeros((1, len(self._centre))))[0])
        lines = self._along_axes()
        self.shapes = [line.shape for line in lines]
        lines = self._keep(np.eye(len(lines)), lines)
        self.lost.clear()
        reaches = _FARTHEST * self.directions.sum(axis=0)
        for n_left in reversed(range(_MOST_PASSES if lines else 0)):
            directions = self._rotate(lines)
            lines = self._along(directions, reaches)
            self.error = max((line.error for line in lines), default=0)
            tolerance = (_AGREEMENT if n_left else _LOOSE_AGREEMENT) + 2 * self.error
            unconfirmed = [
                k
                for k, line in enumerate(lines)
                if line.shape is Shape.SMOOTH and abs(line.curvature - 1) > tolerance
            ]
            for k in () if n_left else unconfirmed:
                lines[k] = lines[k]._replace(shape=Shape.FLAT)
            lines = self._keep(directions, lines)
            if not unconfirmed:
                break
        self.gain = sum(line.slope * line.slope / 4 for line in lines)

"""Profile intervals: how far a variable can go, with the others refitted, within a given rise.

The root of the rise is nearly linear in the variable, so a secant finds each end in a few descents.
A descent that falls short would make an interval too narrow, so each end is tried again.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._types import Floats
from .descents import descend
from .probes import Probes

MINOR_FALL = 0.01  # of the rise at one standard error, so that of a move by a tenth of one
_TOLERANCE = 2e-3  # of an end's distance from x, before a last correction
_GROWTH, _GROWTH_IF_FLAT = 4, 20  # of that distance, from one descent to the next
_FARTHEST = 1e6  # times the variable's size or error, beyond which an end counts as open
_FLAT, _SHARE_IF_FLAT = 0.05, 1e-3  # a root, and the share of that way that is then enough
_LEAST = 1e-9  # of the first distance
_MOST_DESCENTS = 80


class Minimum(NamedTuple):
    x: Floats
    fun: float
    errors: Floats  # of all variables
    covariance: Floats  # of those that are not fixed
    rise: float  # at the ends of an interval
    n_errors: float  # to which that rise corresponds
    least_fall: float  # that counts as a lower minimum
    is_regular: bool  # smooth and determined, so that descents can be trusted


class _Point(NamedTuple):
    distance: float
    root: float  # of the rise, over that at an end
    x: Floats
    is_sure: bool


def _secant(one: _Point, other: _Point) -> float:
    """Return the distance at which the root is 1, or NaN unless it rises between them."""
    run, climb = other.distance - one.distance, other.root - one.root
    return (
        other.distance + (1 - other.root) * run / climb if 0 < run * climb < math.inf else math.nan
    )


class Side:
    """One variable's profile, below x or above it. Under `log_scale` distances are logarithms."""

    def __init__(self, probes: Probes, minimum: Minimum, j: int, sign: int) -> None:
        problem, x = probes.run.problem, float(minimum.x[j])
        self._probes, self._minimum, self._j, self._sign = probes, minimum, j, sign
        self._is_log = problem.log_scale is not None and bool(problem.log_scale[j])
        self._bounds = problem.reachable()
        self._bound = bound = float(self._bounds[sign > 0][j])
        self._is_open = bound != (problem.low, problem.high)[sign > 0][j]
        width, first = problem.high[j] - problem.low[j], minimum.n_errors * minimum.errors[j]
        size = max(abs(x), first if first < math.inf else 0 if self._is_log else min(width, 1))
        if not 0 < first < math.inf:
            first = 0.01 * min(size, width)
        if self._is_open:
            self._bound = sign * min(sign * bound, sign * x + _FARTHEST * size)
        self._first = float(min(first / x, 2) if self._is_log else first)
        self._most = abs(math.log(self._bound) - math.log(x) if self._is_log else self._bound - x)
        self._points = [_Point(0.0, 0.0, minimum.x, True)]
        self._searches = False

    def _value_at(self, distance: float) -> float:
        if distance >= self._most:
            return self._bound
        x, offset = float(self._minimum.x[self._j]), self._sign * distance
        value = x * math.exp(offset) if self._is_log else x + offset
        return self._sign * min(self._sign * value, self._sign * self._bound)

    def _starts(self, distance: float, known: list[_Point]) -> Floats:
        """Return the nearest known point, and where a line and a power law through two lead."""
        j, value = self._j, self._value_at(distance)
        near, *others = (one.x for one in sorted(known, key=lambda p: abs(p.distance - distance)))
        far = next((x for x in others if x[j] != near[j]), None)
        rows = [near]
        with np.errstate(all="ignore"):
            if far is not None:
                rows.append(near + (value - near[j]) / (far[j] - near[j]) * (far - near))
                power = np.log(value / near[j]) / np.log(far[j] / near[j])
                if abs(power) > 0.5:
                    rows.append(near * np.where(far / near > 0, far / near, 1) ** power)
            else:  # the regression of the others on it
                unfixed = self._probes.run.problem.columns()
                row = self._minimum.covariance[k := unfixed.index(j)]
                rows.append(near.copy())
                rows[-1][unfixed] += (value - near[j]) * row / row[k]
        starts = np.clip(np.where(np.isfinite(rows), rows, near), *self._bounds)
        starts[:, j] = value
        return starts[sorted(np.unique(starts, axis=0, return_index=True)[1])]

    def _descend(self, distance: float, starts: Floats, searches: bool) -> _Point:
        minimum = self._minimum
        end = descend(self._probes, starts, minimum.errors, self._j, searches)
        self._probes.watch_for(minimum.fun - minimum.least_fall)
        root = math.sqrt(max(end.value - minimum.fun, 0) / minimum.rise)
        return _Point(distance, root, end.x, end.is_sure)

    def _try_again(self, point: _Point, is_last: bool) -> _Point:
        """Descend from the nearest points inside, or from the point itself if that is lower."""
        inside = [one for one in self._points if one.root < 1 and one is not point]
        starts = np.vstack([point.x, self._starts(point.distance, inside)])
        is_doubtful = not (self._minimum.is_regular and point.is_sure) and point.root < math.inf
        searches = self._searches or (is_last and is_doubtful)
        again = self._descend(point.distance, starts, searches)
        if again.root < point.root - _TOLERANCE:
            self._searches = searches
        self._points[[one is point for one in self._points].index(True)] = again
        return again

    def _bracket(self) -> tuple[_Point, _Point | None]:
        """Return the farthest point inside, and the nearest beyond it."""
        inner = max((one for one in self._points if one.root < 1), key=lambda one: one.distance)
        beyond = [one for one in self._points if one.distance > inner.distance]
        return inner, min(beyond, key=lambda one: one.distance, default=None)

    def _crossing(self, point: _Point) -> float:
        """Return the end's distance if this point is next to it, and else NaN."""
        others = (one for one in self._points if one.distance != point.distance)
        distance = _secant(min(others, key=lambda one: abs(one.root - 1)), point)
        is_near = abs(distance - point.distance) < _TOLERANCE * point.distance
        return distance if is_near and abs(point.root - 1) < 5 * _TOLERANCE else math.nan

    def _next_distance(self, inner: _Point, outer: _Point | None) -> float:
        guess = _secant(*sorted(self._points, key=lambda one: abs(one.root - 1))[:2])
        if outer is None:
            most = (_GROWTH if inner.root > _FLAT else _GROWTH_IF_FLAT) * inner.distance
            most = min(most, inner.distance + math.log(_GROWTH_IF_FLAT)) if self._is_log else most
            return guess if inner.distance < guess < most else most
        may_interpolate = len(self._points) < 6 or len(self._points) % 2
        for distance in (guess, _secant(inner, outer)) if may_interpolate else ():
            if max(inner.distance, 1e-3 * outer.distance) < distance < outer.distance:
                return distance
        return math.sqrt(inner.distance * outer.distance) or outer.distance / _GROWTH_IF_FLAT

    def _at_limit(self) -> tuple[float, str]:
        if self._is_open:
            return self._sign * math.inf, f"is open {'above' if self._sign > 0 else 'below'}"
        return self._bound, f"ends at the {'upper' if self._sign > 0 else 'lower'} bound"

    def _at_jump(self, inner: _Point, outer: _Point) -> tuple[float, str]:
        if outer.distance >= self._most:  # a model is often singular on a bound
            return self._at_limit()
        if outer.root == math.inf:
            return self._value_at(inner.distance), "ends at the last usable point"
        return self._value_at(outer.distance), ""

    def find_end(self) -> tuple[float, str]:
        """Return it, and what the interval does there if the rise has not reached its level."""
        distance = self._first
        for _ in range(_MOST_DESCENTS if self._most else 0):
            distance = min(distance, self._most)
            known = [one for one in self._points if one.root < 2]
            point = self._descend(distance, self._starts(distance, known), self._searches)
            self._points.append(point)
            if self._crossing(point) > 0:
                point = self._try_again(point, True)
                if (end := self._crossing(point)) > 0:
                    return self._at_limit() if end >= self._most else (self._value_at(end), "")
            inner, outer = self._bracket()
            if outer is not None:
                gap = outer.distance - inner.distance
                is_tight = gap < max(_TOLERANCE / 4 * outer.distance, _LEAST * self._first)
                is_stale = all(one.root < 1 for one in self._points[-2:])
                if is_tight or is_stale:
                    outer = self._try_again(outer, is_tight)
                if is_tight and outer.root >= 1:
                    return self._at_jump(inner, outer)
                inner, outer = self._bracket()
            is_flat = self._is_open and inner.root < _FLAT and outer is None
            if (
                inner.distance
                >= (_SHARE_IF_FLAT if is_flat and not self._is_log else 1) * self._most
            ):
                return self._at_limit()
            distance = self._next_distance(inner, outer)
        return (math.nan, "has an end that was not found") if self._most else self._at_limit()

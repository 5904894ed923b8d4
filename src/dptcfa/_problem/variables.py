"""The user's variables, checked once, and the box in which searchers see them.

That box leaves out fixed variables, holds the logarithm of a `log_scale` variable, and gives each
value of an integer variable an interval of width 1, the two ends included. An open end
becomes a very far bound, and that variable gets a modest sampling box in which random points fall.
"""

import math
from typing import Any

import numpy as np

from .._core.base.box import Box, Space, first_outside
from .._types import Floats
from .forms import as_reals, in_order_of, length, names_of, read_bounds, read_mask

MAX_START_NUMBERS = 20_000_000

_INTEGER, _LOGARITHMIC = 1, 2  # as in box.pxd
_OPEN_BELOW, _OPEN_ABOVE = 1, 2

# For a variable with an open end, in units of its scale.
_SAMPLING_REACH, _LOGARITHMIC_REACH, _FARTHEST = 10.0, 1e6, 1e30
LEAST_SCALE, MOST_SCALE = 1e-100, 1e270
_FARTHEST_IN_FIT = 1e300  # its search finds a magnitude from the residuals
_LARGEST_INTEGER = 2.0**52


def _open_ends(low: float, high: float) -> int:
    """Ends so far apart that their distance overflows are open too."""
    if high - low < math.inf:
        return 0
    return _OPEN_BELOW * (low < -1e300) + _OPEN_ABOVE * (high > 1e300)


def _largest_sizes(rows: Floats) -> list[float]:
    sizes: list[float] = (abs(rows[0]) if len(rows) == 1 else abs(rows).max(axis=0)).tolist()
    return sizes


def _scale(low: float, high: float, ends: int, size: float, is_integer: bool) -> float:
    """Take it from the size of x0, or else from the finite end, or else make it 1."""
    if size == 0:
        size = max(abs(low if not ends & _OPEN_BELOW else 0 if ends & _OPEN_ABOVE else high), 1.0)
    least = 1.0 if is_integer else LEAST_SCALE
    return least if size < least else size if size < MOST_SCALE else MOST_SCALE


def _in_box(
    low: float, high: float, reach: float, is_integer: bool, takes_log: bool
) -> list[float]:
    """Return the ends in the box, and those in the sampling box."""
    ends = [low, high, low if low > -reach else -reach, high if high < reach else reach]
    if is_integer:
        ends = [end + margin for end, margin in zip(ends, (-0.5, 0.5, -0.5, 0.5), strict=True)]
    # NumPy's log gives other bits on other instruction sets.
    return list(map(math.log, ends)) if takes_log else ends


class Problem:
    """`low`, `high`, `integrality` and `log_scale` are the user's; a mask is None if all False.

    `scales` is None unless an end is open. It holds the size that each such variable is taken to
    have, which comes from `x0` unless it is given. `starts` has the rows of `x0`, or is None.
    """

    __slots__ = (
        *("_box_form", "_reachable", "dim", "high", "integrality", "is_fit", "log_scale", "low"),
        *("names", "scales", "space", "starts"),
    )

    def __init__(
        self,
        bounds: Any,
        integrality: Any = None,
        log_scale: Any = None,
        x0: Any = None,
        scales: Any = None,
        is_fit: bool = False,
    ) -> None:
        self.is_fit = is_fit
        pairs = read_bounds(bounds, x0)
        self.names = None if type(bounds) is list else names_of(bounds)
        self.low: Floats = pairs[:, 0]
        self.high: Floats = pairs[:, 1]
        self.dim = len(pairs)
        self.integrality = None if integrality is None else self._mask("integrality", integrality)
        self.log_scale = None if log_scale is None else self._mask("log_scale", log_scale)
        self.scales: Floats | None = None
        self._reachable = self.low, self.high
        self._box_form: tuple[list[int], list[int]] | None = None  # columns, and those with a log
        box = Box(self.low, self.high)
        if box.is_proper and self.integrality is None and self.log_scale is None:
            self.space = Space(box, self.low, self.high)
            self.starts = None if x0 is None else self._as_rows(x0)
        else:
            self._transform(pairs.tolist(), x0, scales)

    def _mask(self, option: str, given: Any) -> Any:
        mask = read_mask(option, in_order_of(self.names, option, given, False), self.dim)
        return mask if mask.any() else None

    def _refusal(self, j: int, reason: str) -> ValueError:
        return ValueError(f"bounds[{j}] is ({self.low[j]}, {self.high[j]}): {reason}")

    def refuse_open_ends(self, reason: str) -> None:
        for j in range(0 if self.scales is None else self.dim):
            if _open_ends(float(self.low[j]), float(self.high[j])):
                raise self._refusal(j, reason)

    def reachable(self) -> tuple[Floats, Floats]:
        """Return the least and the greatest value of each variable that the objective may get."""
        return self._reachable

    def _check_ends(self, pairs: list[list[float]], are_logarithmic: list[bool]) -> None:
        for j, (low, high) in enumerate(pairs):
            if not low <= high:
                is_nan = math.isnan(low) or math.isnan(high)
                reason = "an end is NaN; an open one is None" if is_nan else "low is above high"
                raise self._refusal(j, reason)
            if low == math.inf or high == -math.inf:
                raise self._refusal(j, "no number lies inside")
            if are_logarithmic[j] and low <= 0:
                raise self._refusal(j, "log_scale needs positive bounds")

    def _close_ends(self, j: int, low: float, high: float, ends: int, far: float) -> list[float]:
        low, high = -far if ends & _OPEN_BELOW else low, far if ends & _OPEN_ABOVE else high
        if ends and low >= high:
            raise self._refusal(j, "its finite end is too large for an open one")
        if high - low == math.inf:
            raise self._refusal(j, "its width overflows")
        return [low, high]

    def _transform(self, pairs: list[list[float]], x0: Any, scales: Any) -> None:
        """A loop in Python is far quicker than NumPy for the few variables of most problems."""
        are_integer, are_logarithmic = [
            [False] * self.dim if mask is None else mask.tolist()
            for mask in (self.integrality, self.log_scale)
        ]
        self._check_ends(pairs, are_logarithmic)
        rows = None if x0 is None else self._as_rows(x0)
        sizes = [0.0] * self.dim if rows is None else _largest_sizes(rows)
        columns: list[int] = []
        chosen, logs, kinds, open_ends, table = [], [], [], [], []
        for j, (low, high) in enumerate(pairs):
            ends, is_integer = _open_ends(low, high), are_integer[j]
            scale = _scale(low, high, ends, sizes[j], is_integer) if scales is None else scales[j]
            far = _FARTHEST_IN_FIT if self.is_fit else _FARTHEST * max(scale, 1)
            low, high = self._close_ends(
                j, low, high, ends, _LARGEST_INTEGER if is_integer else far
            )
            if is_integer:
                low, high = float(math.ceil(low)), float(math.floor(high))
            if low > high:
                raise self._refusal(j, "no integer lies inside")
            if (ends & _OPEN_BELOW and sizes[j] > -low) or (ends & _OPEN_ABOVE and sizes[j] > high):
                raise self._refusal(j, "x0 is too large for an open end")
            pairs[j] = [low, high]
            chosen.append(scale)
            if low < high:
                # Over a range this narrow a logarithm is linear, and would only lose digits.
                takes_log = are_logarithmic[j] and high - low > 1e-6 * low
                reach = scale * (_LOGARITHMIC_REACH if are_logarithmic[j] else _SAMPLING_REACH)
                table.append(_in_box(low, high, reach if ends else math.inf, is_integer, takes_log))
                logs += [len(columns)] * takes_log
                columns.append(j)
                kinds.append(_INTEGER * is_integer + _LOGARITHMIC * takes_log)
                open_ends.append(ends)
        self.scales = np.array(chosen) if any(open_ends) else None
        self._reachable = lows, highs = tuple(np.array(pairs).T)
        self._box_form = (columns, logs) if logs or len(columns) < self.dim else None
        low, high, *sampling = np.array(table).reshape(-1, 4).T
        self.space = Space(Box(low, high, kinds, None, sampling, open_ends), lows, highs, columns)
        self.starts = None if rows is None else self._rounded(rows)

    def columns(self) -> list[int]:
        """Return which of the user's variables each of the box's is."""
        return list(range(self.dim)) if self._box_form is None else self._box_form[0]

    def count_points(self) -> float:
        """Return how many points there are, roughly if very many, or 0 unless all are of integers.

        A narrow range past 2^52 gives 0 too, since doubles may not hold each of its integers.
        """
        box = self.space.box
        if not 0 < box.n_integers == box.dim:
            return 0
        low, high = self.reachable()
        size, width = np.maximum(-low, high), high - low
        if ((size > _LARGEST_INTEGER) & (width > 0) & (width < 1e-6 * size)).any():
            return 0
        with np.errstate(over="ignore"):
            return float(np.prod(width + 1))

    def contains(self, rows: Floats) -> bool:
        """Whether the objective may be given these points."""
        low, high = self.reachable()
        is_whole = self.integrality is None or (rows == np.floor(rows))[..., self.integrality].all()
        return bool(is_whole and ((low <= rows) & (rows <= high)).all())

    def _check_room(self, name: str, n_starts: int) -> None:
        if n_starts * self.dim > MAX_START_NUMBERS:
            raise ValueError(f"{name} has more than the limit of {MAX_START_NUMBERS:,} numbers")

    def _as_rows(self, x0: Any, name: str = "x0") -> Floats:
        form = f"a point of {self.dim} numbers, or rows of such points"
        x0 = in_order_of(self.names, name, x0)
        n_rows = length(x0)
        if n_rows > self.dim or getattr(x0, "ndim", 1) > 1:
            self._check_room(name, n_rows)
        given = as_reals(name, x0, form)
        rows = given.reshape(1, -1) if given.ndim < 2 else given
        if rows.ndim != 2 or rows.shape[1] != self.dim or len(rows) == 0:
            raise ValueError(f"{name} must be {form}, but has shape {given.shape}")
        self._check_room(name, len(rows))
        if (place := first_outside(rows, self.low, self.high)) >= 0:
            i, j = divmod(place, self.dim)
            raise ValueError(
                f"{name}[{f'{i}, {j}' if given.ndim == 2 else j}] is {rows[i, j]}, outside "
                f"bounds[{j}] = ({self.low[j]}, {self.high[j]})"
            )
        return rows

    def read_starts(self, x0: Any) -> Floats:
        """Return x0 as rows of points inside the bounds, with integer variables rounded."""
        return self._rounded(self._as_rows(x0))

    def _rounded(self, rows: Floats) -> Floats:
        if self.integrality is None:
            return rows
        return np.where(self.integrality, np.clip(np.rint(rows), *self.reachable()) + 0.0, rows)

    def read_points(self, points: Any) -> Floats:
        """Return evaluated points as rows. Their values are known, so none may be rounded."""
        rows = self._as_rows(points, "points") + 0.0
        if (self.integrality is not None or self.scales is not None) and not self.contains(rows):
            row = next(row for row in rows if not self.contains(row))
            raise ValueError(
                f"the point {row.tolist()} has a fraction in an integer variable, or is too large "
                "for an open end"
            )
        return rows

    def slopes_in_box(self, x: Floats, rows: Floats) -> Floats:
        """Turn derivatives at x, a row for each variable, into those by the box's variables."""
        if self._box_form is None:
            return rows
        columns, logs = self._box_form
        slopes: Floats = rows[columns]
        slopes[logs] *= x[columns][logs, np.newaxis]
        return slopes

    def to_box(self, rows: Floats) -> Floats:
        """Return the searchers' form of the user's points."""
        if self._box_form is None:
            return rows
        columns, logs = self._box_form
        points: Floats = rows[:, columns]
        for j in logs:
            points[:, j] = list(map(math.log, points[:, j].tolist()))
        return points

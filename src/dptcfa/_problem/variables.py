"""The user's variables, checked once, and the box in which searchers see them.

That box leaves out fixed variables, holds the logarithm of a `log_scale` variable, and gives each
value of an integer variable an interval of width 1, the two ends included. An open end
becomes a very far bound, and that variable gets a modest sampling box in which random points fall.
"""

import math
from typing import Any

import numpy as np

from .._core.base.box import Box, Space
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


def _logarithms(values: Floats) -> list[float]:
    # NumPy's log gives other bits on other instruction sets.
    return [math.log(value) for value in values.tolist()]


class Problem:
    """`low`, `high`, `integrality` and `log_scale` are the user's; a mask is None if all False.

    `scales` is None unless an end is open. It holds the size that each such variable is taken to
    have, which comes from `x0` unless it is given.
    """

    __slots__ = (
        "_box_form",
        "dim",
        "high",
        "integrality",
        "is_fit",
        "log_scale",
        "low",
        "names",
        "scales",
        "space",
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
        self.integrality: Any = None
        self.log_scale: Any = None
        self.scales: Floats | None = None
        self._box_form: tuple[Any, Any] | None = None
        box = Box(self.low, self.high)
        if box.is_proper and integrality is None and log_scale is None:
            self.space = Space(box, self.low, self.high)
            return
        is_integer, is_logarithmic = (
            read_mask(option, in_order_of(self.names, option, mask, False), self.dim)
            for option, mask in (("integrality", integrality), ("log_scale", log_scale))
        )
        self.integrality = is_integer if is_integer.any() else None
        self.log_scale = is_logarithmic if is_logarithmic.any() else None
        self.space = self._transform(is_integer, is_logarithmic, x0, scales)

    def _refuse(self, is_bad: Any, reason: str) -> None:
        if is_bad.any():
            j = int(is_bad.argmax())
            raise ValueError(f"bounds[{j}] is ({self.low[j]}, {self.high[j]}): {reason}")

    def _open_ends(self) -> tuple[Any, Any]:
        """Ends so far apart that their distance overflows are open too."""
        with np.errstate(over="ignore", invalid="ignore"):
            is_vast = np.isinf(self.high - self.low)
        return is_vast & (self.low < -1e300), is_vast & (self.high > 1e300)

    def refuse_open_ends(self, reason: str) -> None:
        if self.scales is not None:
            self._refuse(np.logical_or(*self._open_ends()), reason)

    def reachable(self) -> tuple[Floats, Floats]:
        low, high = self.low, self.high
        if self.scales is not None:
            below, above = self._open_ends()
            farthest = _FARTHEST * np.maximum(self.scales, 1)
            if self.is_fit:
                farthest[:] = _FARTHEST_IN_FIT
            if self.integrality is not None:
                farthest[self.integrality] = _LARGEST_INTEGER
            low, high = np.where(below, -farthest, low), np.where(above, farthest, high)
        if self.integrality is None:
            return low, high
        # Adding 0.0 turns the -0.0 of ceil(-0.5) into 0.0.
        return (
            np.where(self.integrality, np.ceil(low) + 0.0, low),
            np.where(self.integrality, np.floor(high) + 0.0, high),
        )

    def _choose_scales(self, x0: Any) -> Floats:
        """Take each from x0, or else from the finite end, or else make it 1."""
        below, above = self._open_ends()
        scales = np.maximum(np.abs(np.where(below, np.where(above, 0, self.high), self.low)), 1)
        if x0 is not None:
            sizes = np.abs(self._as_rows(x0)).max(axis=0)
            scales = np.where(sizes > 0, sizes, scales)
        if self.integrality is not None:
            scales = np.maximum(scales, self.integrality)
        return np.clip(scales, LEAST_SCALE, MOST_SCALE)

    def _transform(self, is_integer: Any, is_logarithmic: Any, x0: Any, scales: Any) -> Space:
        self._refuse(np.isnan(self.low) | np.isnan(self.high), "an end is NaN; an open one is None")
        self._refuse(self.low > self.high, "low is above high")
        self._refuse((self.low == math.inf) | (self.high == -math.inf), "no number lies inside")
        self._refuse(is_logarithmic & (self.low <= 0), "log_scale needs positive bounds")
        below, above = self._open_ends()
        if (below | above).any():
            self.scales = self._choose_scales(x0) if scales is None else scales
        low, high = self.reachable()
        self._refuse((below | above) & (low >= high), "its finite end is too large for an open one")
        with np.errstate(over="ignore"):
            self._refuse(np.isinf(high - low), "its width overflows")
        self._refuse(low > high, "no integer lies inside")

        columns = np.flatnonzero(low < high)
        # Over a range this narrow a logarithm is linear, and would only lose digits.
        takes_log = (is_logarithmic & (high - low > 1e-6 * low))[columns]
        self._box_form = columns, takes_log

        def in_box(low: Floats, high: Floats) -> tuple[Floats, Floats]:
            margin = 0.5 * is_integer[columns]
            ends = low[columns] - margin, high[columns] + margin
            for end in ends:
                end[takes_log] = _logarithms(end[takes_log])
            return ends

        sampling = open_ends = None
        if self.scales is not None:
            reach = self.scales * np.where(is_logarithmic, _LOGARITHMIC_REACH, _SAMPLING_REACH)
            reach[~(below | above)] = math.inf
            sampling = in_box(np.maximum(low, -reach), np.minimum(high, reach))
            open_ends = (_OPEN_BELOW * below + _OPEN_ABOVE * above)[columns].tolist()
        kinds = (_INTEGER * is_integer[columns] + _LOGARITHMIC * takes_log).tolist()
        box = Box(*in_box(low, high), kinds, sampling=sampling, open_ends=open_ends)
        return Space(box, low, high, columns.tolist())

    def column(self, j: int) -> int:
        """Return which of the user's variables the box's variable j is."""
        return j if self._box_form is None else int(self._box_form[0][j])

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
        rows = np.atleast_2d(given)
        if rows.ndim != 2 or rows.shape[1] != self.dim or len(rows) == 0:
            raise ValueError(f"{name} must be {form}, but has shape {given.shape}")
        self._check_room(name, len(rows))
        is_inside = (self.low <= rows) & (rows <= self.high) & np.isfinite(rows)
        if not is_inside.all():
            i, j = np.argwhere(~is_inside)[0]
            raise ValueError(
                f"{name}[{f'{i}, {j}' if given.ndim == 2 else j}] is {rows[i, j]}, outside "
                f"bounds[{j}] = ({self.low[j]}, {self.high[j]})"
            )
        return rows

    def read_starts(self, x0: Any) -> Floats:
        """Return x0 as rows of points inside the bounds, with integer variables rounded."""
        rows = self._as_rows(x0)
        if self.scales is not None:
            (low, high), (below, above) = self.reachable(), self._open_ends()
            is_too_far = ((below & (rows < low)) | (above & (rows > high))).any(axis=0)
            self._refuse(is_too_far, "x0 is too large for an open end")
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
        columns, takes_log = self._box_form
        slopes: Floats = rows[columns]
        slopes[takes_log] *= x[columns[takes_log], np.newaxis]
        return slopes

    def to_box(self, rows: Floats) -> Floats:
        """Return the searchers' form of the user's points."""
        if self._box_form is None:
            return rows
        columns, takes_log = self._box_form
        points: Floats = rows[:, columns]
        for j in np.flatnonzero(takes_log):
            points[:, j] = _logarithms(points[:, j])
        return points

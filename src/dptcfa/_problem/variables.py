"""The user's variables, checked once, and the box in which searchers see them.

That box leaves out fixed variables, holds the logarithm of a `log_scale` variable, and gives each
value of an integer variable an interval of width 1, the two ends included.
"""

import math
from typing import Any

import numpy as np

from .._core.base.box import Box
from .._core.base.space import Space
from .._types import Floats

MAX_DIM = 100_000
MAX_START_NUMBERS = 20_000_000

_INTEGER, _LOGARITHMIC = 1, 2  # as in box.pxd


def _as_reals(name: str, given: Any, form: str) -> Floats:
    try:
        array = np.asarray(given)
        if array.dtype.kind in "biufO":
            return array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be {form}: {error}") from None
    raise ValueError(f"{name} must be {form}, but has dtype {array.dtype}")


def _length(given: Any) -> int:
    """Tells an input's size before it is copied."""
    try:
        return len(given)
    except TypeError:
        return 0


def _read_bounds(bounds: Any, x0: Any) -> Floats:
    form = "a (low, high) pair of numbers for each variable"
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        low, high = np.broadcast_arrays(np.atleast_1d(bounds.lb), bounds.ub)
        bounds = np.stack([low, high], axis=-1)
        if len(bounds) == 1 and np.ndim(x0) > 0:  # as in SciPy, one pair then serves all
            bounds = np.repeat(bounds, np.shape(x0)[-1], axis=0)
    elif not hasattr(bounds, "__len__") and hasattr(bounds, "__next__"):
        bounds = [pair for pair, _ in zip(bounds, range(MAX_DIM + 1), strict=False)]
    if _length(bounds) > MAX_DIM:
        raise ValueError(f"bounds has more than the limit of {MAX_DIM:,} variables")
    pairs = _as_reals("bounds", bounds, form)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not 0 < len(pairs) <= MAX_DIM:
        raise ValueError(f"bounds must be {form}, but has shape {pairs.shape}")
    return pairs


def _read_mask(name: str, mask: Any, dim: int) -> Any:
    if mask is None:
        return np.zeros(dim, bool)
    form = f"one boolean, or {dim} of them"
    array = _as_reals(name, mask, form)
    if array.shape not in ((), (1,), (dim,)) or not ((array == 0) | (array == 1)).all():
        raise ValueError(f"{name} must be {form}, but is {np.asarray(mask)!r}")
    return np.broadcast_to(array, dim).astype(bool)


def _logarithms(values: Floats) -> list[float]:
    # NumPy's log gives other bits on other instruction sets.
    return [math.log(value) for value in values.tolist()]


class Problem:
    """`low`, `high`, `integrality` and `log_scale` are the user's; a mask is None if all False."""

    __slots__ = ("_box_form", "dim", "high", "integrality", "log_scale", "low", "space")

    def __init__(
        self, bounds: Any, integrality: Any = None, log_scale: Any = None, x0: Any = None
    ) -> None:
        pairs = _read_bounds(bounds, x0)
        self.low: Floats = pairs[:, 0]
        self.high: Floats = pairs[:, 1]
        self.dim = len(pairs)
        self.integrality: Any = None
        self.log_scale: Any = None
        self._box_form: tuple[Any, Any] | None = None
        box = Box(self.low, self.high)
        if box.is_proper and integrality is None and log_scale is None:
            self.space = Space(box, self.low, self.high)
            return
        is_integer = _read_mask("integrality", integrality, self.dim)
        is_logarithmic = _read_mask("log_scale", log_scale, self.dim)
        self.integrality = is_integer if is_integer.any() else None
        self.log_scale = is_logarithmic if is_logarithmic.any() else None
        self.space = self._transform(is_integer, is_logarithmic)

    def _refuse(self, is_bad: Any, reason: str) -> None:
        if is_bad.any():
            j = int(is_bad.argmax())
            raise ValueError(f"bounds[{j}] is ({self.low[j]}, {self.high[j]}): {reason}")

    def _reachable(self) -> tuple[Floats, Floats]:
        if self.integrality is None:
            return self.low, self.high
        # Adding 0.0 turns the -0.0 of ceil(-0.5) into 0.0.
        return (
            np.where(self.integrality, np.ceil(self.low) + 0.0, self.low),
            np.where(self.integrality, np.floor(self.high) + 0.0, self.high),
        )

    def _transform(self, is_integer: Any, is_logarithmic: Any) -> Space:
        is_finite = np.isfinite(self.low) & np.isfinite(self.high)
        self._refuse(~is_finite, "both ends must be finite numbers, not None, NaN or infinite")
        self._refuse(self.low > self.high, "low is above high")
        with np.errstate(over="ignore"):
            self._refuse(np.isinf(self.high - self.low), "its width overflows")
        self._refuse(is_logarithmic & (self.low <= 0), "log_scale needs positive bounds")
        low, high = self._reachable()
        self._refuse(low > high, "no integer lies inside")

        columns = np.flatnonzero(low < high)
        # Over a range this narrow a logarithm is linear, and would only lose digits.
        takes_log = (is_logarithmic & (high - low > 1e-6 * low))[columns]
        margin = 0.5 * is_integer[columns]
        box_low, box_high = low[columns] - margin, high[columns] + margin
        box_low[takes_log] = _logarithms(box_low[takes_log])
        box_high[takes_log] = _logarithms(box_high[takes_log])
        kinds = _INTEGER * is_integer[columns] + _LOGARITHMIC * takes_log
        self._box_form = columns, takes_log
        return Space(Box(box_low, box_high, kinds.tolist()), low, high, columns.tolist())

    def contains(self, rows: Floats) -> bool:
        """Whether the objective may be given these points."""
        low, high = self._reachable()
        is_whole = self.integrality is None or (rows == np.floor(rows))[..., self.integrality].all()
        return bool(is_whole and ((low <= rows) & (rows <= high)).all())

    def _check_room(self, n_starts: int) -> None:
        if n_starts * self.dim > MAX_START_NUMBERS:
            raise ValueError(f"x0 has more than the limit of {MAX_START_NUMBERS:,} numbers")

    def read_starts(self, x0: Any) -> Floats:
        """Return x0 as rows of points inside the bounds, with integer variables rounded."""
        form = f"a point of {self.dim} numbers, or rows of such points"
        n_rows = _length(x0)
        if n_rows > self.dim or getattr(x0, "ndim", 1) > 1:
            self._check_room(n_rows)
        given = _as_reals("x0", x0, form)
        rows = np.atleast_2d(given)
        if rows.ndim != 2 or rows.shape[1] != self.dim or len(rows) == 0:
            raise ValueError(f"x0 must be {form}, but has shape {given.shape}")
        self._check_room(len(rows))
        is_inside = (self.low <= rows) & (rows <= self.high)
        if not is_inside.all():
            i, j = np.argwhere(~is_inside)[0]
            raise ValueError(
                f"x0[{f'{i}, {j}' if given.ndim == 2 else j}] is {rows[i, j]}, outside "
                f"bounds[{j}] = ({self.low[j]}, {self.high[j]})"
            )
        if self.integrality is None:
            return rows
        return np.where(self.integrality, np.clip(np.rint(rows), *self._reachable()) + 0.0, rows)

    def to_box(self, rows: Floats) -> Floats:
        """Return the searchers' form of the user's points."""
        if self._box_form is None:
            return rows
        columns, takes_log = self._box_form
        points: Floats = rows[:, columns]
        for j in np.flatnonzero(takes_log):
            points[:, j] = _logarithms(points[:, j])
        return points

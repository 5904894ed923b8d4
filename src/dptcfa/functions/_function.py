"""A test function of a given dimension and shift."""

import itertools
import numbers
from typing import Any

import numpy as np

from .._core.objectives.objective import Formula
from .._pickles import public
from .._types import ArrayLike, Floats
from ._catalogue import CATALOGUE, Entry, find


def _reals(values: ArrayLike, what: str) -> Floats:
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{what} must hold real numbers, but has dtype {array.dtype}")
    return array.astype(np.float64, copy=False)


def _checked_dim(entry: Entry, dim: int) -> int:
    if isinstance(dim, bool) or not isinstance(dim, numbers.Integral):
        raise TypeError(f"dim must be a whole number, not {dim!r}")
    if not 1 <= dim <= entry.max_dim:
        raise ValueError(f"dim must be from 1 to {entry.max_dim:,} for {entry.name}, not {dim}")
    return int(dim)


def _checked_shift(shift: ArrayLike | None, dim: int) -> Floats:
    vector = _reals(0.0 if shift is None else shift, "shift")
    if vector.shape not in ((), (dim,)):
        raise ValueError(f"shift must be one number or {dim}, but has shape {vector.shape}")
    vector = np.full(dim, vector)
    for j in np.flatnonzero(~np.isfinite(vector)):
        raise ValueError(f"shift[{j}] is {vector[j]}, but must be finite")
    return vector


def _shifted_optimum(entry: Entry, shift: Floats) -> tuple[Floats, float]:
    unshifted, minimum = entry.optimum(len(shift))
    point = unshifted + shift
    if entry.name == "ridge":  # it falls along its first variable up to the bound
        point[0], minimum = entry.low, entry.low - float(shift[0])
    for j in np.flatnonzero((point < entry.low) | (point > entry.high)):
        raise ValueError(
            f"shift[{j}] = {shift[j]:g} moves the optimum of {entry.name} out of its bounds; "
            f"it must be from {entry.low - unshifted[j]:g} to {entry.high - unshifted[j]:g}"
        )
    return point, minimum


def _rebuild(name: str, shift: Floats) -> "Function":
    """Pickles from 0.1.0 call this."""
    return Function(find(name), len(shift), shift)


class Function:
    """A compiled test function. `minimize` runs it without the GIL."""

    def __init__(self, entry: Entry, dim: int, shift: ArrayLike | None) -> None:
        self._entry = entry
        self._shift = _checked_shift(shift, _checked_dim(entry, dim))
        self._minimizer, self._minimum = _shifted_optimum(entry, self._shift)
        self._formula = Formula(entry.number, self._shift, is_noisy=entry.name == "quartic")
        self._noise_seeds = itertools.count()

    @property
    def name(self) -> str:
        return self._entry.name

    @property
    def dim(self) -> int:
        return len(self._shift)

    @property
    def bounds(self) -> Floats:
        """A row of (low, high) for each variable."""
        return np.full((self.dim, 2), (self._entry.low, self._entry.high), dtype=np.float64)

    @property
    def minimum(self) -> float:
        """The least value inside the bounds, noise aside."""
        return self._minimum

    def __call__(self, x: ArrayLike) -> Any:
        """Return the value at a point, or an array of the values at the columns of (dim, S)."""
        points = _reals(x, "x")
        if points.shape == self._shift.shape:
            return self._formula.value_at(points, next(self._noise_seeds))
        if points.ndim == 2 and len(points) == self.dim:
            return np.array([self(column) for column in points.T])
        raise ValueError(
            f"{self.name} was made for dim={self.dim}, so x must have shape ({self.dim},) or "
            f"({self.dim}, S), not {points.shape}"
        )

    def _as_objective(self, dim: int) -> Formula:
        if dim != self.dim:
            raise ValueError(
                f"{self.name} was made for dim={self.dim}, but the bounds have {dim} variables"
            )
        return self._formula

    def __reduce__(self) -> tuple[Any, ...]:
        return get, (self.name, self.dim, self._shift)

    def __repr__(self) -> str:
        shifted = ", shifted" if self._shift.any() else ""
        return f"<function {self._entry.label}: {self.name}, dim={self.dim}{shifted}>"


def names() -> tuple[str, ...]:
    """Return the functions' names, from f1 to f26."""
    return tuple(entry.name for entry in CATALOGUE)


def get(name: str, dim: int = 30, shift: ArrayLike | None = None) -> Function:
    """Return a test function: a callable with `name`, `dim`, `bounds` and `minimum`.

    Args:
        name: One of `names()`, or the paper's label, "f1" to "f26".
        dim: The number of variables.
        shift: A vector, or one number for all variables. The function becomes f(x - shift) and its
            bounds stay, so the shift must leave the optimum inside them.
    """
    return Function(find(name), dim, shift)


public(get, "dptcfa.functions")
public(names, "dptcfa.functions")

"""The user's data, sigma and guesses, which are read a chunk at a time and never copied whole."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..._core.objectives.values import has_mask, unmasked
from ..._problem.forms import in_order_of, names_of
from ..._problem.variables import Problem
from ..._types import Floats

MOST_NUMBERS = 250_000  # in a chunk


def _as_array(name: str, given: Any) -> Any:
    try:
        array = given if isinstance(given, np.ndarray) else unmasked(given)
    except ValueError as error:
        raise ValueError(
            f"{name} must be a regular array: pad shorter data sets with NaN ({error})"
        ) from None
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, but has dtype {array.dtype}")
    return array


class Rows:
    """An array of shape (..., n) as numbered rows of doubles. Masked values are NaN."""

    def __init__(self, array: Any, shape: tuple[int, ...]) -> None:
        self._values = np.broadcast_to(array, shape)[np.newaxis]
        is_masked = has_mask(array) and bool(array.mask.ndim or array.mask)
        self._mask = np.broadcast_to(array.mask, shape)[np.newaxis] if is_masked else None

    def __getitem__(self, indices: Any) -> Floats:
        places = np.unravel_index(indices, self._values.shape[:-1])
        with np.errstate(over="ignore"):
            rows = np.ascontiguousarray(self._values[places], float)
        if self._mask is not None:
            rows[self._mask[places]] = math.nan
        return rows


def read_guesses(x0: Any, bounds: Any) -> Any:
    """Return x0 as an array. In a dict, each parameter may have a number or an array."""
    if isinstance(x0, Mapping) or (names_of(x0) and names_of(bounds)):
        x0 = in_order_of(names_of(bounds), "x0", x0)
        x0 = np.stack(np.broadcast_arrays(*(unmasked(one) for one in x0)), axis=-1)
    return None if x0 is None else _as_array("x0", x0)


class Stack:
    def __init__(self, data: Any, sigma: Any, are_counts: bool) -> None:
        array = _as_array("data", data)
        if array.ndim == 0 or array.shape[-1] == 0:
            raise ValueError(f"data must have shape (..., M) with M above 0, not {array.shape}")
        self.shape: tuple[int, ...] = array.shape[:-1]
        self.count, self.n_rows = math.prod(self.shape), int(array.shape[-1])
        self.values, self.are_counts = Rows(array, array.shape), are_counts
        self.sigma: Rows | None = None
        self.guesses: Rows | None = None
        if sigma is not None and are_counts:
            raise ValueError('loss="poisson" takes no sigma: the counts give their own errors')
        if sigma is not None:
            advice = ". For one sigma in each data set, pass sigma[..., np.newaxis]"
            self.sigma = self._broadcast("sigma", _as_array("sigma", sigma), self.n_rows, advice)

    def _broadcast(self, name: str, array: Any, width: int, advice: str = "") -> Rows:
        try:
            return Rows(array, (*self.shape, width))
        except ValueError:
            raise ValueError(
                f"{name} has shape {array.shape}, which does not broadcast to "
                f"{(*self.shape, width)}{advice}"
            ) from None

    def set_guesses(self, guesses: Any, dim: int) -> None:
        self.guesses = self._broadcast("x0", guesses, dim)

    def read(self, indices: Any) -> tuple[Floats, Floats | None]:
        return self.values[indices], None if self.sigma is None else self.sigma[indices]

    def read_weighted(self, indices: Any) -> tuple[Floats, Floats]:
        """Return the values and weights for least squares. Both are 0 where data are missing."""
        values, sigma = self.read(indices)
        is_used = np.isfinite(values) & (sigma is None or np.isfinite(sigma))
        values[~is_used] = 0
        sigma = np.sqrt(values + 1) if self.are_counts else sigma
        return values, is_used / (1.0 if sigma is None else np.where(is_used, sigma, 1))

    def in_chunks(self) -> Iterator[Any]:
        size = max(MOST_NUMBERS // self.n_rows, 1)
        for first in range(0, self.count, size):
            yield np.arange(first, min(first + size, self.count))

    def _refuse(self, name: str, indices: Any, rows: Floats, is_bad: Any, reason: str) -> None:
        if is_bad.any():
            i, j = np.argwhere(is_bad)[0]
            place = ", ".join(map(str, (*np.unravel_index(indices[i], self.shape), j)))
            raise ValueError(f"{name}[{place}] is {rows[i, j]}, {reason}")

    def check(self, problem: Problem) -> None:
        """Before any fit, so that no work is lost."""
        low, high = problem.reachable()
        for indices in self.in_chunks():
            if self.sigma is not None:
                values, sigma = self.values[indices], self.sigma[indices]
                reason = "but must be positive. To leave a datum out, give NaN"
                self._refuse("sigma", indices, sigma, (sigma <= 0) & np.isfinite(values), reason)
            if self.are_counts:
                values = self.values[indices]
                reason = 'but loss="poisson" needs counts, with no background taken off'
                self._refuse("data", indices, values, values < 0, reason)
            if self.guesses is not None:
                rows = self.guesses[indices]
                self._refuse(
                    "x0", indices, rows, (rows < low) | (rows > high), "outside its bounds"
                )

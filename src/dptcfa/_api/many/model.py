"""The user's model, in the forms that the driver and the first fit call."""

import functools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._core.objectives.objective import Objective
from ..._core.objectives.residuals import Loss
from ..._core.objectives.values import as_residuals, has_mask, unmasked
from ..._evaluation.compiled import is_njit, is_pointer
from ..._evaluation.residuals import Residuals
from ..._types import Floats

_MOST_AT_ONCE = 25_000  # predictions in a vectorized call, whose temporaries then stay in the cache
_FEW = 8  # points


def _without_mask(fun: Callable[..., Any], *args: Any) -> Any:
    return unmasked(fun(*args))


def _in_double_precision() -> Any:
    """JAX computes in single precision by default, which is too coarse for differences."""
    jax = sys.modules["jax"]
    return (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64(True)


class Model:
    def __init__(self, fun: Any, args: Any, vectorized: bool, n_rows: int) -> None:
        if is_pointer(fun) or not callable(fun):
            raise TypeError(
                f"model must be a Python callable or a numba.njit function, not {fun!r}"
            )
        self.fun, self.args = fun, args if isinstance(args, tuple) else (args,)
        self.vectorized, self.n_rows = vectorized, n_rows
        self.is_compiled = is_njit(fun) and not vectorized
        self.width = min(max(_MOST_AT_ONCE // n_rows, 2 * _FEW), 1024)
        self.nfev = 0  # outside the driver
        self._is_jax = False

    def _call(self, points: Floats) -> Floats:
        """Return a row of predictions for each column of points, or one for a single point."""
        if self._is_jax:
            with _in_double_precision():
                returned = self.fun(points, *self.args)
        else:
            returned = self.fun(points, *self.args)
        if type(returned) is np.ndarray and returned.shape == (self.n_rows, *points.shape[1:]):
            return returned.T
        return self._check(returned, points)

    def inspect(self, point: Floats) -> None:
        """Call it once, to see what kind of array it returns."""
        # A square result could not show that it is transposed.
        count = _FEW + (self.n_rows == _FEW)
        points = np.repeat(point[:, np.newaxis], count, 1) if self.vectorized else point.copy()
        returned = self.fun(points, *self.args)
        self.nfev += count if self.vectorized else 1
        self._is_jax = isinstance(returned, getattr(sys.modules.get("jax"), "Array", ()))
        if has_mask(returned):
            self.fun = functools.partial(_without_mask, self.fun)
        self._check(returned, points)

    def _check(self, returned: Any, points: Floats) -> Floats:
        predictions = as_residuals(returned, "model")
        count = points.shape[1] if self.vectorized else None
        if count is not None and (predictions.ndim < 2 or predictions.shape[-1] != count):
            raise ValueError(
                f"a vectorized model must return shape (M, S), which for {count} points is "
                f"{(self.n_rows, count)}, but returned shape {predictions.shape}"
            )
        if (length := predictions.size // (count or 1)) != self.n_rows:
            raise ValueError(
                f"the model returned {length} predictions, but each data set has {self.n_rows} "
                "values: those must lie along the last axis of data"
            )
        return predictions.reshape(self.n_rows, *points.shape[1:]).T

    def fill(self, points: Floats, out: Floats) -> None:
        """Write a row of predictions for each row of points."""
        if not self.vectorized:
            out[:] = [self._call(point.copy()) for point in points]
            return
        for first in range(0, len(points), self.width):
            block = points[first : first + self.width]
            count = len(block)
            if self._is_jax:  # it compiles for each new shape
                size = next(size for size in (_FEW, self.width // 4, self.width) if size >= count)
                block = block[np.arange(size) % count]
            out[first : first + count] = self._call(block.T.copy())[:count]

    def predict(self, points: Floats) -> Floats:
        out = np.empty((len(points), self.n_rows))
        self.fill(points, out)
        self.nfev += len(points)
        return out

    def predict_one(self, point: Floats) -> Floats:
        """For a model that is not vectorized."""
        self.nfev += 1
        return self._call(point)

    def for_driver(self) -> Objective | Callable[[Floats, Floats], None]:
        """Each thread needs its own, or all would update one count of references to `args`."""
        if self.vectorized or self._is_jax:
            return self.fill
        loss = Loss("linear", 1, self.n_rows, self.n_rows)
        return Residuals(self.fun, loss).as_objective(self.args)

"""A function that returns an array, in the place of `fun`: residuals, or several objectives."""

from typing import Any, NamedTuple

import numpy as np

from .._core.objectives.objective import Objective
from .._core.objectives.records import Records, Task
from .._core.objectives.residuals import Loss, PythonResiduals, read_residuals
from .._core.objectives.values import (
    as_residuals,
    has_mask,
    mask_of,
    quiet_arithmetic,
    split_complex,
)
from .._types import Floats
from .compiled import is_njit, is_pointer

_MOST_AT_ONCE = 4_000_000  # residuals from one vectorized call


class Residuals(NamedTuple):
    fun: Any
    loss: Loss

    @property
    def name(self) -> str:
        """The argument's."""
        return "fun" if self.loss.has_objectives else "residuals"

    def as_objective(self, args: tuple[Any, ...]) -> Objective:
        if is_njit(self.fun):
            from .compiled.njit import njit_residuals

            return njit_residuals(self.fun, args, self.loss)
        return PythonResiduals(self.loss, self.fun, args)

    def _rows_of_residuals(self, points: Floats, args: tuple[Any, ...]) -> Floats:
        with quiet_arithmetic():
            returned = self.fun(points.T, *args)
        if not self.loss.has_objectives:
            returned = split_complex(returned, -2)
        table, count = as_residuals(returned, self.name), len(points)
        if table.shape[-1:] != (count,) and not (count == 1 and table.ndim < 2):
            raise ValueError(
                f"vectorized {self.name} must return a column for each of the {count} points, but "
                f"returned shape {table.shape}"
            )
        if has_mask(returned):
            table = np.ma.array(table, mask=mask_of(returned))
        elif self.loss.mask is None and not self.loss.has_objectives:  # a NaN may stand for those
            self.loss.confirm(table.size // count)
        return table.reshape(-1, count).T

    def call_vectorized(self, task: Task, args: tuple[Any, ...]) -> Records:
        points, values = task.points, list[float]()
        residuals, unwanted = np.empty((task.n_with_vectors, task.vector_size)), np.empty(0)
        self.loss.expect(task.vector_size)
        while (first := len(values)) < len(points):
            width = self.loss.n_residuals or task.vector_size or _MOST_AT_ONCE
            count = max(_MOST_AT_ONCE // width, 1)
            for row in self._rows_of_residuals(points[first : first + count].copy(), args):
                out = residuals[len(values)] if len(values) < len(residuals) else unwanted
                values.append(read_residuals(self.loss, row, out))
        return Records(np.array(values), residuals, n_residuals=self.loss.n_residuals)


def check_residuals(fun: Any, name: str = "residuals") -> None:
    if is_pointer(fun) or not callable(fun):
        raise TypeError(f"{name} must be a Python callable or a numba.njit function, not {fun!r}")

"""An objective with its gradient, in the place of `fun`."""

from typing import Any, NamedTuple

import numpy as np

from .._core.objectives.gradients import PythonGradient
from .._core.objectives.objective import Objective
from .._core.objectives.records import Records, Task
from .._core.objectives.values import as_gradient, as_pair, as_values
from .compiled import is_njit, is_pointer

_DIFFERENCES = ("2-point", "3-point", "cs")  # SciPy's names for having no gradient


class Gradients(NamedTuple):
    fun: Any
    jac: Any  # None if `fun` returns both
    names: dict[Any, bool] | None = None  # if it may be a dict: whether each needs an entry

    def as_objective(self, values: Objective | None, args: tuple[Any, ...]) -> Objective:
        """`values` is the objective of `fun`, if that returns only the value."""
        source = self.fun if values is None else self.jac
        if is_njit(source):
            from .compiled.njit import njit_gradient

            return njit_gradient(source, args, values)
        return PythonGradient(values, source, args, self.names)

    def call_vectorized(self, task: Task, args: tuple[Any, ...]) -> Records:
        points, n_with = task.points, task.n_with_vectors
        returned, gradients = self.fun(points.T.copy(), *args), np.zeros((n_with, points.shape[1]))
        if self.jac is None:
            returned, columns = as_pair(returned)
        values = as_values(returned, len(points), "what a vectorized objective returns")
        if len(wanted := np.flatnonzero(np.isfinite(values[:n_with]))):
            if self.jac is None:
                gradients[:] = as_gradient(columns, points.T.shape, self.names).T[:n_with]
            else:
                columns = self.jac(points[wanted].T, *args)
                gradients[wanted] = as_gradient(columns, points[wanted].T.shape, self.names).T
        return Records(values, gradients)


def with_gradients(fun: Any, jac: Any) -> Any:
    """Return `fun` as it is if `jac` gives no gradient."""
    if isinstance(jac, bool | np.bool_):
        if jac and (is_pointer(fun) or not callable(fun)):
            raise TypeError(
                "with jac=True, fun must be a Python callable or a numba.njit function that "
                f"returns (value, gradient), not {fun!r}"
            )
        return Gradients(fun, None) if jac else fun
    if jac is None or (isinstance(jac, str) and jac in _DIFFERENCES):
        return fun
    if is_pointer(jac) or not callable(jac):
        raise TypeError(
            f"jac must be a Python callable, a numba.njit function, True or None, not {jac!r}"
        )
    return Gradients(fun, jac)

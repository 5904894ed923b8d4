"""Constraints as SciPy's `differential_evolution` calls them and reports on them."""

import copy
import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._problem.constraints import Constraints
from .._types import Floats


def _as_column(fun: Callable[[Floats], Any], x: Floats) -> Any:
    return fun(x[:, np.newaxis])


def read_pointwise(constraints: Any, vectorized: bool) -> list[Any]:
    """Return a list of constraints whose functions take one point, as the engine gives it."""
    if constraints is None or (isinstance(constraints, Mapping) and not constraints):
        return []
    is_collection = hasattr(constraints, "__len__") and not isinstance(constraints, Mapping | str)
    listed = list(constraints) if is_collection else [constraints]
    for i, one in enumerate(listed):
        if isinstance(one, Mapping):
            raise TypeError(
                f"constraints[{i}] is a dict, but differential_evolution takes a "
                "NonlinearConstraint, a LinearConstraint or a Bounds. dptcfa.minimize takes dicts"
            )
        if vectorized and callable(getattr(one, "fun", None)):
            listed[i] = copy.copy(one)
            listed[i].fun = functools.partial(_as_column, one.fun)
    return listed


class Screen(Constraints):
    """Called before the objective. While `is_strict`, every inequality is kept feasible."""

    def __init__(self, given: list[Any], dim: int) -> None:
        super().__init__(given, dim)
        self.keeps_feasible = True
        self.is_strict = False

    def are_outside(self, constraint_values: Floats) -> Any:
        """Return, for each row, whether it breaks an inequality."""
        return ~(constraint_values[:, self.tolerances == 0] <= 0).all(axis=1)

    def screen(self, points: Floats) -> tuple[Floats, Floats, Any]:
        values, tolerances, is_withheld = super().screen(points)
        return values, tolerances, self.are_outside(values) if self.is_strict else is_withheld

    def violations(self, x: Floats) -> list[Floats]:
        """Return, for each constraint, how far each of its values lies outside its limits."""
        violations = []
        for part in self.parts:
            values = part.values(x)
            with np.errstate(invalid="ignore", over="ignore"):
                excess = np.fmax(np.fmax(part.low - values, values - part.high), 0)
            violations.append(np.where(np.isnan(values), np.inf, excess))
        return violations

    def is_met_at(self, x: Floats) -> bool:
        values = self.evaluate(x[np.newaxis])[0]
        return bool((np.where(self.tolerances > 0, abs(values), values) <= self.tolerances).all())

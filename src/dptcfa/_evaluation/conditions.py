"""Turns the user's constraints into something that the compiled loop can call."""

import numpy as np

from .._core.objectives.conditions import (
    CompiledCondition,
    Condition,
    Conditions,
    Identity,
    Linear,
    PythonCondition,
)
from .._core.objectives.objective import Objective
from .._problem.constraints import Constraint, Constraints
from .compiled import is_njit


def _condition(part: Constraint, dim: int, is_worth_compiling: bool) -> Condition:
    assert part.size is not None
    if isinstance(part.fun, Linear):
        return part.fun
    if part.fun is np.asarray and not part.args and part.size == dim:
        return Identity(dim)
    if is_worth_compiling and is_njit(part.fun):
        from .compiled.njit import native_entry

        if native := native_entry(part.fun, part.args, "array"):
            return CompiledCondition(part.size, *native, part.confirm)
    return PythonCondition(part.size, part.fun, part.args, part.read)


def as_conditions(constraints: Constraints, objective: Objective, dim: int) -> Conditions | None:
    """Return None until an evaluation has told how many values they have."""
    if constraints.layout is None:
        return None
    parts = tuple(_condition(part, dim, not objective.needs_gil) for part in constraints.parts)
    return Conditions(parts, dim, *constraints.layout, constraints.tolerances)

"""Turns the user's `fun` into something that the compiled loop can call."""

from typing import Any

from .._core.objectives.objective import Objective, PythonObjective
from .compiled import compiled_objective
from .gradients import Gradients
from .residuals import Residuals

WithVectors = Residuals | Gradients  # their evaluations can bring more than a value


def users_own(fun: Any) -> Any:
    return fun.fun if isinstance(fun, WithVectors) else fun


def is_test_function(fun: Any) -> bool:
    return hasattr(type(fun), "_as_objective")


def as_objective(fun: Any, args: tuple[Any, ...], dim: int) -> Objective:
    """Return the compiled form of `fun` if it has one, else a wrapper that calls it in Python."""
    if isinstance(fun, Residuals):
        return fun.as_objective(args)
    if isinstance(fun, Gradients):
        return fun.as_objective(None if fun.jac is None else as_objective(fun.fun, args, dim), args)
    if (compiled := compiled_objective(fun, args)) is not None:
        return compiled
    if is_test_function(fun):
        if args:
            raise TypeError("a function from dptcfa.functions takes no args")
        objective: Objective = fun._as_objective(dim)
        return objective
    if not callable(fun):
        raise TypeError(f"fun must be callable or a pointer to compiled code, not {fun!r}")
    return PythonObjective(fun, args)

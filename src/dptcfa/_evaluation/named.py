"""Fits the user's functions to a problem with names or choices."""

from typing import Any

import numpy as np

from .._core.objectives.conditions import Linear
from .._problem.constraints import Constraints, read_constraints, read_matrix
from .._problem.naming import ByName, Naming
from .._problem.variables import Problem
from .compiled import is_njit, is_pointer
from .gradients import Gradients
from .objective import is_test_function
from .residuals import Residuals


def naming_for_calls(problem: Problem) -> Naming:
    if problem.lacks_objects:
        raise ValueError(
            "some of this run's options or names are objects, which a file cannot hold: pass the "
            "run's own bounds to Optimizer.load, as bounds=..."
        )
    return problem.naming()


def _names_of_derivatives(problem: Problem) -> dict[Any, bool]:
    """Return, by name, whether a search needs the derivative by that variable."""
    return dict(zip(problem.names or (), problem.are_continuous().tolist(), strict=True))


def by_name(argument: str, fun: Any, problem: Problem) -> Any:
    """Return a function of x that gives `fun` a dict."""
    if isinstance(fun, Residuals):
        return fun._replace(fun=by_name(fun.name, fun.fun, problem))
    if isinstance(fun, Gradients):
        both = by_name("fun", fun.fun, problem), by_name("jac", fun.jac, problem)
        return Gradients(*both, _names_of_derivatives(problem))
    if is_njit(fun) or is_pointer(fun) or is_test_function(fun):
        raise TypeError(
            f"named=True passes a dict, but {argument} is compiled and takes an array: leave out "
            "named, and result.params still has the names"
        )
    return ByName(fun, naming_for_calls(problem)) if callable(fun) else fun


def _refuse_sums_of_indices(name: str, matrix: Any, problem: Problem) -> None:
    for j, choice in problem.choices.items():
        is_switch = choice._descriptions in ([False, True], [False])
        if matrix[:, j].any() and not (choice._are_numbers or choice.ordered or is_switch):
            raise ValueError(
                f"{name} is linear in bounds[{problem.key(j)}], but for {choice!r} x holds only "
                "an index. Use a NonlinearConstraint, or for a switch Choice([False, True])"
            )


def constraints_for(given: Any, problem: Problem) -> Constraints | None:
    """A LinearConstraint or a Bounds always acts on x."""
    constraints = read_constraints(given, problem.dim)
    if constraints is not None and (problem.is_named or problem.choices):
        for part, one in zip(constraints.parts, constraints.given, strict=True):
            if isinstance(part.fun, Linear):
                _refuse_sums_of_indices(part.name, read_matrix(one), problem)
            elif problem.is_named and part.fun is not np.asarray:
                part.fun = by_name(part.name, part.fun, problem)
                part.jac = part.jac and ByName(part.jac, naming_for_calls(problem))
                part.names = _names_of_derivatives(problem)
    return constraints


def note_wrong_form(error: BaseException, problem: Problem) -> None:
    """Explain the error of a function that takes a dict and got an array, or the reverse."""
    if problem.is_named:
        if type(error) is KeyError and error.args and isinstance(error.args[0], int | slice):
            error.add_note("With named=True a function gets a dict of name to value, not an array.")
    elif type(error) is IndexError and problem.names and str(error).startswith("only integers"):
        error.add_note("A function gets an array. For a dict of name to value, pass named=True.")

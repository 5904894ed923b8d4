"""Calls a numba.njit function from the compiled loop if it can, and otherwise through Python.

Importing this module imports numba. It works with numba's public names alone.
"""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import numba

from ..._core.objectives.gradients import CompiledGradient, PythonGradient
from ..._core.objectives.objective import Objective, PythonObjective, RaisingPointer
from ..._core.objectives.residuals import CompiledResiduals, Loss, PythonResiduals
from ..._warn import warn
from .workqueue import WORKQUEUE_LOCK, has_workqueue

_Native = tuple[int, int, Any]


@functools.cache  # an import statement takes a microsecond each time
def _import_find_entry() -> Callable[[Any, tuple[Any, ...], str], _Native | None]:
    from .entry import find_entry

    return find_entry


def native_entry(fun: Any, args: tuple[Any, ...], returns: str) -> _Native | None:
    """Return what `find_entry` does, or warn and return None if it fails with this numba."""
    try:
        return _import_find_entry()(fun, args, returns)
    except Exception as error:
        warn(
            f"{fun.__name__} is called through Python, which is slower, because the direct call "
            f"does not work with numba {numba.__version__} ({type(error).__name__}: {error}). "
            "A newer dptcfa or an older numba may restore it"
        )
        return None


def _call_in_python(fun: Any, x: Any, *args: Any) -> Any:
    # Until a function is compiled, it may yet be the one that loads the workqueue.
    may_collide = not getattr(fun, "overloads", None) or has_workqueue()
    try:
        with WORKQUEUE_LOCK if may_collide else contextlib.nullcontext():
            return fun(x, *args)
    except numba.NumbaError as error:
        names = ", ".join(type(arg).__name__ for arg in (x, *args))
        raise TypeError(f"numba cannot call the objective {fun.__name__} with ({names})") from error


def njit_objective(fun: Any, args: tuple[Any, ...]) -> Objective:
    if native := native_entry(fun, args, "value"):
        return RaisingPointer(*native)
    return PythonObjective(functools.partial(_call_in_python, fun), args)


def njit_residuals(fun: Any, args: tuple[Any, ...], loss: Loss) -> Objective:
    if native := native_entry(fun, args, "array" if loss.has_objectives else "residuals"):
        return CompiledResiduals(loss, *native)
    return PythonResiduals(loss, functools.partial(_call_in_python, fun), args)


def njit_gradient(fun: Any, args: tuple[Any, ...], values: Objective | None) -> Objective:
    """Without `values`, `fun` returns the value too."""
    if native := native_entry(fun, args, "pair" if values is None else "gradient"):
        return CompiledGradient(values, *native)
    return PythonGradient(values, functools.partial(_call_in_python, fun), args, None)

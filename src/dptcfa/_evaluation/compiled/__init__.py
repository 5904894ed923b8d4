"""Recognises compiled objectives, which run without the GIL."""

import functools
import sys
from collections.abc import Callable
from types import FunctionType
from typing import Any

from ..._core.objectives.objective import Objective, is_capsule
from . import pointers


def _is_a(fun: object, module: str, name: str) -> bool:
    """Imports nothing: a module that is not loaded has no instances."""
    return module in sys.modules and isinstance(fun, getattr(sys.modules[module], name, ()))


def _pointer_of(fun: Any) -> pointers.Pointer | None:
    if is_capsule(fun):
        return pointers.from_capsule(fun)
    if _is_a(fun, "scipy", "LowLevelCallable"):
        return pointers.from_capsule(tuple.__getitem__(fun, 0))
    if _is_a(fun, "ctypes", "_CFuncPtr"):
        return pointers.from_ctypes(fun)
    # The class of a numba.cfunc has no public name.
    if hasattr(type(fun), "native_name") and type(fun).__module__.startswith("numba."):
        return pointers.from_cfunc(fun)
    if "_cffi_backend" in sys.modules:
        return pointers.from_cffi(fun)
    return None


def is_pointer(fun: Any) -> bool:
    return type(fun) is not FunctionType and _pointer_of(fun) is not None


def is_njit(fun: Any) -> bool:
    if type(fun) is getattr(sys.modules.get("numba.core.registry"), "CPUDispatcher", None):
        return True  # much quicker than numba's own test
    is_jitted = getattr(sys.modules.get("numba.extending"), "is_jitted", None)
    return is_jitted is not None and type(fun) is not FunctionType and is_jitted(fun)


@functools.cache  # an import statement takes a microsecond each time
def _import_njit_objective() -> Callable[[Any, tuple[Any, ...]], Objective]:
    from .njit import njit_objective

    return njit_objective


def compiled_objective(fun: Any, args: tuple[Any, ...]) -> Objective | None:
    """Return the objective for a compiled `fun`, or None if it is a plain Python callable."""
    if type(fun) is FunctionType:
        return None
    if is_njit(fun):
        return _import_njit_objective()(fun, args)
    pointer = _pointer_of(fun)
    return None if pointer is None else pointers.pointer_objective(pointer, args, owner=fun)

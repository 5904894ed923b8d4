"""Reads the signature and address of a C function, in each of the forms that Python has for one."""

import ctypes
import re
import sys
from types import BuiltinFunctionType, ModuleType
from typing import Any, NamedTuple

from ..._core.objectives.objective import Objective, PlainPointer, PointerWithData, open_capsule

_KINDS = {"double(int,double*)": PlainPointer, "double(int,double*,void*)": PointerWithData}
# Where long is as wide as int, ctypes and SciPy know int by that name.
_INT_ALIASES = "int32_t|long" if ctypes.c_long is ctypes.c_int else "int32_t"  # type: ignore[comparison-overlap]


class Pointer(NamedTuple):
    signature: str
    address: int
    data: int = 0


def from_capsule(capsule: object) -> Pointer:
    """By SciPy's convention, the name is the signature and the context is the user data."""
    return Pointer(*open_capsule(capsule))


def _c_name(kind: Any) -> str:
    if kind is None:
        return "void"
    if kind is ctypes.c_void_p:
        return "void *"
    if isinstance(kind, type) and issubclass(kind, ctypes._Pointer):
        return f"{_c_name(kind._type_)} *"
    if getattr(kind, "_dtype_", None) == "float64":  # from numpy.ctypeslib.ndpointer
        return "double *"
    return str(getattr(kind, "__name__", kind)).removeprefix("c_")


def from_ctypes(function: Any) -> Pointer:
    if function.argtypes is None:
        raise TypeError(
            "a ctypes objective must declare its types: set its restype to c_double and its "
            "argtypes to (c_int, POINTER(c_double))"
        )
    if function._flags_ & ctypes._FUNCFLAG_PYTHONAPI:  # type: ignore[attr-defined]
        raise TypeError(
            "a compiled objective runs without the GIL, so it cannot come from ctypes.PyDLL or "
            "PYFUNCTYPE: use CDLL or CFUNCTYPE, or call it from a Python function"
        )
    signature = f"{_c_name(function.restype)} ({', '.join(map(_c_name, function.argtypes))})"
    return Pointer(signature, ctypes.cast(function, ctypes.c_void_p).value or 0)


def from_cfunc(function: Any) -> Pointer:
    try:
        return from_ctypes(function.ctypes)
    except TypeError:  # it has a type that C lacks, such as an array
        return Pointer(str(getattr(function, "_sig", function)), function.address)


def from_cffi(function: Any) -> Pointer | None:
    """Return None unless `function` belongs to cffi."""
    backend: ModuleType = sys.modules["_cffi_backend"]
    if type(function) is BuiltinFunctionType and isinstance(function.__self__, backend.Lib):
        function = backend.FFI().addressof(function.__self__, function.__name__)
    if not isinstance(function, backend.FFI.CData):
        return None
    kind = backend.typeof(function)
    if kind.kind != "function":
        return Pointer(kind.cname, 0)
    address = backend.cast(backend.new_primitive_type("uintptr_t"), function)
    return Pointer(kind.cname.replace("(*)", " ", 1), int(address))


def pointer_objective(pointer: Pointer, args: tuple[Any, ...], owner: object) -> Objective:
    spelling = re.sub(rf"\b({_INT_ALIASES})\b", "int", pointer.signature)
    kind = _KINDS.get(re.sub(r"\bconst\b|\s", "", spelling))
    if kind is None:
        raise TypeError(
            "a compiled objective must be 'double (int, double *)' or "
            f"'double (int, double *, void *)', but this one is {pointer.signature!r}"
        )
    if args:
        raise TypeError(
            "args cannot be passed to a C function: give it its data through "
            "scipy.LowLevelCallable(function, user_data), or use a numba.njit function"
        )
    return kind(pointer.address, pointer.data, owner)

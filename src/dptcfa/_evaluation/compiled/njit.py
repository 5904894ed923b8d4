"""Calls a numba.njit function from the compiled loop.

A run's `args` are converted once and held in a numba structure. An entry point, compiled once for
each function and combination of argument types, finds them there through a pointer. New data of
the same types therefore compiles nothing.

Importing this module imports numba.
"""

import functools
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.errors import NumbaError
from numba.experimental import structref
from numba.extending import intrinsic

from ..._core.objectives.foreign import RaisingPointer
from ..._core.objectives.objective import Objective

_POINT = types.float64[::1]
_PLACEHOLDER = np.empty(0)
_DOUBLES = types.CPointer(types.float64)
_ENTRY = types.intc(types.intp, _DOUBLES, types.voidptr, _DOUBLES)


class _HolderType(types.StructRef):  # type: ignore[misc]
    pass


class _Holder(structref.StructRefProxy):  # type: ignore[misc]
    """Holds a call's arguments, with a placeholder where the point goes."""


structref.register(_HolderType)
structref.define_proxy(_Holder, _HolderType, ["held"])


def _new_point(context: Any, builder: Any, dim: Any, x: Any) -> Any:
    """Emit code that copies x into a new array, which the function may change or keep."""
    itemsize = context.get_constant(types.intp, 8)
    memory = context.nrt.meminfo_alloc(builder, builder.mul(dim, itemsize))
    data = builder.bitcast(context.nrt.meminfo_data(builder, memory), x.type)
    cgutils.raw_memcpy(builder, data, x, dim, itemsize, align=8)
    array = context.make_array(_POINT)(context, builder)
    context.populate_array(
        array, data=data, shape=[dim], strides=[itemsize], itemsize=itemsize, meminfo=memory
    )
    return array._getvalue()


def _compile_entry(call: Any) -> Any:
    """Wrap the compiled `call(held)` as the C function that RaisingPointer takes."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        dim, x, data, value = arguments
        model = context.data_model_manager[call.signature.args[0]]
        held = model.load_from_data_pointer(
            builder, builder.bitcast(data, model.get_data_type().as_pointer())
        )
        point = _new_point(context, builder, dim, x)
        context.add_linking_libs([call.library])
        status, returned = context.call_internal_no_propagate(
            builder, call.fndesc, call.signature, [builder.insert_value(held, point, 0)]
        )
        with builder.if_else(status.is_error, likely=False) as (failure, success):
            with failure:
                # A cfunc would print the exception and return 0. This leaves it set instead.
                python = context.get_python_api(builder)
                gil = python.gil_ensure()
                context.call_conv.raise_error(builder, python, status)
                python.gil_release(gil)
            with success:
                real = context.cast(builder, returned, call.signature.return_type, types.float64)
                builder.store(real, value)
        context.nrt.decref(builder, _POINT, point)
        return builder.sext(status.is_error, context.get_value_type(types.intc))

    evaluate = intrinsic(lambda context, dim, x, data, value: (_ENTRY, emit))
    return numba.cfunc(_ENTRY)(lambda dim, x, data, value: evaluate(dim, x, data, value))


class _Entries:
    """One function's entry points, by the types of its arguments."""

    def __init__(self, fun: Any) -> None:
        self.fun = fun
        self.caller = numba.njit(lambda held: fun(*held))
        self.by_type: dict[int, Any] = {}
        self.first_version = None

    def is_stale(self) -> bool:
        """Whether the function's `recompile` has replaced the code that the entries call."""
        return bool(self.by_type) and self.first_version is not self._first_overload()

    def find(self, holder_type: Any) -> Any:
        """Return the entry point, or None if the function does not return a real scalar."""
        # Hashing a numba type takes microseconds; its code is unique to it.
        if holder_type._code not in self.by_type:
            entry = self._compile(holder_type.field_dict["held"])
            self.first_version = self._first_overload()
            self.by_type[holder_type._code] = entry
        return self.by_type[holder_type._code]

    def _first_overload(self) -> Any:
        # The OrderedDict's own iterator would hash the types that are its keys.
        return next(iter(dict.values(self.fun.overloads)), None)

    def _compile(self, held_type: Any) -> Any:
        try:
            self.caller.compile((held_type,))
        except NumbaError as error:
            names = ", ".join(map(str, held_type.types))
            raise TypeError(
                f"numba cannot call the objective {self.fun.__name__} with ({names})"
            ) from error
        call = self.caller.overloads[(held_type,)]
        is_real = isinstance(
            call.signature.return_type, types.Float | types.Integer | types.Boolean
        )
        return _compile_entry(call) if is_real else None


_entries_of = functools.lru_cache(maxsize=128)(_Entries)


def njit_objective(fun: Any, args: tuple[Any, ...]) -> Objective | None:
    """Return None if the function works on Python objects, or Python must judge what it returns."""
    if fun.targetoptions.get("forceobj"):
        return None
    try:
        holder = _Holder((_PLACEHOLDER, *args))
    except NumbaError as error:
        names = ", ".join(type(arg).__name__ for arg in args)
        raise TypeError(f"numba cannot take args of these types: {names}") from error
    if _entries_of(fun).is_stale():
        _entries_of.cache_clear()
    entry = _entries_of(fun).find(holder._type)
    if entry is None:
        return None
    return RaisingPointer(entry.address, holder._meminfo.data, (entry, holder, args))

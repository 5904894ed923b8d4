"""Compiles an entry point, through which the compiled loop calls a numba.njit function.

A run's `args` are converted once and held in a numba structure. An entry point, compiled once for
each function and combination of argument types, finds them there through a pointer. New data of
the same types therefore compiles nothing. Where that could differ from a call made in Python, the
call is made in Python.

This relies on private names of numba, which any release may drop.
"""

import ctypes
import enum
import functools
from types import EllipsisType, NoneType
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.ccallback import CFunc
from numba.experimental import structref
from numba.extending import intrinsic

from .workqueue import has_workqueue

_REAL = types.Float | types.Integer | types.Boolean
_DOUBLE = types.float64
_POINT = types.float64[::1]
_PLACEHOLDER = np.empty(0)
_DOUBLES = types.CPointer(types.float64)
_ENTRY = types.intc(types.intp, _DOUBLES, types.voidptr, _DOUBLES)

# One conversion of these serves every call. numba copies a list or a set in and out around each
# call, and borrows a bytearray's memory only for its length.
_HOLDABLE = (
    *(np.ndarray, np.generic, np.dtype, np.random.Generator, np.random.BitGenerator),
    *(int, float, complex, str, bytes, slice, type, enum.Enum, NoneType, EllipsisType),
    *(types.Type, types.WrapperAddressProtocol, CFunc),
)

_USUAL = frozenset((np.ndarray, float))  # holdable, and not signed integers
_SIGNED = (int, np.int8, np.int16, np.int32, np.int64)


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


def _store_value(context: Any, builder: Any, kind: Any, returned: Any, value: Any) -> None:
    builder.store(context.cast(builder, returned, kind, types.float64), value)


def _pass_array(context: Any, builder: Any, kind: Any, returned: Any, sink: Any) -> None:
    """Emit a call of the function that the sink begins with, and then let the array go."""
    array = context.make_array(kind)(context, builder, returned)
    operands = sink, array.data, array.nitems
    receiver = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
    builder.call(builder.load(builder.bitcast(sink, receiver.as_pointer().as_pointer())), operands)
    context.nrt.decref(builder, kind, returned)


def _pass_pair(context: Any, builder: Any, kind: Any, returned: Any, sink: Any) -> None:
    """The value goes into the sink's second field, which is 8 bytes from its start."""
    value, gradient = cgutils.unpack_tuple(builder, returned, 2)
    _store_value(context, builder, kind[0], value, builder.gep(sink, [cgutils.intp_t(1)]))
    _pass_array(context, builder, kind[1], gradient, sink)


def _compile_entry(call: Any, deliver: Any) -> Any:
    """Wrap the compiled `call(fun, held)` for RaisingPointer, or for an objective with a sink."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        dim, x, data, value = arguments
        # A structure holds its fields as values: a record, for one, as a pointer to its bytes.
        held_type = context.get_value_type(call.signature.args[1])
        held = builder.load(builder.bitcast(data, held_type.as_pointer()))
        point = _new_point(context, builder, dim, x)
        context.add_linking_libs([call.library])
        # The type of `fun` says which function it is, so its value is not read.
        operands = [context.get_dummy_value(), builder.insert_value(held, point, 0)]
        status, returned = context.call_internal_no_propagate(
            builder, call.fndesc, call.signature, operands
        )
        with builder.if_else(status.is_error, likely=False) as (failure, success):
            with failure:
                # A cfunc would print the exception and return 0. This leaves it set instead.
                python = context.get_python_api(builder)
                gil = python.gil_ensure()
                context.call_conv.raise_error(builder, python, status)
                python.gil_release(gil)
            with success:
                deliver(context, builder, call.signature.return_type, returned, value)
        context.nrt.decref(builder, _POINT, point)
        return builder.sext(status.is_error, context.get_value_type(types.intc))

    evaluate = intrinsic(lambda context, dim, x, data, value: (_ENTRY, emit))
    return numba.cfunc(_ENTRY)(lambda dim, x, data, value: evaluate(dim, x, data, value))


def _may_use_workqueue(call: Any) -> bool:
    """Code that is reached through a function pointer cannot be seen."""
    return has_workqueue() and (
        "FunctionType" in str(call.signature) or "numba_parallel_for" in call.library.get_llvm_str()
    )


def _in_real_parts(fun: Any, held: Any) -> Any:
    return np.asarray(fun(*held), np.complex128).flatten().view(np.float64)


class _Entries:
    """One function's entry points, by the types of its arguments."""

    def __init__(self, fun: Any, returns: str) -> None:
        self.fun = fun
        self.returns = returns
        # As a constant, `fun` could be inlined here, and would lose its own compiler options.
        self.caller = numba.njit(lambda fun, held: fun(*held))
        self.by_type: dict[int, Any] = {}
        self.first_version = None

    def is_stale(self) -> bool:
        """Whether the function's `recompile` has replaced the code that the entries call."""
        return self.first_version is not None and self.first_version is not self._first_overload()

    def find(self, holder_type: Any) -> Any:
        """Return the entry point, or None if Python must make the call."""
        # Hashing a numba type takes microseconds; its code is unique to it.
        if holder_type._code not in self.by_type:
            try:
                entry = self._compile(holder_type.field_dict["held"])
            except Exception:
                self.by_type[holder_type._code] = None  # or each run would compile it in vain
                raise
            self.first_version = self._first_overload()
            self.by_type[holder_type._code] = entry
        return self.by_type[holder_type._code]

    def _first_overload(self) -> Any:
        # The OrderedDict's own iterator would hash the types that are its keys.
        return next(iter(dict.values(self.fun.overloads)), None)

    def _compile_call(self, caller: Any, held_type: Any) -> Any:
        signature = numba.typeof(self.fun), held_type
        try:
            caller.compile(signature)
        except Exception:  # Python's call then works, as with numba.literally, or says why not
            return None
        call = caller.overloads[signature]
        return None if _may_use_workqueue(call) else call

    def _compile(self, held_type: Any) -> Any:
        call = self._compile_call(self.caller, held_type)
        kind = call and call.signature.return_type
        if self.returns == "value":
            return _compile_entry(call, _store_value) if isinstance(kind, _REAL) else None
        if self.returns == "gradient":
            return _compile_entry(call, _pass_array) if kind == _POINT else None
        if self.returns == "pair":
            is_pair = isinstance(kind, types.Tuple) and kind.types[1:] == (_POINT,)
            is_pair = is_pair and isinstance(kind[0], _REAL)
            return _compile_entry(call, _pass_pair) if is_pair else None
        if self.returns == "residuals" and isinstance(getattr(kind, "dtype", kind), types.Complex):
            call = self._compile_call(numba.njit(_in_real_parts), held_type)
        elif not isinstance(getattr(kind, "dtype", kind), _REAL):
            return None
        elif not (isinstance(kind, types.Array) and (kind.dtype, kind.layout) == (_DOUBLE, "C")):
            converter = numba.njit(lambda fun, held: np.asarray(fun(*held), np.float64).flatten())
            call = self._compile_call(converter, held_type)
        return call and _compile_entry(call, _pass_array)


_entries_of = functools.lru_cache(maxsize=128)(_Entries)


def _is_holdable(arg: Any) -> bool:
    if isinstance(arg, tuple):
        return all(map(_is_holdable, arg))
    if isinstance(arg, _HOLDABLE) or hasattr(type(arg), "_numba_type_"):
        return True
    is_c_function = isinstance(arg, ctypes._CFuncPtr)  # type: ignore[attr-defined]
    return is_c_function and not arg._flags_ & ctypes._FUNCFLAG_PYTHONAPI  # type: ignore[attr-defined]


def _would_wrap(fun: Any, args: tuple[Any, ...]) -> bool:
    """Python's call refuses a negative number for a declared unsigned one; a cast would not."""
    return any(isinstance(arg, _SIGNED) and arg < 0 for arg in args) and any(
        isinstance(kind, types.Integer) and not kind.signed
        for signature in fun.signatures
        for kind in signature
    )


def find_entry(fun: Any, args: tuple[Any, ...], returns: str) -> tuple[int, int, Any] | None:
    """Return the entry point's address, its data's, and what keeps them alive.

    `fun` returns a "value", any real "array", "residuals" that may be complex, a "gradient", or a
    "pair" of value and gradient.
    """
    if fun.targetoptions.get("forceobj"):
        return None
    are_usual = _USUAL.issuperset(map(type, args))
    if not are_usual and (not _is_holdable(args) or _would_wrap(fun, args)):
        return None
    try:
        holder = _Holder((_PLACEHOLDER, *args))
    except Exception:  # as in _compile
        return None
    entries = _entries_of(fun, returns)
    if entries.is_stale():
        _entries_of.cache_clear()
        entries = _entries_of(fun, returns)
    entry = entries.find(holder._type)
    return None if entry is None else (entry.address, holder._meminfo.data, (entry, holder, args))

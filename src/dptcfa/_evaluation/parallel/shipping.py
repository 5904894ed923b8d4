"""Pickles a job for a process that has not run the user's script."""

import functools
import inspect
import io
import pickle
import sys
from types import FunctionType
from typing import Any, ForwardRef, Protocol

import cloudpickle

_CACHED = type(functools.cache(abs))
_DISPATCHING = functools.singledispatch(abs).__code__  # type: ignore[attr-defined]


def _cache_anew(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _register_all(function: Any, registry: dict[type, Any]) -> None:
    for kind, implementation in registry.items():
        function.register(kind, implementation)


def _is_importable(thing: Any) -> bool:
    name = getattr(thing, "__module__", None)
    by_value = ("__main__", *cloudpickle.list_registry_pickle_by_value())
    if name is None or any(f"{name}.".startswith(f"{package}.") for package in by_value):
        return False
    found: Any = sys.modules.get(name)
    for part in getattr(thing, "__qualname__", "<locals>").split("."):
        found = getattr(found, part, None)
    return found is thing


def _without_annotations(function: FunctionType) -> FunctionType:
    twin = FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    for name in ("__module__", "__name__", "__qualname__", "__doc__", "__kwdefaults__", "__dict__"):
        setattr(twin, name, getattr(function, name))
    return twin


def _has_bad_annotations(function: FunctionType) -> bool:
    """From Python 3.14 they are evaluated when read, and may use names that do not exist."""
    try:
        return function.__annotations__ is None
    except Exception:
        return True


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """cloudpickle sends a script's functions by value, but not from inside functools' wrappers."""

    def reducer_override(self, thing: Any) -> Any:
        if type(thing) is _CACHED and not _is_importable(thing):
            fields = {name: one for name, one in vars(thing).items() if name != "cache_parameters"}
            return _cache_anew, (thing.__wrapped__, thing.cache_parameters()), fields
        if inspect.isfunction(thing) and not _is_importable(thing):
            if thing.__code__ is _DISPATCHING:
                fields = vars(thing)
                made = functools.singledispatch, (fields["__wrapped__"],)
                return *made, dict(fields["registry"]), None, None, _register_all
            if _has_bad_annotations(thing):
                thing = _without_annotations(thing)
        if type(thing) is functools.cached_property:  # before Python 3.12 it holds a lock
            return functools.cached_property, (thing.func,), {"attrname": thing.attrname}
        if type(thing) is ForwardRef:  # from Python 3.14 it holds all its module's globals
            return ForwardRef, (thing.__forward_arg__,)
        return super().reducer_override(thing)


class Shipment(Protocol):
    @property
    def contents(self) -> str: ...


def pack(job: Shipment, way: str, advice: str = "") -> bytes:
    content = io.BytesIO()
    try:
        _Pickler(content).dump(job)
    except Exception as error:
        raise TypeError(
            f"{way} sends {job.contents} to other processes, but they cannot be pickled "
            f"({error}){advice}"
        ) from error
    return content.getvalue()


def unpack(content: bytes) -> Any:
    try:
        return pickle.loads(content)
    except (ImportError, AttributeError) as error:
        raise type(error)(
            f"a worker cannot load fun and args ({error}): define what they need in a module that "
            "the workers can import"
        ) from error

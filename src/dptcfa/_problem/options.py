"""Describes the user's objects as plain data that is the same in every process.

A description sorts the options of a choice, tells them apart, and stands for them in a file.
"""

import enum
import re
from typing import Any

import numpy as np

_DEEPEST = 20  # a container may hold itself
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


class StandIn(str):
    """The text by which a file knows an object that it cannot hold."""

    __slots__ = ()


def text_of(thing: Any) -> str:
    """Like `repr`, without what changes from one process to the next."""
    if isinstance(thing, StandIn):
        return str(thing)
    if isinstance(thing, enum.Enum):
        return f"{type(thing).__name__}.{thing.name}"
    if isinstance(thing, set | frozenset):
        return f"{{{', '.join(sorted(map(text_of, thing)))}}}"
    if isinstance(thing, np.generic) and thing.dtype.kind in "biufU":
        return str(thing) if thing.dtype.kind != "U" else repr(str(thing))
    if callable(thing) and not hasattr(thing, "__func__"):
        name = getattr(thing, "__qualname__", None) or getattr(thing, "__name__", None)
        if isinstance(name, str):
            return name
    return _ADDRESS.sub("", repr(thing))


def describe(thing: Any, depth: int = 0) -> Any:
    """Return what JSON can hold. docs/checkpoints.md has the forms."""
    if isinstance(thing, np.generic) and thing.dtype.kind in "biufU":
        thing = thing.item()
    kind = type(thing)
    if thing is None or kind in (bool, int, str):
        return thing
    if kind is float:
        return {"float": repr(thing)}
    if kind in (tuple, list, dict) and depth < _DEEPEST:
        items = thing.items() if kind is dict else thing
        return {kind.__name__: [describe(item, depth + 1) for item in items]}
    return {"object": text_of(thing)}


def key_of(thing: Any) -> str:
    return ascii(describe(thing))


def restore(description: Any) -> Any:
    """Undo `describe`, with a stand-in for each object."""
    if description is None or type(description) in (bool, int, str):
        return description
    ((kind, content),) = description.items()
    if kind in ("float", "object"):
        return float(content) if kind == "float" else StandIn(content)
    return {"tuple": tuple, "list": list, "dict": dict}[kind](map(restore, content))


def has_stand_in(thing: Any) -> bool:
    if type(thing) in (tuple, list, dict):
        return any(map(has_stand_in, thing.items() if type(thing) is dict else thing))
    return isinstance(thing, StandIn)


def are_equal(one: Any, other: Any) -> bool:
    """An array's comparison has no truth value, and another object's may raise anything."""
    try:
        return one is other or bool(one == other)
    except Exception:
        return False

"""Describes the user's objects as plain data that is the same in every process.

A description sorts the options of a choice, tells them apart, and stands for them in a file.
"""

import enum
import numbers
import re
from typing import Any

import numpy as np

_DEEPEST = 20  # a container may hold itself
_ADDRESS = r" at 0x[0-9a-fA-F]+"
_LONGEST_SHOWN = 60
_KINDS: dict[str, Any] = {"tuple": tuple, "list": list, "dict": dict}


class StandIn(str):
    """The text by which a file knows an object that it cannot hold."""

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


class NumberStandIn(float):
    """The same for a number that is neither an int nor a float, such as a Fraction."""

    def __reduce__(self) -> tuple[Any, ...]:
        return float, (float(self),)


def is_number(thing: Any) -> bool:
    if isinstance(thing, numbers.Real):
        return not isinstance(thing, bool | np.timedelta64)
    return isinstance(thing, numbers.Number) and not isinstance(thing, numbers.Complex)  # Decimal


def text_of(thing: Any) -> str:
    """Like `repr`, without what changes from one process to the next."""
    if isinstance(thing, str) and not isinstance(thing, enum.Enum):
        return str(thing) if isinstance(thing, StandIn) else repr(str(thing))
    if isinstance(thing, enum.Enum):
        return f"{type(thing).__name__}.{thing.name}"
    if isinstance(thing, set | frozenset):
        return f"{{{', '.join(sorted(map(text_of, thing)))}}}"
    if isinstance(thing, np.generic) and thing.dtype.kind in "biuf":
        return str(thing)
    if callable(thing) and not hasattr(thing, "__func__"):
        name = getattr(thing, "__qualname__", None) or getattr(thing, "__name__", None)
        if isinstance(name, str):
            return name
    return re.sub(_ADDRESS, "", repr(thing))


def show(thing: Any) -> str:
    """Return one short line, for a message or a table."""
    text = text_of(thing)
    text = text if text.isprintable() else repr(" ".join(text.split()))[1:-1]
    return text if len(text) <= _LONGEST_SHOWN else f"{text[: _LONGEST_SHOWN - 3]}..."


def show_name(name: Any) -> str:
    return str(name) if str(name).isprintable() else repr(str(name))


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
    return {"number": repr(float(thing))} if is_number(thing) else {"object": text_of(thing)}


def restore(description: Any) -> Any:
    """Undo `describe`, with a stand-in for each object."""
    if description is None or type(description) in (bool, int, str):
        return description
    ((kind, content),) = description.items()
    if kind in _KINDS:
        return _KINDS[kind](map(restore, content))
    return {"float": float, "number": NumberStandIn, "object": StandIn}[kind](content)


def has_stand_in(thing: Any) -> bool:
    if type(thing) in (tuple, list, dict):
        return any(map(has_stand_in, thing.items() if type(thing) is dict else thing))
    return isinstance(thing, StandIn | NumberStandIn)


def are_equal(one: Any, other: Any) -> bool:
    """An array's comparison has no truth value, and another object's may raise anything."""
    try:
        return one is other or bool(one == other)
    except Exception:
        return False

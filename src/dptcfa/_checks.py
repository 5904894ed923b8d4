"""Checks of single arguments, with errors that name them."""

import math
import numbers
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

LARGEST_COUNT = 2**61


def count(name: str, value: Any, least: int = 0, most: int = LARGEST_COUNT) -> int:
    """Return a whole number in least..most. A whole float such as 1e5 is one."""
    if type(value) is not int:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise TypeError(f"{name} must be a whole number, not {value!r}")
        if not float(value).is_integer():
            raise ValueError(f"{name} must be a whole number, not {value!r}")
        value = math.floor(value)
    if not least <= value <= most:
        limit = f"at least {least}" if value < least else f"at most {most:,}"
        raise ValueError(f"{name} must be {limit}, not {value}")
    return int(value)


def real(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    """Return a number in [least, most], never NaN."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    try:
        number = float(value)
    except OverflowError:
        number = -math.inf if value < 0 else math.inf
    if not least <= number <= most:
        raise ValueError(f"{name} must be a number from {least:g} to {most:g}, not {number!r}")
    return number


def flag(name: str, value: Any) -> bool:
    if value is True or value is False:
        return value
    if not isinstance(value, np.bool_ | numbers.Integral) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def unknown_option(owner: str, given: Iterable[str], options: Collection[str]) -> TypeError:
    name = next(name for name in given if name not in options)
    return TypeError(f"{owner} has no option {name!r}; its options are: {', '.join(options)}")

"""The methods' pure-Python halves: settings, topologies and schedules. All of it is private."""

from typing import Any

from .. import _checks
from .adaptive.settings import DEFAULT_METHOD, DEFAULT_SETTINGS
from .schedule import Settings


def read_method(method: Any) -> Settings:
    if isinstance(method, Settings):
        return method
    if isinstance(method, str) and method == DEFAULT_METHOD:
        return DEFAULT_SETTINGS
    from .catalogue import METHODS

    if isinstance(method, str):
        return METHODS.get(method) or METHODS[_checks.choice("method", method.lower(), METHODS)]
    raise TypeError(
        f"method must be one of {', '.join(map(repr, METHODS))}, or an object such as "
        f"dptcfa.Paper(), not {method!r}"
    )

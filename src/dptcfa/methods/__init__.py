"""The methods' pure-Python halves: settings, topologies and schedules. All of it is private."""

from typing import Any

from .. import _checks
from .adaptive import Adaptive
from .baselines import BASELINES
from .paper import Paper
from .schedule import Settings

DEFAULT_METHOD = "adaptive"

METHODS: dict[str, Settings] = {"adaptive": Adaptive(), "paper": Paper(), **BASELINES}


def read_method(method: Any) -> Settings:
    if isinstance(method, str):
        return METHODS.get(method) or METHODS[_checks.choice("method", method.lower(), METHODS)]
    if not isinstance(method, Settings):
        raise TypeError(
            f"method must be one of {', '.join(map(repr, METHODS))}, or an object such as "
            f"dptcfa.Paper(), not {method!r}"
        )
    return method

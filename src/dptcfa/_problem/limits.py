"""The limits that a user puts on a run, and the rules that can end one."""

import enum
from typing import Any, NamedTuple

from .. import _checks
from .._pickles import public


@public
class Status(enum.IntEnum):
    """The rule that ended a run."""

    RUNNING = -1
    CONVERGED = 0
    TARGET = 1
    MAX_EVALS = 2
    MAX_TIME = 3
    MAX_ITERATIONS = 4
    CALLBACK = 5
    STOPPED = 6
    UNBOUNDED = 7
    ALL_FIXED = 8
    EXHAUSTED = 9
    DIVERGED = 10


class Limits(NamedTuple):
    max_evals: int | None
    max_time: float | None
    target: float | None


NO_LIMITS = Limits(None, None, None)


def read_limits(max_evals: Any, max_time: Any, target: Any) -> Limits:
    return Limits(
        None if max_evals is None else _checks.count("max_evals", max_evals, least=1),
        None if max_time is None else _checks.real("max_time", max_time, least=0),
        None if target is None else _checks.real("target", target),
    )

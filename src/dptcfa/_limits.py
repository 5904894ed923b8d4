"""The limits that a user puts on a run."""

from typing import Any, NamedTuple

from . import _checks


class Limits(NamedTuple):
    max_evals: int | None
    max_time: float | None
    target: float | None


def read_limits(max_evals: Any, max_time: Any, target: Any) -> Limits:
    return Limits(
        None if max_evals is None else _checks.count("max_evals", max_evals, least=1),
        None if max_time is None else _checks.real("max_time", max_time, least=0),
        None if target is None else _checks.real("target", target),
    )

"""Chooses the evaluator or the server that `fun`, `vectorized` and `workers` call for."""

import math
from typing import TYPE_CHECKING, Any

from .. import _checks
from .._problem.constraints import Constraints
from .evaluator import Evaluator, Serial, Vectorized
from .objective import as_objective, is_test_function, users_own

if TYPE_CHECKING:
    from .parallel.server import Server


def _read_call(fun: Any, args: Any, vectorized: Any) -> tuple[tuple[Any, ...], bool]:
    # A test function is quicker compiled, and only so does its noise follow the seed.
    vectorized = _checks.flag("vectorized", vectorized) and not is_test_function(fun)
    if vectorized and not callable(users_own(fun)):
        raise TypeError(f"a vectorized fun must be callable from Python, not {fun!r}")
    return args if isinstance(args, tuple) else (args,), vectorized


def _read_timeout(eval_timeout: Any) -> float | None:
    if eval_timeout is None:
        return None
    wanted = f"eval_timeout must be a positive number of seconds, or None, not {eval_timeout!r}"
    try:
        seconds = _checks.real("eval_timeout", eval_timeout, math.ulp(0))
    except (TypeError, ValueError) as error:
        raise type(error)(wanted) from None
    return seconds if seconds < math.inf else None


def make_evaluator(
    fun: Any, args: Any, vectorized: Any, workers: Any, dim: int, eval_timeout: Any = None
) -> Evaluator:
    """For a synchronous run, which evaluates batch after batch."""
    args, vectorized = _read_call(fun, args, vectorized)
    timeout = _read_timeout(eval_timeout)
    if type(workers) is not int or workers != 1 or timeout is not None:
        from .parallel import parallel_evaluator

        if evaluator := parallel_evaluator(fun, args, vectorized, workers, dim, timeout):
            return evaluator
    return Vectorized(fun, args) if vectorized else Serial(as_objective(fun, args, dim))


def make_server(
    fun: Any,
    args: Any,
    vectorized: Any,
    workers: Any,
    dim: int,
    constraints: Constraints | None,
    eval_timeout: Any,
) -> "Server":
    """For an asynchronous run, in which no worker waits for another."""
    from .parallel import server_for

    args, vectorized = _read_call(fun, args, vectorized)
    return server_for(fun, args, vectorized, workers, dim, constraints, _read_timeout(eval_timeout))

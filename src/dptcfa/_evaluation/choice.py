"""Chooses the evaluator that `fun`, `vectorized` and `workers` call for."""

from typing import Any

from .. import _checks
from .evaluator import Evaluator, Serial, Vectorized
from .objective import as_objective, is_test_function


def make_evaluator(fun: Any, args: Any, vectorized: Any, workers: Any, dim: int) -> Evaluator:
    args = args if isinstance(args, tuple) else (args,)
    # A test function is quicker compiled, and only so does its noise follow the seed.
    vectorized = _checks.flag("vectorized", vectorized) and not is_test_function(fun)
    if vectorized and not callable(fun):
        raise TypeError(f"a vectorized fun must be callable from Python, not {fun!r}")
    if type(workers) is not int or workers != 1:
        from .parallel import parallel_evaluator

        if evaluator := parallel_evaluator(fun, args, vectorized, workers, dim):
            return evaluator
    return Vectorized(fun, args) if vectorized else Serial(as_objective(fun, args, dim))

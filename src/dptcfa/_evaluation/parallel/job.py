"""The objective as a worker holds it, and what comes back from a worker."""

import copy
import pickle
import sys
import traceback
from typing import Any, NoReturn, TypeAlias

import numpy as np

from ..._types import Floats
from ..evaluator import Vectorized
from ..objective import as_objective


class WorkerTraceback(Exception):
    """Shows, as the cause of an objective's exception, where in another process it arose."""


def _survives_pickling(thing: object) -> bool:
    try:
        pickle.loads(sys.modules.get("cloudpickle", pickle).dumps(thing))
    except Exception:
        return False
    return True


def _copies_truly(error: BaseException) -> bool:
    """Copying calls the class with `args`, which a constructor of its own may not expect."""
    try:
        return str(copy.copy(error)) == str(error)
    except Exception:
        return False


def _assemble(kind: type[BaseException], args: Any, fields: Any, trace: str) -> "Failure":
    error = kind.__new__(kind)
    error.args = args
    vars(error).update(fields)
    return _arrive(error, trace)


def _arrive(error: BaseException, trace: str) -> "Failure":
    error.__cause__ = WorkerTraceback(f"\n{trace}")
    return Failure(error)


class Failure:
    """Carries an exception to the caller, even one that pickle would lose or garble."""

    def __init__(self, error: BaseException) -> None:
        self.error = error

    def throw(self) -> NoReturn:
        raise self.error

    def __reduce__(self) -> tuple[Any, ...]:
        error = self.error
        trace = "".join(traceback.format_exception(error))
        if _copies_truly(error) and _survives_pickling(error):
            return _arrive, (error, trace)
        if not _survives_pickling(type(error)):
            return _arrive, (RuntimeError(f"the objective raised {error!r}"), trace)
        args = tuple(arg if _survives_pickling(arg) else repr(arg) for arg in error.args)
        fields = {name: field for name, field in vars(error).items() if _survives_pickling(field)}
        return _assemble, (type(error), args, fields, trace)


# The values of a task's first points, and why there are no more.
Outcome: TypeAlias = tuple[Floats, Failure | None]


class Job:
    """Evaluates rows of points. Threads can share one, and a pickled copy compiles anew."""

    def __init__(self, fun: Any, args: tuple[Any, ...], vectorized: bool, dim: int) -> None:
        self.fun = fun
        self.args = args
        self.vectorized = vectorized
        self.dim = dim
        self._objective = None if vectorized else as_objective(fun, args, dim)
        self.needs_gil = self._objective is None or self._objective.needs_gil
        self._halt = bytearray(1)

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, (self.fun, self.args, self.vectorized, self.dim)

    def halt(self) -> None:
        """Have this process's workers give up after their current evaluations."""
        self._halt[0] = 1

    def __call__(self, points: Floats, first_seed: int) -> Outcome:
        if self._objective is not None:
            values, error = self._objective.try_rows(points, first_seed, self._halt)
            return values, None if error is None else Failure(error)
        try:
            # The copy is the objective's to change; what a transport delivers may be read-only.
            return Vectorized(self.fun, self.args).values(points.copy()).copy(), None
        except BaseException as raised:
            return np.empty(0), Failure(raised)

"""The objective as a worker holds it, and what comes back from a worker."""

import contextlib
import functools
import pickle
import sys
import traceback
from collections.abc import Callable
from typing import Any, NoReturn, TypeAlias

import numpy as np

from ..._types import Floats
from ..compiled import is_njit
from ..evaluator import Vectorized
from ..objective import as_objective
from ..residuals import users_own
from .sharing import watch


class WorkerTraceback(Exception):
    """Shows, as the cause of an objective's exception, where in another process it arose."""


class Call:
    """Is made when it is unpickled."""

    def __init__(self, function: Callable[..., Any], *args: Any) -> None:
        self.call = function, args

    def __reduce__(self) -> tuple[Any, ...]:
        return self.call


def _dumps(thing: object) -> bytes:
    content: bytes = sys.modules.get("cloudpickle", pickle).dumps(thing)
    return content


def _survives_pickling(thing: object) -> bool:
    try:
        pickle.loads(_dumps(thing))
    except Exception:
        return False
    return True


def pickles_truly(error: BaseException, dumps: Callable[[object], bytes] = pickle.dumps) -> bool:
    """Unpickling calls the class with `args`, which a constructor of its own may not expect."""
    try:
        twin = pickle.loads(dumps(error))
        return type(twin) is type(error) and str(twin) == str(error)
    except Exception:
        return False


def _built_in_ancestor(kind: type[BaseException]) -> Any:
    return next(base for base in kind.__mro__ if base.__module__ == "builtins")


def _assemble(kind: type[BaseException], args: Any, fields: Any) -> BaseException:
    """Only the built-in ancestor's constructor is called. It fills such slots as `errno`."""
    built_in = _built_in_ancestor(kind)
    error: BaseException = built_in.__new__(kind, *args)
    built_in.__init__(error, *args)
    vars(error).update(fields)
    return error


def _in_parts(error: BaseException) -> Call:
    args = _built_in_ancestor(type(error)).__reduce__(error)[1]
    args = tuple(arg if _survives_pickling(arg) else repr(arg) for arg in args)
    fields = {name: field for name, field in vars(error).items() if _survives_pickling(field)}
    return Call(_assemble, type(error), args, fields)


def _arrive(content: bytes, trace: str, summary: str) -> "Failure":
    """Never raises: that would end the thread in which a pool takes its results."""
    try:
        error = pickle.loads(content)
        str(error)
    except Exception:
        error = RuntimeError(f"the objective raised {summary}")
    error.__cause__ = WorkerTraceback(f"\n{trace}")
    return Failure(error)


class Failure:
    """Carries an exception to the caller, even one that pickle would lose or garble."""

    def __init__(self, error: BaseException) -> None:
        self.error = error

    def throw(self) -> NoReturn:
        raise self.error

    def __reduce__(self) -> tuple[Any, ...]:
        error, content = self.error, b""
        with contextlib.suppress(Exception):
            content = _dumps(error if pickles_truly(error, _dumps) else _in_parts(error))
        summary = "".join(traceback.format_exception_only(error)).strip()
        return _arrive, (content, "".join(traceback.format_exception(error)), summary)


# The values of a task's first points, and why there are no more.
Outcome: TypeAlias = tuple[Floats, Failure | None]


class Job:
    """Evaluates rows of points. Threads can share one, and a pickled copy compiles anew."""

    contents = "fun and args"  # for messages
    has_python_constraints = False

    def __init__(self, fun: Any, args: tuple[Any, ...], vectorized: bool, dim: int) -> None:
        self.fun = fun
        self.args = args
        self.vectorized = vectorized
        self.dim = dim
        self._objective = None if vectorized else as_objective(fun, args, dim)
        self.needs_gil = self._objective is None or self._objective.needs_gil
        self.is_njit = is_njit(users_own(fun))
        is_shared = self.is_njit and not self.needs_gil
        self.shared_args = watch(users_own(fun), args) if is_shared else None
        self._halt = bytearray(1)

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, (self.fun, self.args, self.vectorized, self.dim)

    def halt(self) -> None:
        """Have this process's workers give up after their current evaluations."""
        self._halt[0] = 1

    def __call__(self, points: Floats, first_seed: int) -> Outcome:
        if self._objective is not None:
            evaluate = functools.partial(self._objective.try_rows, points, first_seed, self._halt)
            shared = self.shared_args
            values, error = evaluate() if shared is None else shared.guard(evaluate, len(points))
            return values, None if error is None else Failure(error)
        try:
            # The copy is the objective's to change; what a transport delivers may be read-only.
            return Vectorized(self.fun, self.args).values(points.copy()).copy(), None
        except BaseException as raised:
            return np.empty(0), Failure(raised)

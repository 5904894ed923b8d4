"""The objective as a worker holds it, and what comes back from a worker."""

import contextlib
import functools
import pickle
import sys
import traceback
from collections.abc import Callable
from typing import Any, NoReturn, TypeAlias

import numpy as np

from ..._core.objectives.records import Records, Task
from ..._problem.constraints import Constraints
from ..compiled import is_njit
from ..evaluator import Vectorized
from ..objective import as_objective, users_own
from ..residuals import Residuals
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


# The records of a task's first points, and why there are no more.
Outcome: TypeAlias = tuple[Records, Failure | None]


def failed(error: BaseException) -> Outcome:
    return Records(np.empty(0)), Failure(error)


class Job:
    """Evaluates tasks. Threads can share one, and a pickled copy compiles anew."""

    def __init__(
        self,
        fun: Any,
        args: tuple[Any, ...],
        vectorized: bool,
        dim: int,
        constraints: Constraints | None = None,
    ) -> None:
        self.fun, self.args, self.vectorized, self.dim = fun, args, vectorized, dim
        self.constraints = constraints
        self.has_python_constraints = constraints is not None and constraints.calls_user_code
        self.contents = "fun and args" if constraints is None else "fun, args and constraints"
        self._objective = None if vectorized else as_objective(fun, args, dim)
        self.needs_gil = self._objective is None or self._objective.needs_gil
        self.is_njit = is_njit(users_own(fun))
        is_shared = self.is_njit and not self.needs_gil
        self.shared_args = watch(users_own(fun), args) if is_shared else None
        self._halt = bytearray(1)

    def __reduce__(self) -> tuple[Any, ...]:
        """In one pickle, what the objective and the constraints share stays shared."""
        return Job, (self.fun, self.args, self.vectorized, self.dim, self.constraints)

    def halt(self) -> None:
        """Have this process's workers give up after their current evaluations."""
        self._halt[0] = 1

    def confirm(self, records: Records) -> None:
        """In the caller's process, take the number of residuals that a worker found."""
        if records.n_residuals and isinstance(self.fun, Residuals):
            self.fun.loss.confirm(records.n_residuals)

    def __call__(self, task: Task) -> Outcome:
        try:
            if task.with_constraints and self.constraints is not None:
                return self._evaluate_with(self.constraints, task)
            return self._evaluate(task)
        except BaseException as raised:
            return failed(raised)

    def _evaluate(self, task: Task) -> Outcome:
        if self._objective is None:
            # The copy is the objective's to change; what a transport delivers may be read-only.
            task = task._replace(points=task.points.copy())
            records = Vectorized(self.fun, self.args).records(task)
            records.values = records.values.copy()
            return records, None
        evaluate = functools.partial(self._objective.try_task, task, self._halt)
        shared = self.shared_args
        records, error = evaluate() if shared is None else shared.guard(evaluate, len(task.points))
        return records, None if error is None else Failure(error)

    def _evaluate_with(self, constraints: Constraints, task: Task) -> Outcome:
        values, is_withheld = None, False
        if constraints.keeps_feasible:
            values, _, (is_withheld,) = constraints.screen(task.points)
        if is_withheld:
            records = Records(np.full(1, np.nan), is_withheld=True)
        else:
            records, failure = self._evaluate(task)
            if not len(records.values):
                return records, failure
        records.constraint_values = constraints.evaluate(task.points) if values is None else values
        records.constraint_sizes = constraints.sizes()
        return records, None

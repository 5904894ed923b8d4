"""The ways of getting values for a run's points."""

from collections.abc import Iterator
from typing import Any

from . import _checks
from ._compiled import compiled_objective
from ._core.objective import Objective, PythonObjective
from ._run import Run
from ._types import Floats
from ._values import as_values

# How long the compiled loop runs before Python gets to handle signals.
SECONDS_PER_TURN = 0.05


class Evaluator:
    """Evaluates batches outside the compiled loop."""

    def values(self, points: Floats, first_ticket: int) -> Iterator[Floats]:
        """Yield the values of the rows of `points` in order, in as many pieces as is convenient.

        The run may end after any piece. The first row's ticket is given, and the rest count on.
        """
        raise NotImplementedError

    def close(self) -> None:
        """Release whatever was started."""

    def advance(self, run: Run, by_iteration: bool) -> None:
        """Take a run that has a slice under way a short step further."""
        run.loop.prepare()
        if not run.loop.is_pending:
            return
        points = run.loop.points()
        # The objective may write to its points, and the constraints have yet to see them.
        lent = points if run.constraints is None else points.copy()
        done = 0
        for values in self.values(lent, (run.gate.key + run.gate.nfev) % 2**64):
            run.accept(points[done : done + len(values)], values)
            done += len(values)
            if run.stop_request is not None or run.time_left() <= 0:
                break


class Serial(Evaluator):
    """One point at a time, inside the compiled loop unless there are constraints to evaluate."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective

    def values(self, points: Floats, first_ticket: int) -> Iterator[Floats]:
        for i in range(len(points)):
            yield self.objective.evaluate_rows(points[i : i + 1], (first_ticket + i) % 2**64)

    def advance(self, run: Run, by_iteration: bool) -> None:
        if run.constraints is None:
            run.loop.run(self.objective, min(SECONDS_PER_TURN, run.time_left()), by_iteration)
        else:
            super().advance(run, by_iteration)


class Vectorized(Evaluator):
    """One call for each batch, with a point per column."""

    def __init__(self, fun: Any, args: tuple[Any, ...]) -> None:
        self.fun = fun
        self.args = args

    def values(self, points: Floats, first_ticket: int) -> Iterator[Floats]:
        returned = self.fun(points.T, *self.args)
        yield as_values(returned, len(points), "what a vectorized objective returns")


def as_objective(fun: Any, args: tuple[Any, ...], dim: int) -> Objective:
    """Return the compiled form of `fun` if it has one, else a wrapper that calls it in Python."""
    if hasattr(type(fun), "_as_objective"):
        if args:
            raise TypeError("a function from dptcfa.functions takes no args")
        objective: Objective = fun._as_objective(dim)
        return objective
    compiled = compiled_objective(fun, args)
    if compiled is not None:
        return compiled
    if not callable(fun):
        raise TypeError(f"fun must be callable or a pointer to compiled code, not {fun!r}")
    return PythonObjective(fun, args)


def make_evaluator(fun: Any, args: Any, vectorized: Any, workers: Any, dim: int) -> Evaluator:
    args = args if isinstance(args, tuple) else (args,)
    if _checks.flag("vectorized", vectorized):
        if not callable(fun):
            raise TypeError(f"a vectorized fun must be callable from Python, not {fun!r}")
        return Vectorized(fun, args)
    return Serial(as_objective(fun, args, dim))

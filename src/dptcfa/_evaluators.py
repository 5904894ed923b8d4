"""The ways of getting values for a run's points."""

from collections.abc import Callable
from typing import Any

from . import _checks
from ._compiled import compiled_objective
from ._core.objective import Objective, PythonObjective
from ._run import Run
from ._types import Floats
from ._values import as_values

# How long the compiled loop runs before Python gets to handle signals.
SECONDS_PER_TURN = 0.05


class Batch:
    """A run's pending points, which take their values in order, in any number of pieces."""

    __slots__ = ("_observe", "_originals", "n_done", "points", "run", "ticket")

    def __init__(self, run: Run, observe: Callable[[], None]) -> None:
        self.run = run
        self._observe = observe
        self._originals = run.loop.points()
        # The objective may write to its points, and the constraints have yet to see them.
        self.points = self._originals if run.constraints is None else self._originals.copy()
        self.ticket = run.gate.key + run.gate.nfev
        self.n_done = 0

    def ticket_of(self, row: int) -> int:
        """Return the number from which a noisy test function draws that row's noise."""
        return (self.ticket + row) % 2**64

    def take(self, values: Floats) -> None:
        first, self.n_done = self.n_done, self.n_done + len(values)
        self.run.accept(self._originals[first : self.n_done], values)
        if self.n_done < len(self.points):
            self._observe()


class Evaluator:
    """Evaluates batches outside the compiled loop."""

    def evaluate(self, batch: Batch) -> None:
        """Give the batch its values: all of them, unless the run is cut short."""
        raise NotImplementedError

    def close(self, in_haste: bool) -> None:
        """Release whatever was started; in haste, if an exception is on its way to the caller."""

    def advance(self, run: Run, by_iteration: bool, observe: Callable[[], None]) -> None:
        """Take a run that has a slice under way a short step further."""
        run.loop.prepare()
        if run.loop.is_pending:
            self.evaluate(Batch(run, observe))


class Serial(Evaluator):
    """One point at a time, inside the compiled loop unless there are constraints to evaluate."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective

    def evaluate(self, batch: Batch) -> None:
        for i in range(len(batch.points)):
            batch.take(self.objective.evaluate_rows(batch.points[i : i + 1], batch.ticket_of(i)))
            if batch.run.is_cut_short():
                break

    def advance(self, run: Run, by_iteration: bool, observe: Callable[[], None]) -> None:
        if run.constraints is None:
            run.loop.run(self.objective, min(SECONDS_PER_TURN, run.time_left()), by_iteration)
        else:
            super().advance(run, by_iteration, observe)


class Vectorized(Evaluator):
    """One call for each batch, with a point per column."""

    def __init__(self, fun: Any, args: tuple[Any, ...]) -> None:
        self.fun = fun
        self.args = args

    def values(self, points: Floats) -> Floats:
        returned = self.fun(points.T, *self.args)
        return as_values(returned, len(points), "what a vectorized objective returns")

    def evaluate(self, batch: Batch) -> None:
        batch.take(self.values(batch.points))


def is_test_function(fun: Any) -> bool:
    return hasattr(type(fun), "_as_objective")


def as_objective(fun: Any, args: tuple[Any, ...], dim: int) -> Objective:
    """Return the compiled form of `fun` if it has one, else a wrapper that calls it in Python."""
    if is_test_function(fun):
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
    # A test function is quicker compiled, and only so does its noise follow the seed.
    vectorized = _checks.flag("vectorized", vectorized) and not is_test_function(fun)
    if vectorized and not callable(fun):
        raise TypeError(f"a vectorized fun must be callable from Python, not {fun!r}")
    if type(workers) is not int or workers != 1:
        from ._parallel import parallel_evaluator

        if evaluator := parallel_evaluator(fun, args, vectorized, workers, dim):
            return evaluator
    return Vectorized(fun, args) if vectorized else Serial(as_objective(fun, args, dim))

"""What an evaluator is, and the two that work in the caller's thread."""

from typing import Any

from .._core.objectives.objective import Objective
from .._core.objectives.records import Records, Task
from .._core.objectives.values import as_values
from .batch import Batch
from .objective import WithVectors


class Evaluator:
    objective: Objective | None = None  # if set, the compiled loop may call it instead
    n_timeouts = 0  # points that were given NaN because they ran out of time

    def evaluate(self, batch: Batch) -> None:
        """Give the batch its values: all of them, unless it is cut short."""
        raise NotImplementedError

    def for_batches(self) -> "Evaluator":
        """As a `Server` has it."""
        return self

    def close(self, is_abort: bool) -> None:
        """Release whatever was started; at once, if an exception is on its way to the caller."""


class Serial(Evaluator):
    """One point at a time."""

    objective: Objective

    def __init__(self, objective: Objective) -> None:
        self.objective = objective

    def evaluate(self, batch: Batch) -> None:
        for i in range(len(batch.task.points)):
            records, error = self.objective.try_task(batch.task.rows(i, i + 1), b"\0")
            if error is not None:
                raise error
            batch.take(records)
            if batch.is_cut_short():
                break


class Vectorized(Evaluator):
    """One call for each batch, with a point per column."""

    def __init__(self, fun: Any, args: tuple[Any, ...]) -> None:
        self.fun = fun
        self.args = args

    def records(self, task: Task) -> Records:
        if isinstance(self.fun, WithVectors):
            return self.fun.call_vectorized(task, self.args)
        returned = self.fun(task.points.T, *self.args)
        return Records(as_values(returned, len(task.points), "what a vectorized objective returns"))

    def evaluate(self, batch: Batch) -> None:
        batch.take(self.records(batch.task))

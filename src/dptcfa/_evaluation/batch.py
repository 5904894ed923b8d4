"""A batch of points, between the run and an evaluator."""

from collections.abc import Callable

from .._core.objectives.records import Records, Task
from .._problem.constraints import Constraints
from .._types import Floats


class Batch:
    """Its points take their records in order, in any number of pieces, which go on to `receive`.

    Once `is_cut_short()`, no more evaluations should begin.
    """

    __slots__ = (
        "_constraints",
        "_n_done",
        "_points",
        "_receive",
        "_screened",
        "is_cut_short",
        "task",
    )

    def __init__(
        self,
        task: Task,
        receive: Callable[[Records], None],
        is_cut_short: Callable[[], bool],
        constraints: Constraints | None = None,
        screened: Floats | None = None,
    ) -> None:
        """`screened` holds the constraints' values at the points, if those are known already."""
        self.task, self._receive, self.is_cut_short = task, receive, is_cut_short
        self._constraints, self._screened = constraints, screened
        self._n_done = 0
        # The objective may write to its points, and the constraints have yet to see them.
        self._points = task.points if constraints is None else task.points.copy()

    def take(self, records: Records) -> None:
        start = self._n_done
        end = self._n_done = start + len(records.values)
        if self._screened is not None:
            records.constraint_values = self._screened[start:end]
        elif self._constraints is not None:
            records.constraint_values = self._constraints.evaluate(self._points[start:end])
        self._receive(records)

"""Proposals on their way to becoming records."""

from collections.abc import Callable, Sequence

from .._core.engine.records import Proposals, Records
from .._problem.constraints import Constraints
from .._types import Floats


class Batch:
    """All that an evaluator sees. Its points take their values in order, in any number of pieces.

    Records go to `receive` as they come. Once `is_cut_short()`, no more evaluations should begin.
    """

    __slots__ = (
        "_constraints",
        "_key",
        "_n_done",
        "_proposals",
        "_receive",
        "is_cut_short",
        "points",
    )

    def __init__(
        self,
        proposals: Proposals,
        key: int,
        constraints: Constraints | None,
        receive: Callable[[Records], None],
        is_cut_short: Callable[[], bool],
    ) -> None:
        self._proposals = proposals
        self._key = key
        self._constraints = constraints
        self._receive = receive
        self._n_done = 0
        self.is_cut_short = is_cut_short
        # The objective may write to its points, and the constraints have yet to see them.
        self.points = proposals.points if constraints is None else proposals.points.copy()

    def noise_seed(self, row: int) -> int:
        """Return the number from which a noisy test function draws that row's noise."""
        return (self._key + self._proposals.first_id + row) % 2**64

    @property
    def n_with_residuals(self) -> int:
        return self._proposals.n_with_residuals

    def take(self, values: Floats, residuals: Sequence[Floats] = ()) -> None:
        row, self._n_done = self._n_done, self._n_done + len(values)
        self._receive(self._proposals.answer(row, values, self._constraints, residuals))

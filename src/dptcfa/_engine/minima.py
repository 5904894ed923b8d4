"""The distinct minima of a run that wants more than one, as its result and its file see them."""

import numpy as np

from .._core.minima.found import Minima
from .._problem.variables import Problem
from .._types import Floats
from ..methods.minima import Confirmed, other_minima
from ..methods.schedule import MAX_POPULATION_NUMBERS, check_room

_SPARE_ROWS = 256  # and three for each minimum: for flat valleys, and basins that are too high


class MinimaRecord:
    def __init__(self, problem: Problem, n_wanted: int, is_fit: bool) -> None:
        self._problem, self._is_fit, dim = problem, is_fit, problem.space.box.dim
        check_room("n_minima", n_wanted, dim)
        n_spare = min(_SPARE_ROWS + 3 * n_wanted, MAX_POPULATION_NUMBERS // (10 * dim + 1))
        self.found = Minima(dim, n_wanted, n_wanted + max(n_spare, 1))
        self._n_changes, self._snapshot = 0, self.found.confirmed()

    def snapshot(self) -> Confirmed:
        """Return a copy, which other threads may read."""
        if self.found.n_changes != self._n_changes:
            self._n_changes, self._snapshot = self.found.n_changes, self.found.confirmed()
        return self._snapshot

    def others(
        self, snapshot: Confirmed | None, x: Floats, value: float
    ) -> tuple[Floats, Floats] | None:
        if snapshot is None or not len(snapshot[0]):
            return None
        space, point = self._problem.space, self._problem.to_box(x[np.newaxis])[0]
        return other_minima(space, snapshot, point, value, self._is_fit, self.found.n_wanted - 1)

"""A run with no limit ends once its hypervolume has stopped growing."""

import numpy as np

from ..._core.pareto.front import Front
from ..._core.pareto.hypervolume import hypervolume
from ..._types import Floats
from .tuning import ParetoTuning

_SPACING = 1.5  # of the trials at one check and the last
_REFERENCE = 1.1  # in ranges of the present front, from its ideal point


def growth(earlier: Floats, values: Floats) -> float:
    """Return by what share the hypervolume has grown. Both are scaled by the present ranges."""
    ideal = values.min(axis=0)
    ranges = values.max(axis=0) / 2 - ideal / 2
    ranges = np.where(ranges > 0, ranges, 1e-6 * np.abs(ideal) + 1e-300)
    with np.errstate(all="ignore"):
        before, after = (
            hypervolume(np.maximum((one / 2 - ideal / 2) / ranges, -1), [_REFERENCE] * len(ideal))
            for one in (earlier, values)
        )
    return 1 - before / after


class Termination:
    def __init__(self, front: Front, tuning: ParetoTuning, dim: int) -> None:
        self._front, self._tuning, self._dim = front, tuning, dim
        self.earlier = np.empty((0, 0))  # the front's values at the last check
        self.checked_at = self.n_waited = 0  # in trials
        self.growth = 1.0

    def has_converged(self, n_tried: int) -> bool:
        tuning = self._tuning
        due = max(_SPACING * self.checked_at, tuning.least_effort * (self._dim + 2) / _SPACING)
        if n_tried >= due and self._front.size:
            values = self._front.members()[1]
            self.growth = growth(self.earlier, values) if len(self.earlier) else 1.0
            self.earlier, self.checked_at, self.n_waited = (
                values,
                n_tried,
                n_tried - self.checked_at,
            )
        return self.growth < tuning.least_growth

    def evidence(self) -> str:
        share = f"{self._tuning.least_growth:.2%}"
        return f"the hypervolume grew by less than {share} in the last {self.n_waited:,} trials"

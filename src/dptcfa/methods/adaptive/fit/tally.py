"""Where a fit's descents have ended, and when that is reason enough to stop."""

import math

from ...._core.squares.prospector import Prospector
from ...._types import Floats

TIE = 1e-10  # as a share of the value
NEWS = 1e-6
NOISE_LIKE = 1.2  # Durbin and Watson's statistic; smooth residuals have one near 0

# The least evaluations for each variable: if the fresh starts agree, if some do, and otherwise.
UNANIMOUS, REPEATED, DIVIDED = 150, 600, 1500
PATIENCE_IF_SMOOTH = 2.5  # such residuals suggest that the model could do better
PATIENCE_ON_BOUND = 2.5  # a term that is switched off, or a valley that leads out of the box
LEAST_AGREEING = 3


class Tally:
    def __init__(self, dim: int) -> None:
        self.n_spent = 0  # by Levenberg-Marquardt
        self.value = math.inf  # the lowest that it has ended at, among feasible points
        self.floor = 0.0  # the value's rounding there
        self.has_settled = False
        self.is_noise_like = False
        self.is_on_bound = False
        self.improved_at = 0
        self.n_fresh = 0  # starts that owed nothing to the best point, since it improved
        self.n_agreeing = 0
        self.awaits_polish = False  # another part has set a record
        self.is_handing_over = False  # the descent has the next turn
        self.handed = [math.inf] * 4  # the values of infeasible ends that the descent has had
        # Among ends that tie, as when two terms swap places or a frequency has aliases.
        self.origin = [0.0] * dim
        self.favourite = [0.0] * dim
        self.remoteness = math.inf

    def margin(self, value: float, share: float) -> float:
        return share * value + self.floor + math.sqrt(self.floor * value)

    def is_level_with(self, value: float, share: float = NEWS) -> bool:
        return self.value <= value + self.margin(value, share) < math.inf

    def _remoteness_of(self, point: Floats) -> float:
        """Most models are written so that their parameters are positive."""
        pairs = zip(point.tolist(), self.origin, strict=True)
        return sum(math.log1p(abs(x - origin)) + 0.01 * (x < 0 <= origin) for x, origin in pairs)

    def note_end(self, searcher: Prospector, is_fresh: bool, is_given: bool, n_tried: int) -> None:
        """Count a search that has ended at a feasible point; a given one began at x0."""
        value = searcher.value
        if value < self.value:
            if not self.is_level_with(value):
                self.improved_at, self.n_fresh, self.n_agreeing = n_tried, 0, 0
                self.has_settled = False
            self.floor = searcher.floor
            if not self.is_level_with(value, TIE):
                self.remoteness = math.inf
            self.value, self.is_noise_like = value, searcher.roughness > NOISE_LIKE
            self.is_on_bound = searcher.is_on_bound
        agrees = value <= self.value + self.margin(self.value, NEWS)
        self.has_settled |= agrees and searcher.has_settled
        self.n_fresh += is_fresh
        self.n_agreeing += is_fresh and agrees
        if value <= self.value + self.margin(self.value, TIE):
            remoteness = -1.0 if is_given else self._remoteness_of(searcher.point)
            if remoteness < self.remoteness - 1e-3:
                self.favourite, self.remoteness = searcher.point.tolist(), remoteness

    @property
    def is_exact(self) -> bool:
        return self.value <= self.floor

    def is_enough(self, n_tried: int, dim: int) -> bool:
        least = DIVIDED
        if self.n_agreeing >= LEAST_AGREEING:
            is_unanimous = self.n_agreeing >= 0.7 * self.n_fresh and not self.is_on_bound
            least = UNANIMOUS if is_unanimous else REPEATED
        patience = 1 if self.is_noise_like else PATIENCE_IF_SMOOTH
        patience *= PATIENCE_ON_BOUND if self.is_on_bound else 1
        return n_tried >= max(patience * least * dim, 3 * self.improved_at)

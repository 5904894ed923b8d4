"""Where a fit's descents have ended, and when that is reason enough to stop."""

import math

import numpy as np

from ...._core.squares.multistart import MultistartMarquardt
from ...._types import Floats

TIE = 1e-10  # as a share of the value
NEWS = 1e-6
NOISE_LIKE = 1.2  # Durbin and Watson's statistic; smooth residuals have one near 0

# The least evaluations for each variable: if the fresh starts agree, if some do, and otherwise.
UNANIMOUS, REPEATED, DIVIDED = 150, 600, 1500
PATIENCE_IF_SMOOTH = 2.5  # such residuals suggest that the model could do better
PATIENCE_ON_BOUND = 2.5  # a term that is switched off, or a valley that leads out of the box
LEAST_AGREEING = 3

# A search ends where noise is most favourable, so an end's value counts with so many times its own.
NOISE_PENALTY = 6

# To blame the data: the starts that lack the same residuals, and the evaluations for each variable.
LEAST_ALIKE, LEAST_EFFORT = 15, 100


class Tally:
    def __init__(self, dim: int) -> None:
        self.n_spent = 0  # by Levenberg-Marquardt
        self.lowest = math.inf  # that it has ended at, among feasible points
        self.value = math.inf  # the same, with each end's penalty for noise
        self.noise = 0.0  # the most in the value, at the ends since the last real improvement
        self.own_noise = self.jitter = 0.0  # at the best end
        self.floor = 0.0  # the value's rounding there
        self.has_settled = False
        self.is_noise_like = False
        self.is_on_bound = self.has_run_off = False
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
        # Until a point has a value: the fewest undefined residuals, the first one, and how often.
        self.n_undefined = self.undefined = self.n_alike = 0

    def margin(self, value: float, share: float) -> float:
        return share * value + self.floor + math.sqrt(self.floor * value)

    def is_level_with(self, value: float, share: float = NEWS) -> bool:
        """Whether this value is no real gain on the ends so far."""
        return self.lowest <= value + self.margin(value, share) + self.noise < math.inf

    def _is_tied_with(self, value: float, share: float) -> bool:
        return self.value <= value + self.margin(value, share) < math.inf

    def _remoteness_of(self, point: Floats) -> float:
        """Most models are written so that their parameters are positive."""
        pairs = zip(point.tolist(), self.origin, strict=True)
        return sum(math.log1p(abs(x - origin)) + 0.01 * (x < 0 <= origin) for x, origin in pairs)

    def note_end(
        self, searcher: MultistartMarquardt, is_fresh: bool, is_given: bool, n_tried: int
    ) -> None:
        """Count a search that has ended at a feasible point; a given one began at x0."""
        noise = searcher.noise.jumps
        value = searcher.value + NOISE_PENALTY * noise
        if noise > self.own_noise:  # and it must gain more than the noise at any end
            value = max(value, searcher.value + NOISE_PENALTY * self.own_noise + 2 * self.noise)
        if value < self.value:
            if not self._is_tied_with(value + self.noise, NEWS):
                self.improved_at, self.n_fresh, self.n_agreeing = n_tried, 0, 0
                self.has_settled, self.noise = False, 0.0
            self.floor, self.own_noise = searcher.floor, noise
            if not self._is_tied_with(value, TIE):
                self.remoteness = math.inf
            self.value, self.is_noise_like = value, searcher.roughness > NOISE_LIKE
            self.is_on_bound, self.has_run_off = searcher.is_on_bound, searcher.has_run_off
        self.lowest, self.noise = min(self.lowest, searcher.value), max(self.noise, noise)
        agrees = searcher.value <= self.value + self.margin(self.value, NEWS) + self.noise
        self.has_settled |= agrees and (searcher.has_settled or noise > 0)
        self.n_fresh += is_fresh
        self.n_agreeing += is_fresh and agrees
        if value <= self.value + self.margin(self.value, TIE):
            remoteness = -1.0 if is_given else self._remoteness_of(searcher.point)
            if remoteness < self.remoteness - 1e-3:
                self.favourite, self.remoteness = searcher.point.tolist(), remoteness
                self.jitter = searcher.noise.jitter  # it is left to the parts with no derivatives

    def note_no_value(self, searcher: MultistartMarquardt) -> None:
        """A bad datum spoils the same residuals everywhere, and a model's domain various ones."""
        is_undefined = ~np.isfinite(searcher.last_residuals)
        count = int(is_undefined.sum())
        if not 0 < count < len(is_undefined):
            return
        if count < self.n_undefined or not (self.n_alike and is_undefined[self.undefined]):
            self.n_undefined, self.undefined, self.n_alike = count, int(is_undefined.argmax()), 0
            self.favourite = searcher.point.tolist()
        self.n_alike += count == self.n_undefined

    def blames_data(self, n_tried: int, dim: int, max_evals: int | None) -> bool:
        effort = max(LEAST_EFFORT * dim, (max_evals or 0) // 20)
        return self.n_alike >= LEAST_ALIKE and n_tried >= effort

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

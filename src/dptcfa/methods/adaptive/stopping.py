"""When a run with no limit ends: once new starts have stopped improving it.

The more of them that end at the best value, the less reason there is to expect a better one.
"""

import math

Score = tuple[float, float]  # violation, value

LEAST_STARTS = 3

# The least evaluations for each variable: if nearly all starts agree, if most do, and otherwise.
_UNANIMOUS, _MAJORITY, _DIVIDED = 250, 1500, 4000
_ROUNDING = 1e-13


class StopRule:
    def __init__(self) -> None:
        self.ordinary = 0.0  # the value of a random point; the fall from it scales the tolerances
        self.best = [math.inf, math.inf]
        self.improved_at = 0
        self.n_agreeing = 0
        self.n_starts = 0

    def _is_behind(self, score: Score, best: Score, tolerance: float) -> bool:
        if score[0] != best[0]:
            return score[0] > best[0] * (1 + 1e3 * tolerance)
        fall = self.ordinary - best[1] if best[1] < self.ordinary < math.inf else 0
        return score[1] > best[1] + tolerance * fall + _ROUNDING * abs(best[1])

    def note_record(self, best: Score, nfev: int) -> None:
        earlier = self.best[0], self.best[1]
        if self._is_behind(earlier, best, 1e-12):
            self.best, self.improved_at = list(best), nfev
            if self._is_behind(earlier, best, 1e-9):
                self.n_agreeing = 0

    def note_ending(self, score: Score, has_settled: bool, best: Score) -> None:
        """Count a local search that began independently of the best point."""
        self.n_starts += 1
        self.n_agreeing += has_settled and not self._is_behind(score, best, 1e-9)

    def is_met(self, nfev: int, dim: int, is_additive: bool) -> bool:
        if self.n_agreeing >= max(0.85 * self.n_starts, LEAST_STARTS):
            # Where a descent is slow, few starts fit in, and they may agree by chance.
            slow = 0 if is_additive else min(15 * self.improved_at, _MAJORITY * dim)
            return nfev >= max(_UNANIMOUS * dim, 2 * self.improved_at, slow)
        least = _MAJORITY if 2 * self.n_agreeing >= self.n_starts >= 10 else _DIVIDED
        return nfev >= max(least * dim, 3 * self.improved_at)

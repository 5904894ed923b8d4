"""When a run with no limit ends: once new starts have stopped improving it.

The more of them that end at the best point, the less reason there is to expect a better one. Starts
that only reach its value count for less, and on a plateau for nothing, since all tie there.
"""

import math

Score = tuple[float, float]  # violation, value

LEAST_STARTS = 3

# The least evaluations for each variable: if nearly all starts agree, if most do, and otherwise.
_UNANIMOUS, _MAJORITY, DIVIDED = 250, 1500, 4000
_ROUNDING = 1e-13
_SAME_POINT = 1e-3  # in widths of a searcher's scaling box


class StopRule:
    def __init__(self) -> None:
        # What was last seen around the best point. Tolerances follow these, and not the box.
        self.rise = 0.0  # over a scaling box's width, in the variable that matters least
        self.noise = 0.0
        self.is_on_plateau = False
        self.is_surveyed = False  # since the last real improvement

        self.best = [math.inf, math.inf]
        self.improved_at = 0
        self.n_agreeing = 0  # starts that ended at the best point
        self.n_tying = 0  # or at its value
        self.n_starts = 0

    def _is_behind(self, score: Score, best: Score, tolerance: float) -> bool:
        if score[0] != best[0]:
            return score[0] > best[0] * (1 + 1e3 * tolerance)
        return score[1] > best[1] + tolerance * self.rise + self.noise + _ROUNDING * abs(best[1])

    def is_level_with(self, score: Score, best: Score) -> bool:
        return not self._is_behind(score, best, 1e-9)

    def is_news(self, best: Score, tolerance: float = 1e-12) -> bool:
        """Whether this is a real improvement on the last one noted."""
        return self._is_behind((self.best[0], self.best[1]), best, tolerance)

    def note_record(self, best: Score, nfev: int) -> None:
        if self.is_news(best):
            if self.is_news(best, 1e-9):
                self.n_agreeing = self.n_tying = 0
            if not self.best[1] - best[1] < 1e-3 * self.rise + 100 * self.noise:
                self.rise = self.noise = 0.0  # they were seen somewhere else
            self.best, self.improved_at, self.is_surveyed = list(best), nfev, False

    def note_survey(self, rise: float, is_on_plateau: bool) -> None:
        self.rise = rise if rise < math.inf else 0.0
        self.is_on_plateau = is_on_plateau
        self.is_surveyed = True

    def note_ending(self, score: Score, has_settled: bool, distance: float, best: Score) -> None:
        """Count a local search that began independently of the best point."""
        self.n_starts += 1
        is_there = self.rise == 0 and distance < 1e-3 * _SAME_POINT  # with no scale to judge by
        if has_settled and (is_there or self.is_level_with(score, best)):
            self.n_tying += 1
            self.n_agreeing += distance < _SAME_POINT

    def lacks_only_starts(self, nfev: int, dim: int) -> bool:
        """Whether it is time to stop, and the starts so far agree but are too few."""
        return self.n_agreeing == self.n_starts < LEAST_STARTS and nfev >= _UNANIMOUS * dim

    def is_met(self, nfev: int, dim: int, is_additive: bool) -> bool:
        least = DIVIDED
        if not self.is_on_plateau:
            if self.n_agreeing >= max(0.85 * self.n_starts, LEAST_STARTS):
                # Where a descent is slow, few starts fit in, and they may agree by chance.
                slow = 0 if is_additive else min(15 * self.improved_at, _MAJORITY * dim)
                return nfev >= max(_UNANIMOUS * dim, 2 * self.improved_at, slow)
            if 2 * self.n_tying >= self.n_starts >= 10:
                least = _MAJORITY
        return nfev >= max(least * dim, 3 * self.improved_at)

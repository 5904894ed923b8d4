"""When the best point last improved, and how many independent starts have ended at it.

Starts that only reach its value count for less, and on a plateau for nothing, since all tie there.
"""

import math
from collections.abc import Sequence

from ..._core.engine.gate import Gate
from ..._core.search.local import Local
from .tuning import Tuning

Score = tuple[float, float]  # violation, value

_ROUNDING = 1e-13


class Progress:
    def __init__(self, gate: Gate, tuning: Tuning) -> None:
        self._gate, self._tuning = gate, tuning
        self._has_only_integers = gate.space.box.n_integers == gate.space.box.dim
        self.record = [math.inf, math.inf]  # the best score, however small its gain
        self.is_polished = False  # a descent has started from that point, or has found it

        # What was last seen around the best point. Tolerances follow these, and not the box.
        self.rise = 0.0  # over the scaling box, in the variable that matters least
        self.noise = 0.0
        self.is_on_plateau = False
        self.is_probed = False  # since the last real improvement

        self.best = [math.inf, math.inf]  # at that improvement
        self.improved_at = 0
        self.n_starts = 0
        self.n_agreeing = 0  # starts that ended at the best point
        self.n_tying = 0  # or at its value
        self.n_exact = 0  # of those, as low as it to the finest tolerance
        self.n_other_minima = 0  # distinct places at which they ended behind it
        self.is_valley_tested = self.is_one_valley = False
        self.do_starts_tie = False  # many, and nearly all

    def _is_behind(self, score: Sequence[float], tolerance: float) -> bool:
        violation, value = self._gate.score
        if score[0] != violation:
            return score[0] > violation * (1 + 1e3 * tolerance)
        return score[1] > value + tolerance * self.rise + self.noise + _ROUNDING * abs(value)

    def is_level(self, score: Score) -> bool:
        """Whether a score is as good as the best, within the tolerances."""
        return not self._is_behind(score, 1e-9)

    def has_record(self) -> bool:
        """Whether the best score has fallen since it was last noted."""
        violation, value = self._gate.score
        return violation < self.record[0] or value + 1e-12 * abs(value) < self.record[1]

    def has_improved(self) -> bool:
        """Whether it has done so by more than the tolerances."""
        return self._is_behind(self.best, 1e-9)

    def _note_improvement(self) -> None:
        last = self.best
        if self._is_behind(last, 1e-12):
            best = self._gate.score
            self.n_exact = 0
            is_real = self._is_behind(last, 1e-9)
            if self.n_tying and is_real:
                self.n_agreeing, self.n_tying, self.do_starts_tie = 0, 0, False
                self.n_other_minima += 1
            if is_real:
                self.is_valley_tested = self.is_one_valley = False
            if not self.best[1] - best[1] < 1e-3 * self.rise + 100 * self.noise:
                self.rise = self.noise = 0.0  # they were seen somewhere else
            self.best, self.improved_at, self.is_probed = list(best), self._gate.n_tried, False

    def note_record(self) -> None:
        self.record, self.is_polished = list(self._gate.score), self._has_only_integers
        self._note_improvement()

    def note_polish(self, is_polished: bool) -> None:
        self.is_polished = is_polished

    def note_noise(self, noise: float) -> None:
        has_fallen, self.noise = noise < self.noise, noise
        if has_fallen:  # which may show an improvement that it hid
            self._note_improvement()

    def note_probe(self, rise: float, is_on_plateau: bool, is_valid: bool) -> None:
        self.rise = rise if rise < math.inf else 0.0
        self.is_on_plateau, self.is_probed = is_on_plateau, is_valid
        self._note_improvement()  # on what may be a finer scale

    def note_valley(self, is_one_valley: bool) -> None:
        self.is_valley_tested, self.is_one_valley = True, is_one_valley

    def note_end(self, searcher: Local, is_new: bool) -> None:
        """Count a search that began independently of the best point, and may be at a new place."""
        self.n_starts += 1
        distance, near = searcher.distance_to_best(), self._tuning.same_point
        is_there = self.rise == 0 and distance < 1e-3 * near  # with no scale to judge by
        if searcher.has_settled and (is_there or self.is_level(searcher.score)):
            self.n_tying += 1
            self.n_agreeing += distance < near
            self.n_exact += is_there or not self._is_behind(searcher.score, 1e-12)
        else:
            self.n_other_minima += is_new or not searcher.has_settled
        least = max(self._tuning.n_tying_for_repeats, self._tuning.nearly_all * self.n_starts)
        self.do_starts_tie = self.n_tying >= least and not self.is_on_plateau

    def is_blocked(self) -> bool:
        """Whether keep_feasible has withheld most trials, and no search got to the best value."""
        gate = self._gate
        return gate.memory is None and gate.n_skipped > gate.nfev and not self.n_tying

    def _starts_wanted(self) -> float:
        """Return after how many starts no further minimum is to be expected.

        With w minima from n starts, Boender and Rinnooy Kan (1987) expect w (n - 1) / (n - w - 2)
        in all. That is below w + 1/2 once n is above 2 w^2 + 3 w + 2.
        """
        w = 1 + self.n_other_minima
        if w > self._tuning.most_minima or self.n_tying < self.n_starts // 2:
            return math.inf
        return 2 * w * w + 3 * w + 3

    def is_confirmed(self, patience: float = 1) -> bool:
        """In a single valley, starts only have to show that the descents get to its bottom."""
        if self.is_one_valley:
            return self.n_exact >= patience * self._tuning.starts_in_valley
        is_exact = self.n_exact >= self._tuning.least_starts
        return is_exact and self.n_starts >= patience * self._starts_wanted()

    def may_be_confirmed(self) -> bool:
        """Whether a few more descents are likely to do that."""
        if self.is_one_valley:
            return self.n_starts < self._tuning.most_starts_in_valley + self.n_exact
        return self.n_starts < self._starts_wanted() < math.inf

    def exact_value(self) -> float:
        """Return the highest value at which a descent can add nothing to the best one."""
        value = self._gate.score[1]
        return value + 1e-14 * self.rise + self.noise + _ROUNDING * abs(value)

    def least_effort(self, unit: float, improved_at: int, is_additive: bool) -> float:
        """Return the trials after which a run may end. `unit` is D, unless a caller scales it."""
        tuning = self._tuning
        unanimous, majority, least = tuning.efforts
        if not self.is_on_plateau:
            if self.n_agreeing >= max(tuning.nearly_all * self.n_starts, tuning.least_starts):
                slow = 0 if is_additive else min(tuning.slow_descent * improved_at, majority * unit)
                return max(unanimous * unit, 2 * improved_at, slow)
            if 2 * self.n_tying >= self.n_starts >= 10:
                least = majority
        return max(least * unit, 3 * improved_at)

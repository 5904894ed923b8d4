"""When the best point last improved, and how many independent starts have ended at it.

Starts that only reach its value count for less, and on a plateau for nothing, since all tie there.
"""

import math

from ..._core.engine.gate import Gate
from ..._core.search.local import Local
from .tuning import Tuning

Score = tuple[float, float]  # violation, value

_ROUNDING = 1e-13


class Progress:
    def __init__(self, gate: Gate, tuning: Tuning) -> None:
        self._gate, self._tuning = gate, tuning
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
        self.do_starts_tie = False  # many, and nearly all

    def _is_behind(self, score: Score, tolerance: float) -> bool:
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
        return self._is_behind((self.best[0], self.best[1]), 1e-9)

    def _note_improvement(self) -> None:
        last = self.best[0], self.best[1]
        if self._is_behind(last, 1e-12):
            best = self._gate.score
            if self.n_tying and self._is_behind(last, 1e-9):
                self.n_agreeing, self.n_tying, self.do_starts_tie = 0, 0, False
            if not self.best[1] - best[1] < 1e-3 * self.rise + 100 * self.noise:
                self.rise = self.noise = 0.0  # they were seen somewhere else
            self.best, self.improved_at, self.is_probed = list(best), self._gate.n_tried, False

    def note_record(self) -> None:
        box = self._gate.space.box
        self.record, self.is_polished = list(self._gate.score), box.n_integers == box.dim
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

    def note_end(self, searcher: Local) -> None:
        """Count a local search that began independently of the best point."""
        self.n_starts += 1
        distance, near = searcher.distance_to_best(), self._tuning.same_point
        is_there = self.rise == 0 and distance < 1e-3 * near  # with no scale to judge by
        if searcher.has_settled and (is_there or self.is_level(searcher.score)):
            self.n_tying += 1
            self.n_agreeing += distance < near
        least = max(self._tuning.n_tying_for_repeats, self._tuning.nearly_all * self.n_starts)
        self.do_starts_tie = self.n_tying >= least and not self.is_on_plateau

    def is_blocked(self) -> bool:
        """Whether keep_feasible has withheld most trials, and no search got to the best value."""
        gate = self._gate
        return gate.memory is None and gate.n_skipped > gate.nfev and not self.n_tying

    def lacks_only_starts(self, dim: int) -> bool:
        """Whether it is time to stop, and the starts so far agree but are too few."""
        are_few = self.n_agreeing == self.n_starts < self._tuning.least_starts
        return are_few and self._gate.n_tried >= self._tuning.efforts[0] * dim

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

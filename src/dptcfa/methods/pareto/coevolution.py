"""Shares a run among the single searches and the two populations, by what each gains for the front.

They exchange members through the front, so each goes on from the others' best points.
"""

import math

from .tuning import ParetoTuning

SEARCHES, RING, SCALE_FREE = PARTS = range(3)

_PRIOR = 10  # trials of a usual gain, which is 1, that a population is taken to have had


class Coevolution:
    def __init__(self, tuning: ParetoTuning, has_searches: bool) -> None:
        self._tuning = tuning
        self._parts = [part for part in tuning.parts if has_searches or part != SEARCHES]
        self.gains, self.counts = [0.0] * len(PARTS), [0.0] * len(PARTS)  # sums that fade
        self.credits = [0.0] * len(PARTS)  # the trials that each is owed

    def is_sound(self) -> bool:
        return all(0 <= one < 1e100 for one in (*self.gains, *self.counts))

    def _shares(self) -> list[float]:
        """Beyond their least, they go by the gain for a trial, to the power 1.5."""
        rates = [
            (self.gains[i] + _PRIOR * (i != SEARCHES)) / (self.counts[i] + _PRIOR) for i in PARTS
        ]
        rates = [rates[i] * math.sqrt(rates[i]) * (i in self._parts) for i in PARTS]
        least = [self._tuning.least_shares[i] * (i in self._parts) for i in PARTS]
        each = (1 - math.fsum(least)) / math.fsum(rates)
        return [least[i] + each * rates[i] for i in PARTS]

    def note(self, counts: list[int], gains: tuple[float, ...], n_tried: int) -> None:
        """Take each part's trials and gains since the last call."""
        n_new = sum(counts)
        kept = 1 / (1 + n_new / (self._tuning.memory * n_tried + 1))
        for i, share in enumerate(self._shares()):
            self.credits[i] += share * n_new - counts[i]
            self.gains[i] = kept * self.gains[i] + gains[i]
            self.counts[i] = kept * self.counts[i] + counts[i]

    def next_part(self, least: float) -> int:
        """A search takes many trials at once, so it must be owed at least so many."""
        if self.credits[SEARCHES] >= least:
            return SEARCHES
        return RING if self.credits[RING] >= self.credits[SCALE_FREE] else SCALE_FREE

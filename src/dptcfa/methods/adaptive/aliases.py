"""Which of a fit's equal minima is nearest to the guess, and whether a nearer alias may exist."""

import math
from typing import TYPE_CHECKING

from .tuning import Tuning

if TYPE_CHECKING:
    from ..._core.squares.multistart import MultistartMarquardt

_MOST_LOG = 750  # of a double, which keeps distances positive


def distance_from(guess: list[float], searcher: "MultistartMarquardt") -> float:
    """Most models are written so that their parameters are positive.

    A tiny period is near to 0 too, but like any alias it is far more sensitive.
    """
    distance, sensitivity = float(_MOST_LOG), 0.0
    point, slopes = searcher.point.tolist(), searcher.column_lengths()
    for x, own, slope in zip(point, guess, slopes, strict=True):
        distance += math.log1p(abs(x - own)) + 0.01 * (x < 0 <= own)
        sensitivity = max(sensitivity, min(abs(x) * slope, 1e300))
    return distance + math.log(sensitivity or 1)


class Alias:
    """The variable of the nearest minimum that is most likely to be one."""

    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self.variable = 0
        self.length = self.term = 0.0  # over which it acts linearly, and its effect over that
        self.distance = 0.0  # from the guess, in such lengths for each residual
        self.n_scans_due = self.n_scans = 0

    def clear(self) -> None:
        self.distance, self.n_scans_due = 0.0, 0

    def allow_new_scans(self) -> None:
        self.n_scans = 0

    def note_minimum(
        self, searcher: "MultistartMarquardt", guess: list[float], n_rows: int, may_scan: bool
    ) -> None:
        point, slopes = searcher.point.tolist(), searcher.column_lengths()
        for j, length in enumerate(searcher.evidence.linear_lengths()):
            distance = abs(point[j] - guess[j]) / (n_rows * length or math.inf)
            if distance > self.distance:
                self.distance, self.variable = distance, j
                self.length, self.term = length, slopes[j] * length
        is_far = self.distance > self._tuning.alias_distance
        if is_far and may_scan and self.n_scans < 2 * len(guess):
            # One that is smaller than its guess may be a period.
            x, own = point[self.variable], guess[self.variable]
            self.n_scans_due = 1 + (1e-100 < abs(x) < (abs(own) or 1))

    def take_scan(self) -> bool:
        """Return whether it is to be in 1 / x."""
        self.n_scans_due, self.n_scans = self.n_scans_due - 1, self.n_scans + 1
        return self.n_scans_due > 0

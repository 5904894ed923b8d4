"""Whether a long descent is still gaining, measured in windows of its own evaluations.

The minimum's value is unknown, so only ratios of gains can tell. Along a valley they keep their
size, and near a minimum they shrink quickly. Gains that have become small and then stopped
shrinking show neither: the descent has stalled, as a rule because kinks have spoilt its curvature.
"""

import math

from .context import Context, Search

# What a slice shows: nothing new; progress; a stall, which a restart may end; one that it has not.
UNKNOWN, GAINING, STALLED, STOPPED = range(4)


class Pace:
    def __init__(self, context: Context) -> None:
        self._tuning = context.tuning
        self._window = context.tuning.pace_window * context.dim
        self.number = 0  # of the search
        self.n_used = 0  # since the last window ended
        self.value, self.travel = math.inf, 0.0  # at that time
        # Gains are for each evaluation. The greatest and that at a stall outlast a restart.
        self.gain, self.peak, self.stalled_gain = math.inf, 0.0, math.inf

    def _follow(self, number: int) -> None:
        self.number, self.n_used, self.value, self.gain = number, 0, math.inf, math.inf

    def measure(self, search: Search, n_used: int) -> int:
        """Take note of a slice. After STALLED, the part's next search is taken for the restart."""
        tuning, searcher = self._tuning, search.searcher
        if search.number != self.number:
            self._follow(search.number)
            self.peak, self.stalled_gain = 0.0, math.inf
        self.n_used += n_used
        if self.n_used < self._window:
            return UNKNOWN
        (violation, value), earlier = searcher.score, self.gain
        gain, travel = (self.value - value) / self.n_used, searcher.travel - self.travel
        self.n_used, self.value, self.travel = 0, math.inf if violation else value, searcher.travel
        if not gain < math.inf:  # in the first window, where any search gains most
            return GAINING
        self.gain, self.peak = gain, max(self.peak, gain)
        if not tuning.lasting_gain * earlier < gain < tuning.small_gain * self.peak:
            return GAINING
        if gain < tuning.restart_gain * self.stalled_gain:
            self._follow(search.number + 1)
            self.stalled_gain = gain
            return STALLED
        return STOPPED if travel < tuning.travel_at_rest else GAINING

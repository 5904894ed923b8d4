"""What the schedule and its parts remember between slices."""

import math

# Where a descent starts: the best of some random points; the best point with a few variables drawn
# anew; the best point with all moved a little; a firefly of the merged populations; the best point.
RANDOM, HOP, NEAR, MERGE, BEST = range(5)


class Notes:
    """A part is known here by its row in the table, and the number of rows stands for nobody."""

    def __init__(self, n_parts: int) -> None:
        self.part = n_parts  # whose slice this is
        self.began_at = 0
        self.record = [math.inf, math.inf]
        self.n_starts = [0] * n_parts
        self.is_independent = [False] * n_parts  # its start owes nothing to the best point
        self.is_opening = True
        self.is_additive = False
        self.is_polished = False  # a descent has started from the best point, or has found it
        self.start = BEST  # of the present descent
        self.lucky_start = RANDOM
        self.narrow_size = 0
        self.n_residuals = 0

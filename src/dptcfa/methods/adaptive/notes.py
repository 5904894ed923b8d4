"""What the schedule and its parts remember between slices."""

import math

# Where a descent starts: the best of some random points; the best point with a few variables drawn
# anew; the best point with all moved a little; a firefly of the merged populations; the best point.
RANDOM, HOP, NEAR, MERGE, BEST = range(5)

# How likely the bounds are to be far too wide, in orders of magnitude.
TIGHT, DOUBTFUL, SUSPECT, LOOSE = range(4)


class Notes:
    """A part is known here by its row in the table, and the number of rows stands for nobody."""

    def __init__(self, n_parts: int) -> None:
        self.part = n_parts  # whose slice this is
        self.began_at = 0  # in trials, skipped ones included
        self.record = [math.inf, math.inf]
        self.n_starts = [0] * n_parts
        self.is_independent = [False] * n_parts  # its start owes nothing to the best point
        self.is_opening = True
        self.is_first_leg = False  # of the opening descent
        self.is_additive = False
        self.is_polished = False  # a descent has started from the best point, or has found it
        self.start = [BEST] * n_parts  # of each descent's present search
        self.lucky_start = [RANDOM] * n_parts
        self.looseness = TIGHT
        self.nfev_before = 0  # that slice
        self.is_repeating = False  # most of the last slice's trials were skipped
        self.relative_noise = 0.0  # as the descent last saw it at the best point
        self.is_inexact = False  # a descent has met more than rounding
        self.is_repeated = False  # the best point, once, to tell whether that is random
        self.surveyed_at = 0
        self.is_surveying = False
        self.has_loose_sign = False  # the values have suggested that the bounds are too wide
        self.ring_size = 0
        self.is_campaigning = False
        self.campaign_end = 0  # in evaluations: as planned, and afterwards as it came
        self.n_groups_begun = 0  # in that campaign
        self.n_constraints = 0

    def is_record(self, best: tuple[float, float]) -> bool:
        violation, value = self.record
        return best[0] < violation or best[1] + 1e-12 * abs(best[1]) < value

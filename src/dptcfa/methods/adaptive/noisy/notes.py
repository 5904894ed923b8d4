"""What the noisy schedule remembers between slices."""

import math


class NoiseNotes:
    def __init__(self) -> None:
        self.has_noise = False  # some point has given two values
        self.is_averaging = False  # the usual parts have handed over

        self.checked_at = 0  # in evaluations: when the answer was last measured
        self.is_measuring = False
        self.is_confirming = False  # that measurement is the second, of a value below the target
        self.n_refused = 0  # estimates in a row that had no value
        self.earlier = [math.inf, math.inf, 0.0]  # the answer's violation, mean and error before
        self.was_steep = False  # the gain that led to it
        self.record = math.inf  # the best value, when the latest measurement began
        self.earlier_records = [math.inf, math.inf]  # after the two before it
        self.reproduced_at = 0  # in evaluations: when a repeat last gave the best value again

        self.is_racing = False
        self.is_deciding = False  # a scout that loses this race ends
        self.raced_at = 0  # in evaluations
        self.n_scouts = 0
        self.scouted = 0  # trials, in scouts and their races
        self.leaders_number = 0  # among the scouts
        self.leaders_cost = 0  # the trials that it took to come to the floor

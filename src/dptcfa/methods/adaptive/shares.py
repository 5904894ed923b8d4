"""Whose turn it is. Each part gets a share of the evaluations, and a larger one while it leads."""

import math

PARTS = ("descent", "wide", "narrow", "ring", "scale_free", "scan")
DESCENT, WIDE, NARROW, RING, SCALE_FREE, SCAN = range(len(PARTS))
NOBODY = len(PARTS)

# Local searches pay at once and populations in the long run, so the shares shift as a run goes on.
EARLY_SHARES = [2.5, 6.0, 0.5, 0.5, 0.4, 0.2]
LATE_SHARES = [2.0, 2.5, 0.5, 1.5, 2.0, 0.2]
HALFWAY = 1500  # evaluations for each variable
LEAD_FACTOR = 3.0  # for the part that set the last record
FRESH_LEAD_FACTOR = 6.0  # until that record is as old as the run was when it was set


class Shares:
    def __init__(self) -> None:
        # Evaluations used, over the share; the least goes next. Small shares get a late start.
        self.debts = [1 / share for share in EARLY_SHARES]
        self.leader = NOBODY
        self.led_at = 0

    def exclude(self, part: int) -> None:
        self.debts[part] = math.inf

    def note_record(self, part: int, nfev: int) -> None:
        self.leader, self.led_at = part, nfev

    def charge(self, part: int, turns: float, nfev: int, dim: int) -> None:
        lateness = nfev / (nfev + HALFWAY * dim)
        share = (1 - lateness) * EARLY_SHARES[part] + lateness * LATE_SHARES[part]
        if part == self.leader:
            share *= FRESH_LEAD_FACTOR if nfev < 2 * self.led_at else LEAD_FACTOR
        self.debts[part] += turns / share

    def next_part(self) -> int:
        return self.debts.index(min(self.debts))

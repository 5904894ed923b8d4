"""Whose turn it is. Each part gets a share of the evaluations, and a larger one while it leads."""

import math

PARTS = ("descent", "wide", "narrow", "ring", "scale_free", "scan")
DESCENT, WIDE, NARROW, RING, SCALE_FREE, SCAN = range(len(PARTS))
NOBODY = len(PARTS)

SHARES = [2.2, 4.4, 0.5, 0.65, 0.6, 0.18]
LEAD_FACTOR = 3.0  # for the part that set the last record
FRESH_LEAD_FACTOR = 6.0  # until that record is as old as the run was when it was set


class Shares:
    def __init__(self) -> None:
        # Evaluations used, over the share; the least goes next. Small shares get a late start.
        self.debts = [1 / share if share else math.inf for share in SHARES]
        self.leader = NOBODY
        self.led_at = 0

    def exclude(self, part: int) -> None:
        self.debts[part] = math.inf

    def note_record(self, part: int, nfev: int) -> None:
        self.leader, self.led_at = part, nfev

    def charge(self, part: int, turns: float, nfev: int) -> None:
        share = SHARES[part]
        if part == self.leader:
            share *= FRESH_LEAD_FACTOR if nfev < 2 * self.led_at else LEAD_FACTOR
        self.debts[part] += turns / share

    def next_part(self) -> int:
        return self.debts.index(min(self.debts))

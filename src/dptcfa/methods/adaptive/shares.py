"""Whose turn it is. Each part gets a share of the evaluations, and a larger one while it leads."""

from collections.abc import Sequence

from .table import Row

HALFWAY = 1500  # evaluations for each variable, between the early shares and the late ones
LEAD_FACTOR = 3.0  # for the part that set the last record
FRESH_LEAD_FACTOR = 9.0  # until that record is as old as the run was when it was set
_NEVER = 1e99


class Shares:
    def __init__(self, rows: Sequence[Row]) -> None:
        # Evaluations used, over the share; the least goes next. Small shares get a late start.
        self.debts = [1 / row.early_share if row.early_share else _NEVER for row in rows]
        self.leader = len(rows)
        self.led_at = 0

    def note_record(self, part: int, nfev: int) -> None:
        self.leader, self.led_at = part, nfev

    def charge(self, part: int, row: Row, turns: float, nfev: int, dim: int) -> None:
        lateness = nfev / (nfev + HALFWAY * dim)
        share = (1 - lateness) * row.early_share + lateness * row.late_share
        if part == self.leader:
            share *= FRESH_LEAD_FACTOR if nfev < 2 * self.led_at else LEAD_FACTOR
        if share:
            self.debts[part] += turns / share

    def next_part(self) -> int:
        return self.debts.index(min(self.debts))

    def pass_over(self, part: int) -> None:
        """A part that has nothing to do saves up no turns, and is asked ever less often."""
        self.debts[part] = 1.1 * self.debts[part] + 2

"""Whose turn it is: that of the part which has used least of its share.

A part's debt is the evaluations that it has used, over its share. The part that set the last record
is the leader, and has a larger share. Parts are known here by their rows' numbers.
"""

from collections.abc import Sequence

from .context import Context, Row


def _are_sound(numbers: Sequence[float]) -> bool:
    return all(0 <= number < 1e100 for number in numbers)


class SliceAllocator:
    """For runs in which one part at a time has a slice of evaluations."""

    def __init__(self, context: Context, first_debts: Sequence[float]) -> None:
        self._context = context
        self._turn = context.tuning.least_slice * context.dim
        self._halfway = context.tuning.halfway * context.dim
        self.debts = list(first_debts)
        self.leader, self.led_at = len(first_debts), 0

    def is_sound(self) -> bool:
        return _are_sound(self.debts)

    def note_leader(self, row: Row) -> None:
        self.leader, self.led_at = row.number, self._context.gate.n_tried * row.part.has_fresh_lead

    def drop_leader(self) -> None:
        self.leader = len(self.debts)

    def charge(self, row: Row, weight: float, n_used: int, n_tried: int) -> None:
        # A searcher that could not even start must not get the turn again at once.
        turns = (n_used / self._turn or 1.0) / (weight or 1.0)
        share = row.shares.at(n_tried / (n_tried + self._halfway))
        if row.number == self.leader:
            tuning = self._context.tuning
            share *= tuning.fresh_lead_factor if n_tried < 2 * self.led_at else tuning.lead_factor
        if share:
            self.debts[row.number] += turns / share

    def admit(self, row: Row) -> None:
        """Let a part that could not start before take its turns from now on."""
        if row.shares.early:
            self.debts[row.number] = min(self.debts)

    def next_part(self) -> int:
        return self.debts.index(min(self.debts))

    def pass_over(self, part: int) -> None:
        """A part that has nothing to do saves up no turns, and is asked ever less often."""
        self.debts[part] = self._context.tuning.pass_over * self.debts[part] + 2


class PointAllocator:
    """For asynchronous runs, which share out single points by fair queueing."""

    def __init__(self, context: Context, rows: Sequence[Row]) -> None:
        self._context = context
        self.shares = [0.0] * len(rows)
        self.debts = [0.0] * len(rows)
        self.level = 0.0  # the debt of the part that was last served
        self.leader = len(rows)

    def is_sound(self) -> bool:
        return _are_sound([*self.shares, *self.debts, self.level])

    def note_leader(self, row: Row) -> None:
        self.leader = row.number

    def set_weight(self, row: Row, weight: float) -> None:
        context, tuning, gate = self._context, self._context.tuning, self._context.gate
        width = gate.n_out / (gate.n_out + tuning.many_workers * context.dim)
        halfway = tuning.halfway * max(context.dim, gate.n_out / tuning.workers_for_time)
        share = weight * row.asynchronous_shares.at(gate.n_tried / (gate.n_tried + halfway), width)
        self.shares[row.number] = share * (tuning.lead_factor if row.number == self.leader else 1.0)

    def in_order(self) -> list[int]:
        parts = [part for part, share in enumerate(self.shares) if share]
        return sorted(parts, key=self.debts.__getitem__)

    def workers_of(self, part: int, n_workers: int) -> float:
        return n_workers * self.shares[part] / (sum(self.shares) or 1)

    def is_within_share(self, part: int) -> bool:
        allowance = self._context.tuning.allowance * self._context.dim
        return (self.debts[part] - self.level) * self.shares[part] < self.workers_of(
            part, allowance
        )

    def charge(self, part: int) -> None:
        self.debts[part] += 1 / (self.shares[part] or 1)

    def note_served(self, debt: float) -> None:
        """A part that had no point when it was due saves up no turns."""
        self.level = level = max(self.level, debt)
        self.debts = [one if one > level else level for one in self.debts]

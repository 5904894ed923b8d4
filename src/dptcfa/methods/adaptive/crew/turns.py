"""Whose point is next, by fair queueing: the part that is furthest behind its share."""

from collections.abc import Sequence

from ..shares import HALFWAY, LEAD_FACTOR

ALLOWANCE = 30  # the run's points for each variable, by which batches may be ahead of their share
WORKERS_PER_VARIABLE = 3  # with more, the shares shift by time and not by evaluations


class Turns:
    """A part is known by its row in the table, and the number of rows stands for nobody."""

    def __init__(self, n_parts: int) -> None:
        self.shares = [0.0] * n_parts
        self.debts = [0.0] * n_parts  # points drawn, over the share
        self.level = 0.0  # the debt of the part that was last served for it
        self.leader = n_parts  # it set the last record
        self.urgent = n_parts  # the rule for stopping waits for it

    def is_sound(self) -> bool:
        numbers = [*self.shares, *self.debts, self.level]
        are_parts = max(self.leader, self.urgent) <= len(self.shares)
        return are_parts and all(0 <= number < 1e100 for number in numbers)

    def reckon(
        self, shares: Sequence[tuple[float, float]], n_tried: int, dim: int, n_out: int
    ) -> None:
        """Blend each part's early and late share."""
        lateness = n_tried / (n_tried + HALFWAY * max(dim, n_out / WORKERS_PER_VARIABLE))
        self.shares = [
            float(early + lateness * (late - early)) * (LEAD_FACTOR if part == self.leader else 1)
            for part, (early, late) in enumerate(shares)
        ]

    def in_order(self) -> list[int]:
        parts = [part for part, share in enumerate(self.shares) if share]
        return sorted(parts, key=self.debts.__getitem__)

    def workers_of(self, part: int, n_workers: int) -> float:
        return n_workers * self.shares[part] / (sum(self.shares) or 1)

    def is_within_share(self, part: int, dim: int) -> bool:
        lead = (self.debts[part] - self.level) * self.shares[part]
        return part == self.urgent or lead < self.workers_of(part, ALLOWANCE * dim)

    def charge(self, part: int) -> None:
        self.debts[part] += 1 / (self.shares[part] or 1)

    def note_served(self, debt: float) -> None:
        """A part that had no point when it was due saves up no turns."""
        self.level = level = max(self.level, debt)
        self.debts = [one if one > level else level for one in self.debts]

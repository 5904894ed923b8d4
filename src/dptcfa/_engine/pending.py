"""The points that an asynchronous run has given out, and how long each has been away.

Time is counted in values told, so that no choice depends on the clock.
"""

from dataclasses import dataclass, field

import numpy as np

from .._types import Floats
from ..methods.schedule import Trial
from .kdtree import KdTree
from .rounding import common_reach, farthest_rounding, rounding_reaches

OVERDUE = 16  # times the usual wait
_WAITS_AVERAGED = 200
_ENOUGH_MISSES, _MOST_MISSES = 2, 4


@dataclass(slots=True, eq=False)
class Pending:
    x: Floats
    trials: list[Trial] = field(default_factory=list)  # that wait for its score
    constraint_values: Floats | None = None  # one row, if it has been screened
    identity: int = -1  # once it is out: the number of points given out before it
    given_at: int = 0


def key_of(x: Floats) -> bytes:
    return x.tobytes()


class PendingSet:
    def __init__(self) -> None:
        self.out: dict[int, Pending] = {}  # the oldest first
        self.awaited: dict[int, Pending] = {}  # those that are not overdue
        self._by_key: dict[bytes, list[Pending]] = {}
        self._tree: KdTree | None = None  # of the awaited, once a told point was none of ours
        self.n_given = 0
        self.n_told = 0
        self.usual_wait = 0.0
        # Asks that were answered by a near miss on no simple grid, less points told exactly.
        # Enough of them show that the user rounds, even if the grid is uneven.
        self.n_misses = 0
        self.missed_at = 0  # n_given, at the last one

    def enter(self, entry: Pending, is_awaited: bool = True) -> None:
        self.out[entry.identity] = entry
        self._by_key.setdefault(key_of(entry.x), []).append(entry)
        if is_awaited:
            self.awaited[entry.identity] = entry
            if self._tree is not None:
                self._tree.add(entry.identity, entry.x)

    def recover(self) -> None:
        """Make all agree with `out` again, after an exception in the middle of a change."""
        out, awaited = self.out, self.awaited
        self._by_key, self.awaited, self._tree = {}, {}, None
        for identity, entry in out.items():
            entry.identity = identity
            self.enter(entry, identity in awaited)

    def give_out(self, entry: Pending) -> None:
        entry.identity, entry.given_at = self.n_given, self.n_told
        self.n_given += 1
        self.enter(entry)

    def at(self, x: Floats) -> list[Pending]:
        return self._by_key.get(key_of(x), [])

    def match(self, rows: Floats, low: Floats, high: Floats, best: Floats) -> list[Pending | None]:
        """Return each row's entry: that of the very point, or else the nearest that rounds to it.

        The best point so far was told too, so it helps to show the grid.
        """
        found: list[Pending | None] = []
        taken: set[Pending] = set()
        for x in rows:
            entry = next((one for one in self.at(x) if one not in taken), None)
            found.append(entry)
            taken.update([entry] if entry else [])
        self.n_misses = max(self.n_misses - len(taken), 0)
        if len(taken) == len(rows):
            return found
        tree, self._tree = self._tree, None  # an exception must not leave it without some points
        if tree is None or tree.is_stale:
            points = {identity: entry.x for identity, entry in self.awaited.items()}
            tree = KdTree(points, farthest_rounding(low, high))
        for entry in taken:
            tree.discard(entry.identity, entry.x)
        for i in [i for i, entry in enumerate(found) if entry is None]:
            others = np.array([best, rows[i - 1], rows[(i + 1) % len(rows)]])
            if (identity := self._find_rounded(tree, rows[i], others, low, high)) is not None:
                found[i] = self.awaited[identity]
                tree.discard(identity, self.awaited[identity].x)
        for entry in found:
            if entry is not None and entry.identity in self.awaited:
                tree.add(entry.identity, entry.x)
        self._tree = tree
        return found

    def _find_rounded(
        self, tree: KdTree, x: Floats, others: Floats, low: Floats, high: Floats
    ) -> int | None:
        for reach in rounding_reaches(x, low, high):
            if (identity := tree.nearest(x, reach)) is not None:
                return identity
        if (identity := tree.nearest(x, np.maximum(reach, farthest_rounding(low, high)))) is None:
            return None
        if self.missed_at != self.n_given:
            self.n_misses, self.missed_at = min(self.n_misses + 1, _MOST_MISSES), self.n_given
        if self.n_misses >= _ENOUGH_MISSES:
            return identity
        return tree.nearest(x, np.maximum(reach, common_reach(x, others, low, high)))

    def stop_awaiting(self, entry: Pending) -> None:
        if self.awaited.pop(entry.identity, None) is not None and self._tree is not None:
            self._tree.discard(entry.identity, entry.x)

    def remove(self, entry: Pending) -> None:
        del self.out[entry.identity]
        self.stop_awaiting(entry)
        twins = self._by_key[key := key_of(entry.x)]
        twins.remove(entry)
        if not twins:
            del self._by_key[key]

    def take_back(self, entry: Pending | None) -> None:
        """Count a value, which is of the user's own point if there is no entry."""
        if entry is not None and entry.identity in self.awaited:
            rate = 1 / min(self.n_told + 1, _WAITS_AVERAGED)
            self.usual_wait += rate * (self.n_told - entry.given_at - self.usual_wait)
        if entry is not None:
            self.remove(entry)
        self.n_told += 1

    def next_overdue(self) -> Pending | None:
        oldest = next(iter(self.awaited.values()), None)
        is_overdue = oldest and self.n_told - oldest.given_at > OVERDUE * (self.usual_wait + 1)
        return oldest if is_overdue else None

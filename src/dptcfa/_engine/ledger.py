"""The points that an asynchronous run has given out, and how long each has been away.

Time is counted in values told, so that no choice depends on the clock.
"""

from dataclasses import dataclass, field

import numpy as np

from .._types import Floats
from ..methods.schedule import Drawn
from .kdtree import KdTree
from .rounding import common_reach, farthest_rounding, rounding_reaches

OVERDUE = 16  # times the usual wait
_WAITS_AVERAGED = 200
_ENOUGH_MISSES, _MOST_MISSES = 2, 4


@dataclass(slots=True, eq=False)
class Errand:
    x: Floats
    trials: list[Drawn] = field(default_factory=list)  # that wait for its score
    residuals: Floats | None = None  # of the constraints, if it has been screened
    identity: int = -1  # once it is out: the number of points given out before it
    given_at: int = 0


def key_of(x: Floats) -> bytes:
    return x.tobytes()


class Ledger:
    def __init__(self) -> None:
        self.out: dict[int, Errand] = {}  # the oldest first
        self.awaited: dict[int, Errand] = {}  # those that are not overdue
        self._by_key: dict[bytes, list[Errand]] = {}
        self._tree: KdTree | None = None  # of the awaited, once a told point was none of ours
        self.n_given = 0
        self.n_told = 0
        self.usual_wait = 0.0
        # Asks that were answered by a near miss on no simple grid, less points told exactly.
        # Enough of them show that the user rounds, even if the grid is uneven.
        self.n_misses = 0
        self.missed_at = 0  # n_given, at the last one

    def enter(self, errand: Errand, is_awaited: bool = True) -> None:
        self.out[errand.identity] = errand
        self._by_key.setdefault(key_of(errand.x), []).append(errand)
        if is_awaited:
            self.awaited[errand.identity] = errand
            if self._tree is not None:
                self._tree.add(errand.identity, errand.x)

    def mend(self) -> None:
        """Make all agree with `out` again, after an exception in the middle of a change."""
        out, awaited = self.out, self.awaited
        self._by_key, self.awaited, self._tree = {}, {}, None
        for identity, errand in out.items():
            errand.identity = identity
            self.enter(errand, identity in awaited)

    def give_out(self, errand: Errand) -> None:
        errand.identity, errand.given_at = self.n_given, self.n_told
        self.n_given += 1
        self.enter(errand)

    def at(self, x: Floats) -> list[Errand]:
        return self._by_key.get(key_of(x), [])

    def match(self, rows: Floats, low: Floats, high: Floats, best: Floats) -> list[Errand | None]:
        """Return each row's errand: the very point, or else the nearest that rounds to it.

        The best point so far was told too, so it helps to show the grid.
        """
        found: list[Errand | None] = []
        taken: set[Errand] = set()
        for x in rows:
            errand = next((one for one in self.at(x) if one not in taken), None)
            found.append(errand)
            taken.update([errand] if errand else [])
        self.n_misses = max(self.n_misses - len(taken), 0)
        if len(taken) == len(rows):
            return found
        tree, self._tree = self._tree, None  # an exception must not leave it without some points
        if tree is None or tree.is_stale:
            points = {identity: errand.x for identity, errand in self.awaited.items()}
            tree = KdTree(points, farthest_rounding(low, high))
        for errand in taken:
            tree.discard(errand.identity, errand.x)
        for i in [i for i, errand in enumerate(found) if errand is None]:
            others = np.array([best, rows[i - 1], rows[(i + 1) % len(rows)]])
            if (identity := self._find_rounded(tree, rows[i], others, low, high)) is not None:
                found[i] = self.awaited[identity]
                tree.discard(identity, self.awaited[identity].x)
        for errand in found:
            if errand is not None and errand.identity in self.awaited:
                tree.add(errand.identity, errand.x)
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

    def stop_awaiting(self, errand: Errand) -> None:
        if self.awaited.pop(errand.identity, None) is not None and self._tree is not None:
            self._tree.discard(errand.identity, errand.x)

    def remove(self, errand: Errand) -> None:
        del self.out[errand.identity]
        self.stop_awaiting(errand)
        twins = self._by_key[key := key_of(errand.x)]
        twins.remove(errand)
        if not twins:
            del self._by_key[key]

    def take_back(self, errand: Errand | None) -> None:
        """Count a value, which is of the user's own point if there is no errand."""
        if errand is not None and errand.identity in self.awaited:
            rate = 1 / min(self.n_told + 1, _WAITS_AVERAGED)
            self.usual_wait += rate * (self.n_told - errand.given_at - self.usual_wait)
        if errand is not None:
            self.remove(errand)
        self.n_told += 1

    def next_overdue(self) -> Errand | None:
        oldest = next(iter(self.awaited.values()), None)
        is_overdue = oldest and self.n_told - oldest.given_at > OVERDUE * (self.usual_wait + 1)
        return oldest if is_overdue else None

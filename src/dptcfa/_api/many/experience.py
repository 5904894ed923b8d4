"""What the fits so far teach the next: where to start, and how long to search.

It changes only between rounds, so no result depends on which worker was quicker.
"""

from typing import Any

import numpy as np

from ..._problem.variables import Problem
from ..._types import Floats
from .solver import Setup

# The starts in a row that must fail to beat a minimum. The columns are for residuals that look
# like noise, that are unclear, and that have a pattern.
_FULL = [
    [6, 12, 90],  # it is no better than a constant
    [9, 21, 90],  # some term is weak
    [3, 12, 60],  # every term is significant
    [9, 21, 60],  # and a parameter is on a bound
    [2, 4, 12],  # the evidence is strong
    [0, 0, 4],  # it is sure
]
_LEAST = [[0, 1, 8], [0, 2, 8], [0, 1, 4], [0, 1, 4], [0, 0, 1], [0, 0, 0]]
# The share of full searches that must gain for all fits of that kind to get one.
_WORTHWHILE = [[0.05, 0.05, 0.02], *[[0.01, 0.01, 0.02]] * 5]

_PRIOR_GAINS = 0.15
_ALL_PROBED = 256  # fits, which fill the dictionary. Ever fewer of the others measure their lengths

_LEAST_NOVELTY = 12  # in variances of the noise
_USUAL_ENTRIES = 256  # beyond which only a fit that needed a later start is added


class Experience:
    def __init__(self, setup: Setup, problem: Problem, first: Floats, count: int) -> None:
        capacity, n_curved = setup.capacity, len(problem.columns()) - len(setup.terms.linear)
        self._problem, self._capacity = problem, capacity
        self._n_usual = min(_USUAL_ENTRIES, capacity, count // 4)
        self.entries, self._n_done = self._to_box([np.array([first, 0 * first])]), 0
        self._n_searched, self._n_gained = np.zeros((2, np.size(_FULL)))
        self._rescued: list[Floats] = []
        self._novel: list[Floats] = []
        self.effort: dict[str, Any] = {"full": (np.ravel(_FULL) * max(n_curved, 3) // 3).tolist()}
        self.effort["least"] = np.ravel(_LEAST).tolist()
        self.end_round()

    def _to_box(self, ends: list[Floats]) -> Floats:
        points, lengths = np.array(ends).transpose(1, 0, 2)
        starts, others = self._problem.to_box(points), self._problem.to_box(points + lengths)
        return np.stack([starts, others - starts], axis=1)

    def note(self, summaries: Any, ends: Floats) -> None:
        """Take the next fits in order, each with its point and its linear lengths.

        How they are cut into chunks makes no difference.
        """
        self._n_done += len(ends)
        kinds, has_gained = summaries["kind"], summaries["has_gained"] > 0
        n_kinds = len(self._n_searched)
        self._n_searched += np.bincount(kinds[kinds >= 0], minlength=n_kinds)
        self._n_gained += np.bincount(kinds[(kinds >= 0) & has_gained], minlength=n_kinds)
        is_novel, size = summaries["novelty"] > _LEAST_NOVELTY, len(self.entries)
        for found, is_one, most in (
            (self._rescued, is_novel & has_gained, self._capacity),
            (self._novel, is_novel & ~has_gained, self._n_usual),
        ):
            # The fits of one round cannot see each other, so many would be near duplicates.
            room = min(most - size, size + 4) - len(found)
            if room > 0:
                found.extend(ends[np.flatnonzero(is_one)[:room]])

    def end_round(self) -> None:
        if new := self._rescued + self._novel:
            self.entries = np.vstack([self.entries, self._to_box(new)])[: self._capacity]
        self._rescued, self._novel = [], []
        rates = (self._n_gained + _PRIOR_GAINS) / (self._n_searched + 1)
        # Where noise-like residuals have hidden a lower minimum, every fit needs its wide probes.
        has_misled = self._n_gained.reshape(np.shape(_FULL))[2:, 0].any()
        self.effort = self.effort | {
            "shares": (rates / np.ravel(_WORTHWHILE)).tolist(),
            "share_probed": 1 if has_misled else _ALL_PROBED / max(self._n_done, 1),
        }
        # A larger dictionary makes the old gains less likely to recur.
        if len(new) > 0.2 * len(self.entries):
            self._n_gained /= 2

"""The Jacobian at a fit's answer, with an estimate of each column's error.

Each column is a difference of second order, taken at two spacings or more. The two one-sided slopes
of a difference disagree by its `bend`, which curvature raises with the spacing and noise lowers.
The spacing with the least bend is kept, and its neighbours tell its error.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..._types import Floats

FIRST_SPACING, WIDEST_SPACING = 1e-5, 0.1  # in sizes of the parameter
RATIO = 16
GOOD_ENOUGH = 1e-8  # relative errors
USELESS = 0.05
MOST_ROUNDS = 6
ROUNDING = 1e-13
NUMBERS_AT_ONCE = 2**21  # of the probes' residuals


def length_of(vector: Floats) -> float:
    return math.sqrt(float(np.einsum("i,i", vector, vector)))


class Ladder:
    """Looks for one parameter's spacing. `column` is None until there is one."""

    def __init__(self, index: int, x: float, low: float, high: float) -> None:
        self.index, self.x, self.low, self.high = index, x, low, high
        self._unit = min(high - low, 1)
        self._widest = WIDEST_SPACING * min(max(abs(x), self._unit), high - low)
        self._next = FIRST_SPACING * (min(abs(x), high - low) or self._unit)
        self._side = 0  # or the only one on which it may probe
        self._direction = 1
        self._has_climbed = False
        self.is_done = self.is_blind = self.is_blocked = False
        self.column: Floats | None = None
        self.spacing, self.length = self._next, 0.0
        self.bend = self.error = math.inf

    def places(self) -> tuple[float, float]:
        """Return where the next two probes put the parameter."""
        x, side = self.x, self._side
        spacing = max(self._next, 16 * math.ulp(x))
        if not side and not self.low <= x - spacing < x + spacing <= self.high:
            side = 1 if self.high - x > x - self.low else -1
        near, far = (
            (x + side * spacing, x + 2 * side * spacing) if side else (x - spacing, x + spacing)
        )
        return min(max(near, self.low), self.high), min(max(far, self.low), self.high)

    def avoid(self, are_usable: Sequence[bool]) -> None:
        """Take word that a probe has no value, or is not allowed."""
        offsets = [place - self.x for place in self.places()]
        self.is_blocked = True
        if offsets[0] * offsets[1] < 0 and any(are_usable):
            self._side = -1 if are_usable[0] else 1
        elif self.column is None:
            self._next /= RATIO * RATIO
        else:
            self._turn()

    def take(self, misfits: Floats, probed: Sequence[Floats]) -> None:
        first, second = (place - self.x for place in self.places())
        if first == second or 0 in (first, second):  # the bounds are a few doubles apart
            self.is_done = True
            return
        slopes = (probed[0] - misfits) / first, (probed[1] - misfits) / second
        are_usable = [length_of(slope) < math.inf for slope in slopes]
        if not all(are_usable):
            self.avoid(are_usable)
            return
        column = (second * slopes[0] - first * slopes[1]) / (second - first)
        length, gap = length_of(column), length_of(slopes[0] - slopes[1])
        if self.column is None and length == gap == 0:
            self.is_blind, self.is_done = True, self._next >= self._widest
            self._next = min(max(100 * self._next, FIRST_SPACING * self._unit), self._widest)
        else:
            self._compare(column, length, gap / length if length else math.inf)

    def _compare(self, column: Floats, length: float, bend: float) -> None:
        change = math.inf
        if self.column is not None and min(length, self.length) > 0:
            change = length_of(column - self.column) / min(length, self.length)
            if change > 4 * max(bend, self.bend):  # rounded parameters bend nothing
                narrow, wide = change, max(change / RATIO, min(bend, self.bend))
                self.bend, bend = (narrow, wide) if self._direction > 0 else (wide, narrow)
        is_first, is_better = self.column is None, self.column is None or bend <= self.bend
        if is_better:
            self.column, self.length, self.bend, self.spacing = column, length, bend, self._next
            self.error, self.is_blind, self._has_climbed = bend, False, not is_first
        self.error = min(self.error, max(change / 8, self.bend * self.bend))
        if not is_first and self.error < GOOD_ENOUGH:
            self.is_done = True
        elif not is_better:
            self._turn()

    def _turn(self) -> None:
        self.is_done = self._has_climbed or self._direction < 0
        self._direction = -1

    def plan(self, signal: float) -> None:
        """Choose the next spacing. `signal` is the length of the model's largest term."""
        if self.column is None:
            return
        if self._direction > 0 and self.spacing >= self._widest:
            self._turn()
        is_rounding = self.bend * self.length * self.spacing < ROUNDING * signal
        ratio = RATIO
        if self._direction > 0 and is_rounding:
            ratio = max(RATIO, int(1e6 * min(self.bend, 1)))
        elif self._direction < 0 and self.bend > USELESS:
            ratio = RATIO * RATIO
        self._next = min(self.spacing * ratio**self._direction, self._widest)


def signal_of(ladders: Sequence[Ladder], misfits: Floats) -> float:
    sizes = [one.length * abs(one.x) for one in ladders if one.error < USELESS]
    return max([length_of(misfits), *sizes])


def climb(
    ladders: Sequence[Ladder],
    x: Floats,
    misfits: Floats,
    evaluate: Callable[[Floats], Sequence[Floats]],
    are_allowed: Callable[[Floats], Sequence[bool]],
    budget: int,
) -> None:
    """Evaluate pairs of probes, round after round, within the budget."""
    n_at_once = max(NUMBERS_AT_ONCE // (2 * len(misfits)), 1)
    for _ in range(MOST_ROUNDS):
        busy: list[Ladder] = []
        pairs: list[Floats] = []
        for ladder in [one for one in ladders if not one.is_done][: budget // 2]:
            pair = np.array([x, x])
            pair[:, ladder.index] = ladder.places()
            if all(verdicts := are_allowed(pair)):
                busy.append(ladder)
                pairs.append(pair)
            else:
                ladder.avoid(verdicts)
        budget -= 2 * len(pairs)
        for first in range(0, len(pairs), n_at_once):
            probed = evaluate(np.concatenate(pairs[first : first + n_at_once]))
            with np.errstate(all="ignore"):
                for i, ladder in enumerate(busy[first : first + n_at_once]):
                    ladder.take(misfits, probed[2 * i : 2 * i + 2])
            del probed
        signal = signal_of(ladders, misfits)
        for ladder in ladders:
            ladder.plan(signal)

"""A second descent, for loose bounds. It starts and steps by orders of magnitude.

It favours small numbers, so it gets turns only where the bounds or the values give cause. Its
points are only starts: no other searcher is drawn to the origin.
"""

import math

from ...._core.base.box import AsinhTransform
from ...._core.engine.searcher import Swarm
from ...._core.search.local import Local
from ...merge import spin
from ..notes import DOUBTFUL, HOP, LOOSE, NEAR, RANDOM, SUSPECT, TIGHT
from ..part import GUESSED_BOUND, Context
from .descent import Descent

# For each grade of looseness.
WEIGHTS = (0.0, 0.1, 1.0, 16.0)
STARTS_BEFORE_STOPPING = (0, 2, 10, 20)

DEPTHS = (1e-8, 1e-11, 1e-6)  # of the linear threshold, from one start to the next
CUMULATIVE_CHANCES = (0.5, 0.9, 1.0)  # of RANDOM, HOP and NEAR
_EXPLOSION = 1e20


def have_exploded(sample: Swarm) -> bool:
    """Whether random points' values span as many magnitudes as only an exponential gives."""
    sizes = [abs(value) for _, value in sample.members()[1].tolist() if 0 < abs(value) < math.inf]
    return bool(sizes) and max(sizes) > _EXPLOSION * min(sizes)


def grade_looseness(context: Context) -> int:
    if context.reach == 0:
        return TIGHT
    is_large = context.reach >= GUESSED_BOUND
    may_be_loose = is_large or context.keeps_sign
    if may_be_loose and (context.stop_rule.is_on_plateau or context.gate.is_loose):
        return LOOSE
    if is_large or context.notes.has_loose_sign:
        return SUSPECT
    return DOUBTFUL if context.keeps_sign else TIGHT


class DescentByDecades(Descent):
    is_reused = False

    @staticmethod
    def weight(context: Context) -> float:
        return WEIGHTS[context.notes.looseness]

    def build(self, view: AsinhTransform | None = None) -> Local:
        depth = DEPTHS[self.context.n_restarts("decades") % len(DEPTHS)]
        return super().build(AsinhTransform(self.context.box, depth))

    def choose_start(self) -> int:
        if self.context.notes.n_starts[self.number] <= 2:
            return RANDOM
        return (RANDOM, HOP, NEAR)[spin(CUMULATIVE_CHANCES, self.context.stream)]

    def start(self, searcher: Local) -> bool:
        super().start(searcher)
        return False  # most of its starts are poor ones, whose ends say nothing of the best point

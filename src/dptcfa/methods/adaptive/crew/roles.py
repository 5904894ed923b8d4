"""How each part works beside the others: its adapter, its share, and how many searches it runs."""

import math
from typing import Any

from ...._core.asynchronous.adapter import Adapter, BatchAdapter
from ...._core.asynchronous.generational import (
    CmaAdapter,
    ModelAdapter,
    RingAdapter,
    ScaleFreeAdapter,
)
from ...._core.asynchronous.local import DescentAdapter, ScanAdapter
from ...._core.model.guided import GuidedCma
from ...._core.search.cma import Cma
from ...._core.search.descent import Descent
from .. import portfolio
from ..part import MOST_FOR_MATRIX, Part
from ..parts import cma, model
from ..table import Row
from .lanes import Lane

WIDE = 10  # workers for each variable, at which the wide searches have half their extra share

OPENING_FACTOR = 3  # about the others' shares over the descent's
LEAST_FOR_OPENING = 10  # workers
# In widths.
LEAST_PACE = 1e-3  # of a stride
SLOW_PACE = 0.015
NEAR_START = 0.12  # for each variable

MOST_FOR_CROSS_TERMS = 20
LARGEST_GENERATION = 64  # of the model's search


class Role:
    """By default a part gives out whole batches, and has a tenth of its share in the table."""

    is_batched = True
    needs_opening = True  # it cannot start before the first values are in

    def __init__(self, row: Row, part: Part) -> None:
        self.row, self.part, self.context = row, part, part.context

    def shares(self, lanes: list[Lane]) -> tuple[float, float]:
        """Return its early and its late share of the points."""
        weight = 0.1 * self.part.weight(self.context)
        return weight * self.row.early_share, weight * self.row.late_share

    def build(self) -> Any:
        return self.part.build()

    def start(self, searcher: Any, is_first: bool) -> bool:
        """As `Part.start`. The first of a part's searches has the part's own name."""
        return self.part.start(searcher)

    def flow(self, searcher: Any) -> Adapter:
        return DescentAdapter(searcher) if isinstance(searcher, Descent) else BatchAdapter(searcher)

    def most_lanes(self, n_workers: float) -> float:
        return 1.5 * n_workers / (self.context.dim + 2)

    def most_out(self, searcher: Any) -> float:
        return math.inf

    def is_free(self, lane: Lane) -> bool:
        """Whether its batches go out whatever its share."""
        return False


def _is_trapped(flow: Any, dim: int) -> bool:
    """A descent that has hardly moved, or has slowed down near its start, is on a ripple."""
    if not isinstance(flow, DescentAdapter):
        return False
    reach = NEAR_START if flow.pace < SLOW_PACE else portfolio.TRAPPED
    return bool(flow.searcher.travel < reach * dim**0.5)


class Descents(Role):
    def shares(self, lanes: list[Lane]) -> tuple[float, float]:
        early, late = super().shares(lanes)
        strides = (getattr(lane.flow, "pace", 1) for lane in lanes if self.is_free(lane))
        if max(strides, default=0) < LEAST_PACE:
            return early, late
        n_wanted = max(self.context.dim, LEAST_FOR_OPENING)  # workers, while that one strides
        n_others = max(self.context.gate.n_out - n_wanted, 0.1 * n_wanted)
        factor = max(OPENING_FACTOR * n_wanted / n_others, 1)
        return factor * early, factor * late

    def start(self, searcher: Any, is_first: bool) -> bool:
        """The best point is the first one's to refine."""
        notes = self.context.notes
        was_polished, notes.is_polished = notes.is_polished, notes.is_polished or not is_first
        is_independent = self.part.start(searcher)
        notes.is_polished = notes.is_polished if is_first else was_polished
        return is_independent

    def is_free(self, lane: Lane) -> bool:
        """With few workers the opening descent has them all, as it has in other runs."""
        context, each = self.context, portfolio.OPENING_DESCENT
        if not lane.is_opening or context.box.n_integers:  # which a descent cannot move
            return False
        if context.notes.is_additive:
            each = portfolio.OPENING_DESCENT_IF_ADDITIVE
        elif _is_trapped(lane.flow, context.dim):
            each = portfolio.FIRST_LEG
        return lane.n_drawn < each * context.dim


class Streaming(Role):
    """A part whose searches always have another point. More start once each has its fill."""

    is_batched = needs_opening = False
    early_share = late_share = share_if_wide = 0.0

    def shares(self, lanes: list[Lane]) -> tuple[float, float]:
        n_out = self.context.gate.n_out
        extra = self.share_if_wide * n_out / (n_out + WIDE * self.context.dim)
        return self.early_share + extra, self.late_share

    def most_lanes(self, n_workers: float) -> float:
        return 64

    def most_out(self, searcher: Any) -> float:
        return float(searcher.size)


class Model(Streaming):
    """Small generations, guided by the model where there can be one. It starts again and again."""

    early_share, late_share = 0.6, 0.1

    def build(self) -> Cma:
        context = self.context
        size = max(min(LARGEST_GENERATION, context.most_points), cma.usual_size(context.dim))
        common = context.box, context.stream, self.part.track, size, context.gate
        if context.constraints is None and 1 < context.dim <= model.MOST_VARIABLES:
            return GuidedCma(*common, False, context.dim <= MOST_FOR_CROSS_TERMS, True)
        return Cma(*common, context.dim > MOST_FOR_MATRIX)

    def start(self, searcher: Cma, is_first: bool) -> bool:
        searcher.sigma, searcher.zooms = model.MODEL_SIGMA, self.context.zooms("model")
        self.context.start_from_merge(searcher, cma.N_MERGED)
        return True

    def flow(self, searcher: Cma) -> Adapter:
        kind = ModelAdapter if isinstance(searcher, GuidedCma) else CmaAdapter
        return kind(searcher, cma.usual_size(self.context.dim))


class Covariance(Streaming):
    early_share, late_share, share_if_wide = 0.02, 0.3, 0.15

    def flow(self, searcher: Cma) -> Adapter:
        return CmaAdapter(searcher, searcher.size)


class ScaleFree(Streaming):
    early_share, late_share, share_if_wide = 0.01, 0.45, 0.05

    def flow(self, searcher: Any) -> Adapter:
        return ScaleFreeAdapter(searcher)


class Ring(Streaming):
    def shares(self, lanes: list[Lane]) -> tuple[float, float]:
        return (20, 20) if lanes else (0, 0)

    def flow(self, searcher: Any) -> Adapter:
        return RingAdapter(searcher)

    def most_lanes(self, n_workers: float) -> float:
        return 0  # a campaign starts it

    def most_out(self, searcher: Any) -> float:
        return float(2 * searcher.n_known or searcher.size)


class Scan(Streaming):
    needs_opening = True

    def shares(self, lanes: list[Lane]) -> tuple[float, float]:
        context = self.context
        if portfolio.ADDITIVITY_TEST in context.searchers:
            return 0, 0
        is_fruitful = portfolio.is_fruitful(context.searchers.get("scan"))
        if context.notes.is_additive and is_fruitful and context.n_restarts("scan") < 1:
            return 200, 200
        return 0.01, 0.01

    def flow(self, searcher: Any) -> Adapter:
        return ScanAdapter(searcher)

    def most_lanes(self, n_workers: float) -> float:
        return 1

    def most_out(self, searcher: Any) -> float:
        return self.context.dim + 1


class Sweep(Streaming):
    def shares(self, lanes: list[Lane]) -> tuple[float, float]:
        weight = float(self.part.weight(self.context))
        return weight, weight

    def flow(self, searcher: Any) -> Adapter:
        return Adapter(searcher)

    def most_out(self, searcher: Any) -> float:
        return math.inf


ROLES: dict[str, type[Role]] = {
    "descent": Descents,
    "covariance": Covariance,
    "model": Model,
    "scale_free": ScaleFree,
    "ring": Ring,
    "scan": Scan,
    "sweep": Sweep,
}

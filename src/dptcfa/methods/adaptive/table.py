"""The one table of the adaptive method's parts.

The schedule, the history's columns, checkpoints and benchmarks/ablation.py all read it.
"""

from collections.abc import Sequence
from typing import NamedTuple

from .part import Part
from .parts.cma import NarrowCma, WideCma
from .parts.decades import DescentByDecades
from .parts.descent import Descent
from .parts.populations import Ring, ScaleFree
from .parts.scan import CoordinateScan
from .parts.sweep import IntegerSweep


class Row(NamedTuple):
    name: str
    part: type[Part]  # builds and starts its searcher
    track: str  # its column in the history; there is room for seven
    # Local searches pay at once and populations in the long run, so shares shift as a run goes on.
    early_share: float
    late_share: float


PARTS = (
    Row("descent", Descent, "quasi_newton", 2.5, 2.0),
    Row("wide", WideCma, "covariance", 6.0, 2.5),
    Row("narrow", NarrowCma, "covariance", 0.5, 0.5),
    Row("ring", Ring, "ring", 0.5, 1.5),
    Row("scale_free", ScaleFree, "scale_free", 0.4, 2.0),
    Row("scan", CoordinateScan, "scan", 0.2, 0.2),
    Row("decades", DescentByDecades, "quasi_newton", 2.5, 2.0),
    Row("sweep", IntegerSweep, "scan", 2.0, 2.0),
)


def tracks_of(rows: Sequence[Row]) -> tuple[str, ...]:
    """The two populations come first, as in the history of the paper's method."""
    return tuple(dict.fromkeys(["scale_free", "ring", *[row.track for row in rows]]))

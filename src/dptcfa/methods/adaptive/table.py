"""The one table of the adaptive method's parts.

The schedule, the history's columns, checkpoints and benchmarks/ablation.py all read it.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .part import Part
from .parts.cma import Covariance
from .parts.decades import DescentByDecades
from .parts.descent import Descent
from .parts.model import Model
from .parts.populations import RingInCampaign, ScaleFreeAlone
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
    Row("covariance", Covariance, "covariance", 4.5, 4.5),
    Row("model", Model, "covariance", 30, 30),
    Row("scale_free", ScaleFreeAlone, "scale_free", 0.7, 8.0),
    Row("ring", RingInCampaign, "ring", 0, 0),  # it takes no turns, but works in campaigns
    Row("scan", CoordinateScan, "scan", 0.2, 0.2),
    Row("decades", DescentByDecades, "quasi_newton", 2.5, 2.0),
    Row("sweep", IntegerSweep, "scan", 2.0, 2.0),
)


class Table(NamedTuple):
    rows: Sequence[Row]
    names: Sequence[str]
    numbers: Mapping[str, int]  # of the rows, by name
    tracks: tuple[str, ...]


def tabulate(rows: Sequence[Row]) -> Table:
    """The populations' tracks come first, as in the history of the paper's method."""
    names = [row.name for row in rows]
    tracks = dict.fromkeys(["scale_free", "ring", *[row.track for row in rows]])
    return Table(rows, names, {name: i for i, name in enumerate(names)}, tuple(tracks))


TABLE = tabulate(PARTS)

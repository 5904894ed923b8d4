"""The one table of the default method's parts.

Both schedulers, the history's columns, checkpoints and the ablation all read it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...schedule import START_TRACK
from ..context import NO_SHARES, Row, Shares
from .asinh_descent import AsinhDescent
from .campaigns import RingInCampaign, VariableGrouping
from .cma import CmaRestarts
from .descent import Descent
from .diagnostics import Additivity, FirstPoints, Probe, Repetition, SecondAdditivity, Valley
from .discrete import DiscreteMoves, NeighbourDescents
from .gradients import BasinHopping, GradientCheck
from .marquardt import LevenbergMarquardt
from .model import Model
from .part import Part
from .populations import ScaleFreeAlone
from .scan import CoordinateScan
from .surrogate import Surrogate
from .sweep import IntegerSweep

# With many workers, time counts and not evaluations. So the shares of an asynchronous run favour
# the searches that never wait for a batch.
ROWS = (
    Row(Surrogate, "covariance"),
    Row(FirstPoints),
    Row(Additivity),
    Row(SecondAdditivity),
    Row(Repetition),
    Row(Probe),
    Row(Valley),
    Row(VariableGrouping),
    Row(Descent, "quasi_newton", Shares(2.5, 2.0), Shares(0.25, 0.2)),
    Row(CmaRestarts, "covariance", Shares(4.5, 4.5), Shares(0.02, 0.3, wide=0.15)),
    Row(Model, "covariance", Shares(30, 30), Shares(0.6, 0.1)),
    Row(ScaleFreeAlone, "scale_free", Shares(0.7, 8.0), Shares(0.01, 0.45, wide=0.05)),
    Row(RingInCampaign, "ring", NO_SHARES, Shares(20, 20)),  # a campaign gives it its turns
    Row(DiscreteMoves, "scan", Shares(4, 2), Shares(0.5, 0.2)),
    Row(NeighbourDescents, "quasi_newton", Shares(10, 6), Shares(0.6, 0.4)),
    Row(CoordinateScan, "scan", Shares(0.2, 0.2), Shares(0.01, 0.01)),
    Row(AsinhDescent, "quasi_newton", Shares(2.5, 2.0), Shares(0.25, 0.2)),
    Row(IntegerSweep, "scan", Shares(2.0, 2.0), Shares(1, 1)),
    Row(LevenbergMarquardt, "marquardt", Shares(13, 30), Shares(3, 3)),
)

# A run with gradients has these parts too, or these shares.
_FOR_GRADIENTS = (
    Row(GradientCheck),
    Row(Descent, "quasi_newton", Shares(3, 2), Shares(1, 1)),
    Row(Model, "covariance", Shares(10, 10), Shares(0.6, 0.1)),
    Row(CoordinateScan, "scan", Shares(15, 15), Shares(0.01, 0.01)),
    Row(BasinHopping, "quasi_newton", Shares(22, 10), Shares(5, 3)),
)
_NOT_FOR_GRADIENTS = (Surrogate, Valley)  # a few descents cost less, and tell more
_NEVER = 1e99


class Table(NamedTuple):
    rows: Sequence[Row]
    by_part: Mapping[type[Part], Row]
    tracks: tuple[str, ...]  # the history's columns
    first_debts: Sequence[float]  # a small share gets a late start
    # Few parts use these hooks, and a run asks only those that do.
    may_open: Sequence[type[Part]]
    may_be_due: Sequence[type[Part]]
    with_shares: Sequence[Row]


def with_gradient_rows(rows: Sequence[Row]) -> list[Row]:
    kept = [row for row in rows if row.part not in _NOT_FOR_GRADIENTS]
    return list({row.part: row for row in (*kept, *_FOR_GRADIENTS)}.values())


def tabulate(rows: Sequence[Row], is_fit: bool) -> Table:
    """The populations' tracks come first, as in the history of the paper's method."""
    rows = [row for row in rows if is_fit or not row.part.is_for_fits]
    columns = [row.column for row in sorted(rows, key=lambda row: row.part.is_auxiliary)]
    tracks = tuple(dict.fromkeys(["scale_free", "ring", *filter(None, columns)]))
    rows = [
        replace(row, number=number, track=tracks.index(row.column) if row.column else START_TRACK)
        for number, row in enumerate(rows)
    ]
    return Table(
        rows,
        {row.part: row for row in rows},
        tracks,
        [1 / row.shares.early if row.shares.early else _NEVER for row in rows],
        [row.part for row in rows if row.part.opening is not Part.opening],
        [row.part for row in rows if row.part.is_due is not Part.is_due],
        [row for row in rows if row.asynchronous_shares != NO_SHARES],
    )

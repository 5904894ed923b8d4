"""`method="local"`: the default method's first descent from `x0`, and no other search."""

from dataclasses import dataclass

from ..._core.base.stream import Stream
from ..._core.engine.gate import Gate
from ..._problem.constraints import Constraints
from ..._problem.limits import Limits, Status
from ..schedule import Finding, Settings
from .context import Context, Row
from .parts.descent import Descent
from .parts.diagnostics import Probe, Repetition
from .parts.gradients import GradientCheck
from .parts.marquardt import LevenbergMarquardt
from .parts.part import Part
from .parts.table import ROWS, Table, tabulate
from .schedule import PortfolioSchedule
from .termination import Termination
from .tuning import Tuning, for_gradients

_TUNING = Tuning(is_local=True, seeks_linearity=False)
_ROWS = [row for row in ROWS if row.part in (Repetition, Probe, Descent, LevenbergMarquardt)]
_TABLES = tabulate(_ROWS, is_fit=False), tabulate(_ROWS, is_fit=True)
_WITH_GRADIENTS = for_gradients(_TUNING), tabulate([*_ROWS, Row(GradientCheck)], is_fit=False)
_FAR = 1e3  # widths of the sampling box
_TINY = 1e-290  # a value, below which a descent can no longer tell a gain from rounding


class AfterOneDescent:
    """Ends the run at the descent's end. Only an end that is in doubt gets a coordinate probe."""

    def __init__(self, context: Context, table: Table) -> None:
        self._context, self._usual = context, Termination(context, table)

    def _is_at_minimum(self) -> bool:
        context, descent = self._context, self._context.searcher(Descent)
        has_underflowed = 0 < abs(context.gate.score[1]) < _TINY
        if context.gate.farthest_out()[0] > (0 if has_underflowed else _FAR):
            return False
        if context.leading_fit():
            return True
        is_settled = descent is not None and descent.is_finished and descent.has_settled
        check = context.searcher(GradientCheck)  # a slope of 0 may also be a plateau's
        is_flat = check is not None and check.score == context.gate.score
        return is_settled and context.progress.is_polished and not is_flat

    def next_step(self, limits: Limits) -> type[Part] | Status:
        context, descent = self._context, self._context.searcher(Descent)
        if not self._is_at_minimum():
            if descent is None or not (descent.is_finished and context.progress.is_polished):
                return Descent
            if context.gate.score[0] > 0:
                return Status.MAX_ITERATIONS
            if not context.progress.is_probed:
                return Probe
        return Status.CONVERGED

    def evidence(self) -> str:
        return "the descent from x0 has reached a local minimum"

    def finding(self) -> tuple[Finding, int]:
        finding = (Finding.NONE, 0) if self._is_at_minimum() else self._usual.finding()
        descent = self._context.searcher(Descent)
        has_stalled = descent is not None and descent.is_finished and descent.has_stalled
        return (Finding.STALLED, 0) if has_stalled and finding[0] is Finding.NONE else finding


@dataclass(frozen=True, kw_only=True)
class SingleDescent(Settings):
    _is_as_published = False
    _needs_x0 = True

    def _schedule(
        self, gate: Gate, stream: Stream, constraints: Constraints | None, is_asynchronous: bool
    ) -> PortfolioSchedule:
        if gate.is_noisy:
            raise ValueError("noisy=True needs the default method: a descent follows the noise")
        if is_asynchronous:
            raise ValueError("asynchronous=True needs the default method: a descent must wait")
        if gate.space.box.n_integers:
            raise ValueError("method='local' cannot move integers: fix them by equal bounds")
        tuning, table = _WITH_GRADIENTS if gate.has_gradients else (_TUNING, None)
        context = Context(gate, stream, constraints, tuning, 1, False)
        table = table or _TABLES[context.fit is not None]
        return PortfolioSchedule(context, table, AfterOneDescent)

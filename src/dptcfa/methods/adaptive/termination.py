"""When a run with no limit ends, and what is to be said against its best point.

A criterion says whether there has been search enough. Then the best point gets a descent and a
coordinate probe, and under loose bounds some starts by orders of magnitude, before the run ends.
"""

import math
from collections.abc import Callable
from typing import Any

from ..._problem.limits import Limits, Status
from ..schedule import Finding
from .context import Context
from .parts.asinh_descent import AsinhDescent
from .parts.descent import Descent
from .parts.diagnostics import Probe, Valley
from .parts.marquardt import LevenbergMarquardt
from .parts.part import Part
from .parts.table import Table
from .standalone import is_on_implicit_equality

Criterion = Callable[[Context], bool]


def is_enumeration_cheap(context: Context) -> bool:
    """Whether trying every integer point costs no more than has been spent."""
    memory = context.gate.memory
    return memory is not None and 0 < memory.n_points <= context.gate.n_tried


def have_starts_agreed(context: Context) -> bool:
    """The default criterion."""
    gate, progress, dim = context.gate, context.progress, context.dim
    if fit := context.leading_fit():
        return gate.n_tried >= fit.least_effort()
    if progress.is_confirmed() and context.can_count_minima() and not progress.is_blocked():
        return True
    effort = progress.least_effort(
        context.unit, progress.improved_at, context.landscape.is_additive
    )
    if progress.n_tying < 2 and not (progress.is_on_plateau or gate.has_gradients):
        effort = max(effort, context.tuning.effort_if_unrepeated * dim)
    if gate.n_tried < effort or is_enumeration_cheap(context):
        return False
    most = context.tuning.efforts[-1] * dim  # withheld trials show little, so they count a tenth
    return not (gate.nfev < most and gate.n_tried < 10 * most and progress.is_blocked())


class Termination:
    def __init__(
        self, context: Context, table: Table, criterion: Criterion = have_starts_agreed
    ) -> None:
        self.context, self.criterion = context, criterion
        self._has_asinh = AsinhDescent in table.by_part
        self._has_valley = Valley in table.by_part and context.constraints is None
        self.probed_at = 0  # in trials

    def next_step(self, limits: Limits) -> type[Part] | Status | None:
        """Return the ending, or the part that must have a turn first, or None to go on."""
        context = self.context
        gate, progress, fit = context.gate, context.progress, context.fit
        if fit is not None and fit.blames_data(limits.max_evals):
            return Status.MAX_ITERATIONS
        # A run that may end before its budget does not do so only to fail for want of a descent.
        must_go_on = gate.lacks_descent and gate.has_budget
        may_stop = gate.is_unlimited and not must_go_on and self.criterion(context)
        if fit and fit.is_leading():
            # A probe or a last descent would only follow the noise, or repeat the wide probes.
            if fit.noise or fit.grade:
                return Status.CONVERGED if may_stop else None
            if not may_stop:
                is_due = not progress.is_probed and self._is_probe_due(False)
                return self.begin_probe() if is_due else None
        elif not may_stop and gate.is_unlimited and (step := self._count_minima()):
            return step
        elif progress.is_probed and not may_stop:
            return None
        is_at_rest = self._is_at_rest()
        if not progress.is_probed and ((may_stop and is_at_rest) or self._is_probe_due(is_at_rest)):
            return self.begin_probe()
        if not may_stop:
            return None
        if not is_at_rest:
            return Descent
        if self._lacks_asinh_starts():
            return AsinhDescent
        return Status.CONVERGED if gate.score[0] == 0 else Status.MAX_ITERATIONS

    def _count_minima(self) -> type[Part] | None:
        context, progress = self.context, self.context.progress
        if not context.can_count_minima() or context.searcher(Descent) is None:
            return None
        if progress.is_probed and self._has_valley and not progress.is_valley_tested:
            return Valley
        if not context.is_counting_minima():
            return None
        return self.begin_probe() if self._is_at_rest() and not progress.is_probed else Descent

    def begin_probe(self) -> type[Part]:
        """The wait for the next probe counts from now."""
        self.probed_at = self.context.gate.n_tried
        return Probe

    def _lacks_asinh_starts(self) -> bool:
        """Levenberg-Marquardt draws by orders of magnitude itself."""
        context = self.context
        latest = context.searches.get(AsinhDescent.name)
        wanted = context.tuning.asinh_starts_before_stopping[context.landscape.looseness]
        are_few = (latest.number if latest else 0) < wanted
        return self._has_asinh and are_few and not context.leading_fit()

    def _is_at_rest(self) -> bool:
        """Whether a descent has had the best point, if one can, and is done with it."""
        descent, progress = self.context.searcher(Descent), self.context.progress
        if descent is None:
            return True
        is_busy = not descent.is_finished and progress.is_level(descent.score)
        return progress.is_polished and not is_busy

    def _is_probe_due(self, is_at_rest: bool) -> bool:
        context, gate = self.context, self.context.gate
        wait, ratio = context.tuning.probe_interval * context.dim, context.tuning.probe_spacing
        has_stood = gate.n_tried >= ratio * context.progress.improved_at + wait
        if gate.n_tried >= ratio * self.probed_at + wait:
            return has_stood or is_at_rest or gate.farthest_out()[0] > 0
        # With gradients the first probe would cost as much as several descents.
        return has_stood or (is_at_rest and self.probed_at == 0 and not gate.has_gradients)

    def evidence(self) -> str:
        progress = self.context.progress
        if fit := self.context.leading_fit():
            return fit.evidence()
        if progress.n_tying < self.context.tuning.least_starts:
            return ""
        starts = f"{progress.n_tying} of {progress.n_starts} independent starts ended at this value"
        return starts + ", and the values fall towards it from all sides" * progress.is_one_valley

    def finding(self) -> tuple[Finding, int]:
        context, gate, fit = self.context, self.context.gate, self.context.fit
        is_screened = context.constraints is not None and context.constraints.keeps_feasible
        if gate.fitting is not None and is_screened and gate.score[0] == 0 < gate.score[1]:
            # A fit may end before the descent, which would see this, has had a turn.
            gate.is_on_equality = is_on_implicit_equality(context, gate.point)
        if fit is not None and fit.grade and fit.is_leading():
            return Finding.NONE, 0
        if fit is None or not fit.is_usable():
            return self._read_probe()
        marquardt = context.searcher(LevenbergMarquardt)
        fit.note_floor(marquardt)
        finding, variable = self._read_probe()
        if not fit.is_leading():
            is_first = marquardt is not None and not fit.n_ends
            is_early = is_first and finding in (Finding.NONE, Finding.WITHHELD)
            return Finding.DESCENDING if is_early else finding, variable
        if finding is Finding.RUNNING_OFF:  # before a probe, only the distance speaks for that
            is_explained = not (context.progress.is_probed or fit.has_run_off)
        else:
            is_explained = fit.noise > 0 or finding is Finding.WITHHELD
        return Finding.NONE if is_explained else finding, variable

    def _read_probe(self) -> tuple[Finding, int]:
        context, gate, progress = self.context, self.context.gate, self.context.progress
        probe, (distance, variable) = context.searcher(Probe), gate.farthest_out()
        if gate.score[1] == -math.inf:  # far out, that is an overflow
            return Finding.RUNNING_OFF if distance > 1 else Finding.NONE, variable
        if probe and probe.running < context.dim and distance > 0:
            return Finding.RUNNING_OFF, probe.running
        has_improved = progress.has_improved() and progress.has_record()
        otherwise = Finding.WITHHELD if progress.is_blocked() else Finding.NONE
        if probe and progress.is_probed and not has_improved:
            return (Finding.PLATEAU, probe.flat) if progress.is_on_plateau else (otherwise, 0)
        if distance > context.tuning.beyond_all_draws:
            return Finding.RUNNING_OFF, variable
        is_descending = has_improved or distance > 1 or progress.improved_at > 0.9 * gate.n_tried
        return Finding.DESCENDING if is_descending else otherwise, 0


Rule = Callable[[Context, Table], Any]  # it makes a Termination, or one with the same methods

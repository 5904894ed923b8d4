"""The default method: the paper's design, without its pull to the origin."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ... import _checks
from ..._core.base.stream import Stream
from ..._core.engine.gate import Gate
from ..._pickles import public
from ..._problem.constraints import Constraints
from ..schedule import MAX_POPULATION, Settings
from .context import Context, Row
from .parts.table import ROWS, tabulate, with_gradient_rows
from .schedule import PortfolioSchedule
from .termination import Rule, Termination
from .tuning import Tuning, for_gradients

_TUNING = Tuning()
_TABLES = tabulate(ROWS, is_fit=False), tabulate(ROWS, is_fit=True)
_WITH_GRADIENTS = for_gradients(_TUNING), tabulate(with_gradient_rows(ROWS), is_fit=False)


@public
@dataclass(frozen=True, kw_only=True)
class Adaptive(Settings):
    """The default method. It needs no tuning.

    Attributes:
        min_batch: Every batch after `x0` has a multiple of this many points, less any that are
            past the budget, already known or withheld by `keep_feasible`. It suits a vectorized
            objective; for workers, `asynchronous=True` does better. Wide batches take more
            evaluations in all, but fewer rounds.
    """

    min_batch: int = 1
    _is_as_published = False

    def __post_init__(self) -> None:
        self._check("min_batch", _checks.count, 1, MAX_POPULATION)

    def _context(
        self, gate: Gate, stream: Stream, constraints: Constraints | None, is_asynchronous: bool
    ) -> Context:
        tuning = _WITH_GRADIENTS[0] if gate.has_gradients else _TUNING
        return Context(gate, stream, constraints, tuning, self.min_batch, is_asynchronous)

    def _schedule(
        self, gate: Gate, stream: Stream, constraints: Constraints | None, is_asynchronous: bool
    ) -> PortfolioSchedule:
        context = self._context(gate, stream, constraints, is_asynchronous)
        table = _WITH_GRADIENTS[1] if gate.has_gradients else _TABLES[context.fit is not None]
        return PortfolioSchedule(context, table, Termination)

    def _schedule_for(self, minima: Any, *arguments: Any) -> PortfolioSchedule:
        from .niching import NichingSchedule

        context = self._context(*arguments)
        context.minima = minima
        return NichingSchedule(context)


@dataclass(frozen=True, kw_only=True)
class Variant(Settings):
    """The default method with other parts, constants or termination, for our own use."""

    rows: Sequence[Row] = ROWS
    tuning: Tuning = _TUNING
    rule: Rule = Termination
    min_batch: int = 1
    pareto_tuning: Any = None  # in place of the usual, with several objectives
    _is_as_published = False

    def _schedule(
        self, gate: Gate, stream: Stream, constraints: Constraints | None, is_asynchronous: bool
    ) -> PortfolioSchedule:
        context = Context(gate, stream, constraints, self.tuning, self.min_batch, is_asynchronous)
        table = tabulate(self.rows, context.fit is not None)
        return PortfolioSchedule(context, table, self.rule)


DEFAULT_METHOD = "adaptive"
DEFAULT_SETTINGS = Adaptive()

"""The default method: the paper's design, without its pull to the origin."""

from dataclasses import dataclass

from ... import _checks
from ..._core.base.stream import Stream
from ..._core.engine.gate import Gate
from ..._pickles import public
from ..._problem.constraints import Constraints
from ..schedule import MAX_POPULATION, Dispatcher, Schedule, Settings
from .portfolio import Portfolio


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

    def _schedule(self, gate: Gate, stream: Stream, constraints: Constraints | None) -> Schedule:
        if gate.is_noisy:
            from .noisy.schedule import NoisyPortfolio

            return NoisyPortfolio(gate, stream, constraints, self.min_batch)
        if gate.fitting is not None and gate.space.box.n_integers < gate.space.box.dim:
            from .fit.schedule import FitPortfolio

            return FitPortfolio(gate, stream, constraints, self.min_batch)
        return Portfolio(gate, stream, constraints, self.min_batch)

    def _dispatcher(
        self, gate: Gate, stream: Stream, constraints: Constraints | None
    ) -> Dispatcher:
        if self.min_batch > 1:
            raise ValueError("asynchronous=True has no batches, so it takes no min_batch")
        if gate.is_noisy:
            from .crew.noisy import NoisyCrew

            return NoisyCrew(gate, stream, constraints, 1)
        from .crew.schedule import Crew

        return Crew(gate, stream, constraints, 1)


DEFAULT_METHOD = "adaptive"
DEFAULT_SETTINGS = Adaptive()

"""A run that its caller drives."""

import threading
from collections.abc import Callable
from typing import Any, NoReturn

from . import _checks
from ._constraints import read_constraints
from ._evaluators import make_evaluator
from ._limits import read_limits
from ._problem import Problem
from ._result import Result, Status
from ._run import Run
from ._seed import read_seed
from ._types import ArrayLike, Floats, Seed
from ._values import as_values
from .methods import DEFAULT_METHOD, read_method
from .methods.schedule import Settings


def keywords(function: Any) -> list[str]:
    return list(function.__kwdefaults__)


class Optimizer:
    """A minimization in steps: `ask` for points and `tell` their values, or `run` a function.

    The options are those of `minimize`, less those about calling the function. One thread at a
    time may drive it; `stop` and `result` are safe from any.
    """

    def __init__(
        self,
        bounds: Any,
        *,
        x0: ArrayLike | None = None,
        method: str | Settings = DEFAULT_METHOD,
        max_evals: float | None = None,
        max_time: float | None = None,
        target: float | None = None,
        rng: Seed = None,
        constraints: Any = (),
        integrality: ArrayLike | None = None,
        log_scale: ArrayLike | None = None,
        callback: Callable[[Result], Any] | None = None,
        history: bool = False,
        **unknown: NoReturn,
    ) -> None:
        if unknown:
            raise _checks.unknown_option("Optimizer", unknown, keywords(Optimizer.__init__))
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, not {callback!r}")
        problem = Problem(bounds, integrality, log_scale, x0)
        self._run = Run(
            problem,
            read_constraints(constraints, problem.dim),
            read_method(method),
            read_seed(rng),
            None if x0 is None else problem.read_starts(x0),
            read_limits(max_evals, max_time, target),
            _checks.flag("history", history),
        )
        self._callback = callback
        self._called_at = (0, 0)  # nit and nfev
        self._asked: Floats | None = None
        self._busy = threading.Lock()

    def _enter(self) -> None:
        if not self._busy.acquire(blocking=False):
            raise RuntimeError(
                "this Optimizer is busy, in another thread or in a call that has not returned"
            )

    def _observe(self) -> None:
        """Publish the best so far, and call back if an iteration has ended."""
        run = self._run
        run.publish()
        if self._callback is None:
            return
        nit, nfev = self._called_at
        if run.gate.nit > nit and run.gate.nfev > nfev:
            self._called_at = run.gate.nit, run.gate.nfev
            try:
                wants_stop = self._callback(run.result())
            except StopIteration:
                wants_stop = True
            if wants_stop:
                run.request_stop(Status.CALLBACK)

    def _look_ahead(self) -> None:
        """Have a batch pending or end the run, so that `done` can tell."""
        run = self._run
        while run.plan() and not run.loop.is_pending:
            run.loop.prepare()
            self._observe()

    @property
    def done(self) -> bool:
        """Whether the run has ended. If not, the next `ask` has points."""
        if self._run.stop_request is not None and self._busy.acquire(blocking=False):
            try:
                self._run.plan()
            finally:
                self._busy.release()
        return self._run.status is not Status.RUNNING

    @property
    def result(self) -> Result:
        """The best so far."""
        return self._run.result()

    def ask(self) -> Floats:
        """Return the points to evaluate next, a point per row.

        Until `tell` takes their values, every call returns the same points.
        """
        self._enter()
        try:
            if self._asked is None:
                if self._run.status is not Status.RUNNING:
                    raise RuntimeError(f"the run has ended. {self.result.message}")
                self._run.start_clock()
                self._asked = self._run.next_points()
            return self._asked.copy()
        finally:
            self._busy.release()

    def tell(self, values: ArrayLike) -> None:
        """Take the objective's value at each point of the last `ask`, in order."""
        self._enter()
        try:
            if self._asked is None:
                raise RuntimeError("tell() needs a batch from ask() first")
            self._run.accept(self._asked, as_values(values, len(self._asked), "values"))
            self._asked = None
            self._observe()
            self._look_ahead()
        finally:
            self._busy.release()

    def run(
        self,
        fun: Any,
        args: Any = (),
        *,
        vectorized: bool = False,
        workers: Any = 1,
        **unknown: NoReturn,
    ) -> Result:
        """Evaluate `fun` until the run ends. After an exception, another call goes on."""
        if unknown:
            raise _checks.unknown_option("run", unknown, ["args", *keywords(Optimizer.run)])
        run = self._run
        by_iteration = self._callback is not None
        self._enter()
        try:
            evaluator = make_evaluator(fun, args, vectorized, workers, run.problem.dim)
            self._asked = None
            run.start_clock()
            try:
                while run.plan():
                    evaluator.advance(run, by_iteration)
                    self._observe()
            finally:
                run.publish()
                evaluator.close()
        finally:
            self._busy.release()
        return run.result()

    def stop(self) -> None:
        """End the run, after the current evaluation. A batch already asked for may be told."""
        self._run.request_stop(Status.STOPPED)

"""A run that its caller drives."""

import threading
import time
from collections.abc import Callable
from types import EllipsisType
from typing import TYPE_CHECKING, Any, NoReturn, Self

from .. import _checks
from .._core.objectives.records import Records
from .._core.objectives.values import as_values
from .._engine.asynchronous import AsynchronousRun
from .._engine.result import Result
from .._engine.run import Run
from .._engine.watcher import Watcher
from .._evaluation.batch import Batch
from .._evaluation.choice import make_evaluator, make_server
from .._evaluation.conditions import as_conditions
from .._evaluation.evaluator import Evaluator
from .._evaluation.gradients import Gradients, with_gradients
from .._evaluation.named import by_name, constraints_for, naming_for_calls, note_wrong_form
from .._pickles import public
from .._problem.limits import Status, read_limits
from .._problem.seed import read_seed
from .._problem.variables import Problem
from .._types import ArrayLike, FilePath, Floats, Mask, Points, Seed
from .._warn import warn
from ..methods import read_method
from ..methods.adaptive.settings import DEFAULT_METHOD
from ..methods.schedule import MAX_MINIMA, Settings
from . import free

if TYPE_CHECKING:
    from .._core.pareto.scalarization import Scalarization
    from .._evaluation.parallel.server import Server
    from .._problem.fitting import Fitting

_MOST_SET_UP = 3e-4  # seconds that count towards max_time, so that a first import does not
_NEEDS_ASYNCHRONOUS = (
    "needs Optimizer(..., asynchronous=True); without it the method sets each batch"
)


def keywords(function: Any) -> list[str]:
    return list(function.__kwdefaults__)


def _check_descent(method: Any, problem: Problem) -> None:
    for j, choice in problem.choices.items():
        if len(choice.options) > 1:
            raise ValueError(
                f"method={method!r} cannot move bounds[{problem.key(j)}], which is a Choice: give "
                "it one option, or use the default method"
            )
    if problem.starts is None:
        raise ValueError(f"method={method!r} needs x0, the point from which to descend")


@public
class Optimizer:
    """A minimization in steps: `ask` for points and `tell` their values, or `run` a function.

    The options are those of `minimize`, less `errordef`, `confidence` and those about calling the
    function. One thread at a time may drive it; `stop`, `done` and `result` are safe from any.
    """

    _is_fit = _has_front = False

    def __init__(
        self,
        bounds: Any,
        *,
        named: bool = False,
        x0: Points | None = None,
        method: str | Settings = DEFAULT_METHOD,
        max_evals: float | None = None,
        max_time: float | None = None,
        target: float | None = None,
        rng: Seed = None,
        n_minima: int = 1,
        noisy: bool = False,
        asynchronous: bool = False,
        constraints: Any = (),
        integrality: Mask | None = None,
        log_scale: Mask | None = None,
        callback: Callable[[Result], Any] | None = None,
        progress: bool = False,
        history: bool = False,
        checkpoint: FilePath | None = None,
        **unknown: NoReturn,
    ) -> None:
        if unknown:
            raise _checks.unknown_option("Optimizer", unknown, keywords(Optimizer.__init__))
        began = 0 if max_time is None else time.monotonic()
        is_named = named is not False and _checks.flag("named", named)
        problem = Problem(bounds, integrality, log_scale, x0, None, self._is_fit, is_named)
        if (settings := read_method(method))._needs_x0:
            _check_descent(method, problem)
        run = (AsynchronousRun if _checks.flag("asynchronous", asynchronous) else Run)(
            problem,
            constraints_for(constraints, problem),
            settings,
            read_seed(rng),
            problem.starts,
            read_limits(max_evals, max_time, target),
            _checks.flag("history", history),
            _checks.flag("noisy", noisy),
            self._read_fitting(problem),
            False,
            _checks.count("n_minima", n_minima, 1, MAX_MINIMA),
            self._new_scalarization(problem),
        )
        if began:
            run.elapsed = min(time.monotonic() - began, _MOST_SET_UP)
        if checkpoint is not None:
            from .. import _checkpoint

            checkpoint = _checkpoint.writable_path("checkpoint", checkpoint)
            run = _checkpoint.resume(checkpoint, run, rng)
        self._adopt(run, callback, progress, checkpoint)

    def _read_fitting(self, problem: Problem) -> "Fitting | None":
        return None

    def _new_scalarization(self, problem: Problem) -> "Scalarization | None":
        return None

    def _adopt(self, run: Run, callback: Any, progress: Any, checkpoint: Any) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, not {callback!r}")
        self._run = run
        self._callback: Any = callback
        self._options = callback, progress, checkpoint
        self._watchers: list[Watcher] = []
        if checkpoint is not None:
            from .._checkpoint.autosave import Autosave

            self._watchers.append(Autosave(checkpoint, run))
        if _checks.flag("progress", progress):
            from .progress import ProgressBar

            self._watchers.append(ProgressBar())
        self._busy = threading.Lock()
        self._driver = threading.get_ident()
        self._is_calling_back = False
        if run.is_asynchronous:
            run.end_at_limit()
        elif run.gate.nfev and not run.n_asked:
            self._look_ahead(run.publish)
        elif run.is_screened and not run.n_asked:  # there may be no point to give out
            run.start_clock()
            self._look_ahead(run.publish)
            run.stop_clock()

    def _turn(self) -> Any:
        """Return the lock. Use it in a `with` statement, so that Ctrl-C cannot leave it held."""
        if self._busy.locked():
            raise RuntimeError(
                "this Optimizer is busy, in another thread or in a call that has not returned"
            )
        self._driver = threading.get_ident()
        return self._busy

    def _observe(self) -> None:
        """Publish the best so far, and call back if an iteration has ended."""
        run = self._run
        run.publish()
        if not run.has_warned and run.has_unexpected_noise:
            run.has_warned = True
            warn(
                "the objective gave two values for one point. If it is random, pass noisy=True: "
                "without that, the result is the luckiest value and not the best point"
            )
        if self._callback is not None and run.gate.nit > run.called_at[0]:
            has_news = run.gate.nfev > run.called_at[1]
            run.called_at = run.gate.nit, run.gate.nfev
            if has_news and self._call_back():
                run.request_stop(Status.CALLBACK)
        for watcher in self._watchers:
            watcher.update(run)

    def _call_back(self) -> bool:
        try:
            self._is_calling_back = True
            return bool(self._callback(self.result))
        except StopIteration:
            return True
        finally:
            self._is_calling_back = False

    def _leave(self) -> None:
        self._run.publish()
        for watcher in self._watchers:
            watcher.leave(self._run)

    def _look_ahead(self, observe: Callable[[], None]) -> None:
        """Have a batch pending or end the run, so that `done` can tell."""
        run = self._run
        run.recover()
        while run.plan() and not (run.is_asynchronous or run.loop.is_pending):
            run.loop.prepare()
            observe()

    def _settle(self) -> None:
        self._look_ahead(self._observe)
        if self._run.status is not Status.RUNNING:
            self._leave()

    @property
    def done(self) -> bool:
        """Whether the run has ended. If not, the next `ask` has points."""
        run = self._run
        if run.status is not Status.RUNNING:
            return True
        if run.stop_request is None or self._busy.locked():
            return False
        # Another thread must not end the run between the driver's `done` and its `ask`.
        if self._driver == threading.get_ident():
            with self._busy:
                self._settle()
        return True

    @property
    def result(self) -> Result:
        """The best so far."""
        return self._run.result()

    def ask(self, n: int | None = None) -> Any:
        """Return the next points to evaluate: rows, or with `named=True` a list of dicts.

        With `asynchronous=True` they are `n` new ones, or one, however many are still out; there
        are fewer only at the end of the run. Otherwise they are a batch of the method's choosing,
        and until `tell` takes their values every call returns the same.
        """
        if not self._run.problem.is_named:
            return self._ask_rows(n)
        naming = naming_for_calls(self._run.problem)
        return [naming.as_dict(x) for x in self._ask_rows(n)]

    def _ask_rows(self, n: int | None) -> Floats:
        run = self._run
        with self._turn():
            run.offer_gradients(False)
            if isinstance(run, AsynchronousRun):
                return self._ask_freely(run, n)
            if n is not None:
                raise ValueError(f"ask({n!r}) {_NEEDS_ASYNCHRONOUS}")
            run.start_clock()
            if run.n_asked:
                return run.loop.pending().points[: run.n_asked]
            run.recover()
            if run.status is Status.RUNNING:
                points = run.next_batch().points
                if len(points):
                    run.asked = run.gate.nfev, len(points)
                    self._observe()
                    return points
                self._settle()
            raise RuntimeError(f"the run has ended. {self.result.message}")

    def _ask_freely(self, run: AsynchronousRun, n: int | None) -> Floats:
        if run.status is not Status.RUNNING and not run.pending.out:
            raise RuntimeError(f"the run has ended. {self.result.message}")
        run.start_clock()
        points = free.ask(run, n)
        if not len(points):
            self._settle()
        return points

    def tell(self, values: ArrayLike, *, points: Points | None = None) -> None:
        """Take the objective's value at each point of the last `ask`, in order.

        With `asynchronous=True`, `points` may be any that are out, in any order, or your own. They
        are rows, or dicts if the bounds have names.
        """
        run = self._run
        with self._turn():
            if isinstance(run, AsynchronousRun):
                run.offer_gradients(False)
                run.start_clock()
                free.tell(run, values, points, self._read_values)
                self._observe()
                if run.status is not Status.RUNNING or run.stop_request is not None:
                    self._settle()
                return
            count = run.n_asked
            if points is not None:
                raise ValueError(f"tell(values, points=...) {_NEEDS_ASYNCHRONOUS}")
            if not count:
                raise RuntimeError("tell() needs a batch from ask() first")
            records = self._read_values(values, count)
            if run.constraints is None:
                run.accept(records)
            else:
                self._batch(run.accept).take(records)
            run.start_clock()
            self._observe()
            self._settle()

    def _read_values(self, values: Any, count: int) -> Records:
        return Records(as_values(values, count, "values"))

    def _receive(self, records: Records) -> None:
        self._run.accept(records)
        if self._run.loop.n_pending:
            self._observe()

    def _batch(self, receive: Callable[[Records], None]) -> Batch:
        run, loop = self._run, self._run.loop
        screened = loop.screened_values()
        return Batch(loop.pending(), receive, run.is_cut_short, run.constraints, screened)

    def _evaluate_batch(self, evaluator: Evaluator) -> None:
        self._run.loop.prepare()
        if self._run.loop.is_pending:
            evaluator.evaluate(self._batch(self._receive))

    def _evaluate_in_turn(self, evaluator: Evaluator) -> None:
        run, observe = self._run, self._observe
        by_iteration = self._callback is not None
        if by_iteration:
            observe()  # loading may have ended an iteration
        objective, conditions = None if run.is_screened else evaluator.objective, None
        while run.plan():
            if objective is not None and run.constraints is not None and conditions is None:
                conditions = as_conditions(run.constraints, objective, run.problem.dim)
            if objective is None or (run.constraints is not None and conditions is None):
                self._evaluate_batch(evaluator)
            elif by_iteration or self._watchers:
                run.work(objective, by_iteration, conditions)
            else:
                run.work_unwatched(objective, conditions)
            observe()

    def run(
        self,
        fun: Any,
        args: Any = (),
        *,
        jac: Any = None,
        vectorized: bool = False,
        workers: Any = 1,
        eval_timeout: float | None = None,
        **unknown: NoReturn,
    ) -> Result:
        """Evaluate `fun` until the run ends. After an exception, another call goes on."""
        if unknown:
            raise _checks.unknown_option("run", unknown, ["args", *keywords(Optimizer.run)])
        with self._turn():
            self._drive(
                fun if jac is None else with_gradients(fun, jac),
                args,
                vectorized,
                workers,
                eval_timeout,
            )
        return self.result

    @classmethod
    def _finish(cls, run: Run, evaluator: Evaluator) -> None:
        """Drive a run of our own, which nobody watches, with an evaluator that is already there."""
        optimizer, run.has_warned = cls.__new__(cls), True
        optimizer._adopt(run, None, False, None)
        run.start_clock()
        optimizer._evaluate_in_turn(evaluator)

    def _show_count(self, nfev: int) -> None:
        for watcher in self._watchers:
            watcher.count(nfev)

    def _drive(
        self,
        fun: Any,
        args: Any,
        vectorized: Any,
        workers: Any,
        timeout: Any,
        follow_up: Callable[[Evaluator, Callable[[int], None]], None] | None = None,
    ) -> None:
        """Evaluate until the run ends. `follow_up` then has the workers, before they go."""
        run, has_failed = self._run, True
        if run.problem.is_named:
            fun = by_name("fun", fun, run.problem)
        call = fun, args, vectorized, workers, run.problem.dim
        evaluator: Evaluator | Server
        if run.is_asynchronous:
            evaluator = make_server(*call, run.constraints, timeout)
        else:
            evaluator = make_evaluator(*call, timeout)
        try:
            run.count_timeouts_of(evaluator)
            run.recover()
            if isinstance(fun, Gradients):
                run.offer_gradients(True, fun.jac is None)
            elif run.gate.has_gradients or run.gate.is_joint:
                run.offer_gradients(False)
            run.start_clock()
            for watcher in self._watchers:
                watcher.enter(run)
            if isinstance(evaluator, Evaluator):
                self._evaluate_in_turn(evaluator)
            elif isinstance(run, AsynchronousRun):
                free.Feed(run, self._observe).serve(evaluator)
            if follow_up is not None:
                run.count_timeouts_of(None)
                follow_up(evaluator.for_batches(), self._show_count)
            has_failed = False
        except LookupError as error:
            note_wrong_form(error, run.problem)
            raise
        finally:
            try:
                run.stop_clock()
                run.count_timeouts_of(None)
                evaluator.close(has_failed)
            finally:
                self._leave()

    def stop(self) -> None:
        """End the run, after the current evaluation. A batch already asked for may be told."""
        self._run.request_stop(Status.STOPPED)

    def _as_bytes(self) -> bytes:
        from .. import _checkpoint

        if self._is_calling_back and self._driver == threading.get_ident():
            return _checkpoint.to_bytes(self._run)
        with self._turn():
            return _checkpoint.to_bytes(self._run)

    def save(self, path: FilePath) -> None:
        """Write the run to a file, which is replaced atomically. The callback may call this."""
        from .. import _checkpoint

        _checkpoint.write(_checkpoint.writable_path("path", path), self._as_bytes())

    @classmethod
    def load(
        cls,
        path: FilePath,
        *,
        max_evals: float | EllipsisType | None = ...,
        max_time: float | EllipsisType | None = ...,
        target: float | EllipsisType | None = ...,
        bounds: Any = None,
        constraints: Any = (),
        callback: Callable[[Result], Any] | None = None,
        progress: bool = False,
        **unknown: NoReturn,
    ) -> Self:
        """Return the run that a file holds, ready to go on.

        A limit that is given replaces the saved one, and None lifts it. Limits count from the
        run's very beginning. A file holds no code, so a run needs its `constraints` again,
        and its `bounds` if a `Choice` has objects such as functions for options.
        """
        from .. import _checkpoint

        if unknown:
            raise _checks.unknown_option("load", unknown, keywords(Optimizer.load))
        optimizer = cls.__new__(cls)
        run = _checkpoint.load(path, (max_evals, max_time, target), constraints, bounds)
        if (run.scalarization is not None) != cls._has_front:
            other = "Optimizer" if cls._has_front else "ParetoOptimizer"
            raise ValueError(f"{path} is for {other}.load, not {cls.__name__}.load")
        optimizer._adopt(run, callback, progress, None)
        return optimizer

    def __getstate__(self) -> tuple[Any, ...]:
        run = self._run
        constraints = () if run.constraints is None else run.constraints.given
        problem = run.problem
        objects = None if problem.lacks_objects else (problem.names, problem.choices)
        return self._as_bytes(), constraints, run.stop_request, *self._options, objects

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        from .. import _checkpoint

        content, constraints, stop_request, *options = state[:6]
        run = _checkpoint.from_bytes(content, constraints, *state[6:])  # old pickles have no more
        if stop_request is not None:
            run.request_stop(stop_request)
        self._adopt(run, *options)

"""Several objectives: the one-call interface, and a run that its caller drives."""

import copy
from collections.abc import Callable, Collection
from typing import Any, NoReturn, Self

import numpy as np

from .. import _checks
from .._core.objectives.records import Records
from .._core.objectives.residuals import MAX_OBJECTIVES, read_residuals
from .._core.pareto.front import Front
from .._core.pareto.scalarization import Scalarization
from .._engine.front import NO_VALUES, ParetoResult, as_front, new_scalarization
from .._evaluation.residuals import Residuals, check_residuals
from .._pickles import public
from .._problem.forms import length
from .._problem.variables import Problem
from .._types import FilePath, Mask, Points, Seed
from ..methods import read_method
from ..methods.adaptive.local import SingleDescent
from ..methods.adaptive.settings import DEFAULT_METHOD
from ..methods.schedule import Settings
from .optimizer import Optimizer, keywords

# The options of `minimize` that have no meaning here.
_REFUSED = {
    "target": "no one value is the goal, so stop from a callback",
    "noisy": "the front would keep the luckiest values, so average them in fun",
    "jac": "the search goes by the values alone",
    "history": "a callback gets the front so far",
    **dict.fromkeys(("errordef", "confidence", "n_minima"), "a front is no single minimum"),
}


def _refuse(owner: str, given: Collection[str], options: list[str]) -> TypeError:
    for name in given:
        if name in _REFUSED:
            return TypeError(f"{owner} has no option {name!r}: {_REFUSED[name]}")
    return _checks.unknown_option(owner, given, options)


@public
class ParetoOptimizer(Optimizer):
    """`pareto` in steps: `ask` for points and `tell` a row of objectives for each.

    The options are those of `pareto`, less those about calling the function, and the methods are
    those of `Optimizer`.
    """

    _has_front = True

    def __init__(
        self,
        bounds: Any,
        *,
        named: bool = False,
        x0: Points | None = None,
        method: str | Settings = DEFAULT_METHOD,
        max_evals: float | None = None,
        max_time: float | None = None,
        rng: Seed = None,
        asynchronous: bool = False,
        constraints: Any = (),
        integrality: Mask | None = None,
        log_scale: Mask | None = None,
        callback: Callable[[ParetoResult], Any] | None = None,
        progress: bool = False,
        checkpoint: FilePath | None = None,
        **unknown: NoReturn,
    ) -> None:
        if unknown:
            raise _refuse("ParetoOptimizer", unknown, keywords(ParetoOptimizer.__init__))
        settings = read_method(method)
        if settings._is_as_published or isinstance(settings, SingleDescent):
            raise ValueError(f"several objectives need the default method, not method={method!r}")
        super().__init__(
            bounds,
            named=named,
            x0=x0,
            method=settings,
            max_evals=max_evals,
            max_time=max_time,
            rng=rng,
            asynchronous=asynchronous,
            constraints=constraints,
            integrality=integrality,
            log_scale=log_scale,
            callback=callback,  # type: ignore[arg-type]
            progress=progress,
            checkpoint=checkpoint,
        )

    def _new_scalarization(self, problem: Problem) -> Scalarization:
        return new_scalarization(problem)

    @property
    def _front(self) -> Front:
        assert self._run.scalarization is not None
        return self._run.scalarization.front

    @property
    def result(self) -> ParetoResult:  # type: ignore[override]
        """The front so far."""
        return as_front(self._run.result(NO_VALUES), self._front, self._run.problem)

    def _read_values(self, values: Any, count: int) -> Records:
        rows = values.to_numpy() if hasattr(values, "columns") else values  # a pandas DataFrame
        if count == 1 and (not length(rows) or (length(rows) > 1 and np.ndim(rows[0]) == 0)):
            rows = [rows]
        if length(rows) != count or isinstance(rows, str):
            raise ValueError(
                f"values must have a row of objectives for each of the {count} points, but has "
                f"{length(rows)} rows"
            )
        loss = self._front.loss
        trial = copy.copy(loss)  # so that an error keeps nothing
        vectors = np.zeros((count, MAX_OBJECTIVES))
        told = [read_residuals(trial, row, out) for row, out in zip(rows, vectors, strict=True)]
        if trial.n_residuals:
            loss.confirm(trial.n_residuals)
        return Records(np.array(told), vectors)

    def run(  # type: ignore[override]
        self,
        fun: Any,
        args: Any = (),
        *,
        vectorized: bool = False,
        workers: Any = 1,
        eval_timeout: float | None = None,
        **unknown: NoReturn,
    ) -> ParetoResult:
        """Evaluate `fun` until the run ends. After an exception, another call goes on."""
        if unknown:
            raise _refuse("run", unknown, ["args", *keywords(ParetoOptimizer.run)])
        check_residuals(fun, "fun")
        with self._turn():
            self._drive(Residuals(fun, self._front.loss), args, vectorized, workers, eval_timeout)
        return self.result

    @classmethod
    def load(cls, path: FilePath, **options: Any) -> Self:
        """As `Optimizer.load`, less `target`."""
        known = [name for name in keywords(Optimizer.load) if name not in _REFUSED]
        if unknown := [name for name in options if name not in known]:
            raise _refuse("load", unknown, known)
        return super().load(path, **options)


@public
def pareto(
    fun: Any,
    bounds: Any,
    *,
    args: Any = (),
    named: bool = False,
    x0: Points | None = None,
    method: str | Settings = DEFAULT_METHOD,
    max_evals: float | None = None,
    max_time: float | None = None,
    rng: Seed = None,
    vectorized: bool = False,
    workers: Any = 1,
    asynchronous: bool = False,
    eval_timeout: float | None = None,
    constraints: Any = (),
    integrality: Mask | None = None,
    log_scale: Mask | None = None,
    callback: Callable[[ParetoResult], Any] | None = None,
    progress: bool = False,
    checkpoint: FilePath | None = None,
    **unknown: NoReturn,
) -> ParetoResult:
    """Find the best trade-offs among several objectives, each of which is to be low.

    With no limit it stops once the front's hypervolume stops growing. The options from `args` on
    are those of `minimize`.

    Args:
        fun: `fun(x, *args)` returns from 2 to 10 numbers, always as many. A NaN or an inf in any of
            them ranks the point last, as does a lone NaN. It may be a Python callable or a numba
            function. If `vectorized`, it takes a (D, S) array and returns a row for each objective.
        bounds: As for `minimize`.
    """
    if unknown:
        raise _refuse("pareto", unknown, keywords(pareto))
    optimizer = ParetoOptimizer(
        bounds,
        named=named,
        x0=x0,
        method=method,
        max_evals=max_evals,
        max_time=max_time,
        rng=rng,
        asynchronous=asynchronous,
        constraints=constraints,
        integrality=integrality,
        log_scale=log_scale,
        callback=callback,
        progress=progress,
        checkpoint=checkpoint,
    )
    return optimizer.run(
        fun, args, vectorized=vectorized, workers=workers, eval_timeout=eval_timeout
    )

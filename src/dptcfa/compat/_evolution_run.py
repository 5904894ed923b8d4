"""A run that is counted in SciPy's generations, and reports in SciPy's terms.

SciPy's search never calls the objective where a constraint is broken, so a function written for it
may raise there. Our descent finds thin feasible regions more surely with those values. So it asks
for them until the first exception, and from then on keeps inside.
"""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from .._api.optimizer import Optimizer
from .._checks import LARGEST_COUNT
from .._engine.run import Run
from .._evaluation.evaluator import Evaluator, Serial
from .._problem.limits import NO_LIMITS, Limits, Status
from .._problem.variables import Problem
from .._types import Floats
from ..methods.adaptive.parts.descent import Descent
from ..methods.adaptive.schedule import PortfolioSchedule
from ..methods.adaptive.settings import Variant
from ..methods.adaptive.termination import Termination
from ..methods.adaptive.tuning import Tuning
from ..methods.schedule import Finding
from ._evolution_constraints import Screen
from ._evolution_tolerances import Tolerances

POLISH_EVALS_PER_VARIABLE = 1000

_MESSAGES = {
    Status.CONVERGED: "Converged: further search no longer improves the best value.",
    Status.UNBOUNDED: "The objective returned -inf, so nothing can be lower.",
    Status.ALL_FIXED: "The bounds fix every variable, so there was one point to evaluate.",
    Status.EXHAUSTED: "Tried every point, since the variables are integers with few values.",
    Status.MAX_EVALS: "Spent the budget of maxiter generations before the search had converged.",
    Status.CALLBACK: "Stopped by the callback.",
    Status.STOPPED: "Stopped by a StopIteration from func or a constraint.",
}
_SUCCESSES = (Status.CONVERGED, Status.UNBOUNDED, Status.ALL_FIXED, Status.EXHAUSTED)

_REMARKS = {
    Finding.PLATEAU: "x lies on a plateau, so a lower value may lie elsewhere.",
    Finding.WITHHELD: "Most points were infeasible and not evaluated, so x may be no minimum.",
}


class _RaisedOutside(Exception):
    """The objective raised, and the cause may be a point that breaks a constraint."""


class _TrialRun(Run):
    """As in SciPy, a trial that is withheld from the objective spends the budget too."""

    @property
    def n_spent(self) -> int:
        return self.gate.n_tried if self.is_screened else self.gate.nfev

    def set_limits(self, limits: Limits) -> None:
        """The run is likely to end well before its budget, so it is planned as if it had none."""
        super().set_limits(limits)
        self.limits, self.gate.is_unlimited = NO_LIMITS, True

    def is_starved(self) -> bool:
        return False  # the budget ends such a run

    def _ending(self) -> Status | None:
        ending = super()._ending()
        return (
            Status.MAX_EVALS if ending is None and self.n_spent >= self.gate.max_evals else ending
        )


class Generations(Optimizer):
    """After the first population, each so many trials are a generation.

    `on_generation` is called after each, the last included even if it is short, and stops the run
    by returning True. The search is the same with it and without.
    """

    _run: _TrialRun

    def __init__(
        self,
        problem: Problem,
        screen: Screen | None,
        seed: int,
        first_population: Floats,
        *,
        tol: float,
        atol: float,
        min_batch: int,
        maxiter: int,
        polishes: bool,
        on_generation: Callable[["Generations"], bool] | None,
    ) -> None:
        self._size = size = len(first_population)
        budget = min((maxiter + 1) * size, LARGEST_COUNT)
        self._tolerances = Tolerances(tol, atol, size, budget)
        tuning = Tuning(n_given_kept=size)
        rule = functools.partial(Termination, criterion=self._tolerances)
        settings = Variant(tuning=tuning, rule=rule, min_batch=min_batch)
        limits = Limits(budget, None, None)
        run = _TrialRun(problem, screen, settings, seed, first_population, limits, False, False)
        run.has_warned = True  # of noise, with advice that only `minimize` can follow
        self._adopt(run, None, False, None)
        self.screen = screen

        self._maxiter = maxiter
        self._polishes = polishes
        self._on_generation = on_generation
        self.nit = 0
        self._ending = Status.RUNNING  # of the search, whatever the polish does
        self._is_polish_stopped = False
        self._remark = self._evidence = ""

    @property
    def _schedule(self) -> PortfolioSchedule:
        return cast(PortfolioSchedule, self._run.schedule)

    def _advance(self, evaluator: Evaluator, pause: int) -> None:
        """Evaluate for a moment, up to a count that the schedule must not take for the budget."""
        run, gate = self._run, self._run.gate
        budget = gate.max_evals
        gate.max_evals = gate.nfev + min(pause, budget) - run.n_spent
        try:
            if self.screen is not None:
                self._evaluate_screened(evaluator, self.screen)
            elif evaluator.objective is not None:
                run.work(evaluator.objective, False)
            else:
                self._evaluate_batch(evaluator)
        finally:
            gate.max_evals = budget

    def _evaluate_screened(self, evaluator: Evaluator, screen: Screen) -> None:
        loop = self._run.loop
        loop.prepare()  # which calls the constraints, whose own exceptions must pass
        if not loop.is_pending:
            return
        try:
            self._evaluate_batch(evaluator)
        except Exception:
            values = loop.screened_values()
            if screen.is_strict or values is None:
                raise
            n_suspects = 1 if isinstance(evaluator, Serial) else loop.n_pending
            if not screen.are_outside(values[:n_suspects]).any():
                raise
            screen.is_strict = True
            raise _RaisedOutside from None

    def _count_up_to(self, nit: int) -> bool:
        """Report the generations that have ended, and return whether to stop."""
        nit = min(nit, self._maxiter)
        if self._on_generation is None:
            self.nit = max(self.nit, nit)
            return False
        while self.nit < nit:
            self.nit += 1
            if self._on_generation(self):
                return True
        return False

    def _search(self, evaluator: Evaluator) -> Status:
        run, size = self._run, self._size
        while run.plan():
            is_watched = self._on_generation is not None
            self._advance(evaluator, (self.nit + 2) * size if is_watched else LARGEST_COUNT)
            if self._count_up_to(run.n_spent // size - 1):
                return Status.CALLBACK
        self._ending = run.status
        return Status.CALLBACK if self._count_up_to((run.n_spent - 1) // size) else run.status

    def _polish(self, evaluator: Evaluator) -> None:
        run = self._run
        budget = run.n_spent + POLISH_EVALS_PER_VARIABLE * run.problem.dim
        run.set_limits(Limits(budget, None, None))
        descent = self._schedule.portfolio.parts[Descent].open().searcher
        descent.start_from_best()
        run.loop.begin((descent,), LARGEST_COUNT, LARGEST_COUNT, False, True, 1)
        while run.loop.rounds_left and run.plan():
            self._advance(evaluator, budget)

    def _evaluate_in_turn(self, evaluator: Evaluator) -> None:
        if self._ending is Status.RUNNING:
            self._ending = self._search(evaluator)
        if self._ending is Status.CONVERGED:
            self._remark = _REMARKS.get(self._schedule.finding()[0], "")
            self._evidence = "" if self._remark else self._run.evidence
        # A search that ends by itself has had a descent from its best point already.
        if self._polishes and self._ending not in _SUCCESSES and self.can_be_polished:
            self._polish(evaluator)
        if self._run.has_unexpected_noise:
            self._remark = "One point gave two values, so fun may be a lucky one."

    def solve(self, fun: Any, args: tuple[Any, ...] = (), **options: Any) -> None:
        """Search and polish, either of which StopIteration ends. The options are those of `run`."""
        try:
            self._run_inside_after_error(fun, args, **options)
        except StopIteration:
            if not self._run.gate.nfev:  # there is no point to return
                raise
            if self._ending is Status.RUNNING:
                self._ending = Status.STOPPED
                self.nit = min(self._run.n_spent // self._size, self._maxiter)
                self.solve(fun, args, **options)
            else:
                self._is_polish_stopped = True

    def _run_inside_after_error(self, fun: Any, args: tuple[Any, ...], **options: Any) -> None:
        with contextlib.suppress(_RaisedOutside):
            self.run(fun, args, **options)
            return
        # The rest of the batch comes first, so that a feasible point that raised does so again.
        run = self._run
        run.restart(list(run.populations().values()), run.loop.unevaluated())
        self.run(fun, args, **options)

    @property
    def can_be_polished(self) -> bool:
        if self._is_polish_stopped:
            return False
        box = self._run.problem.space.box
        violation, value = self._run.gate.score
        return box.n_integers < box.dim and violation < np.inf and value > -np.inf

    def convergence(self) -> float:
        """Return the way to the ending: below 1 until the search has converged."""
        return (
            1.0 if self._ending in _SUCCESSES else self._tolerances.progress(self._schedule.context)
        )

    def best(self) -> tuple[Floats, float, int]:
        """Return x, its value and the number of points evaluated."""
        self._run.publish()
        result = self._run.result()
        is_withheld = np.isnan(result.fun) and result.maxcv > 0
        return result.x, np.inf if is_withheld else result.fun, result.nfev

    def is_feasible(self, x: Floats) -> bool:
        # Inequalities that leave no interior hold only to rounding, which the gate has judged.
        is_best = self._run.gate.score[0] == 0 and np.array_equal(x, self.best()[0])
        return self.screen is None or is_best or self.screen.is_met_at(x)

    def population(self, x: Floats, fun: float) -> tuple[Floats, Floats]:
        """Return x and the best other points that the search holds, with their values.

        As in SciPy, one that breaks a constraint has +inf. Points repeat only if too few are held.
        """
        run = self._run
        points, scores = [x[np.newaxis]], [np.array([[-1.0, fun]])]  # x ranks first
        for swarm in run.populations().values():
            positions, known = swarm.members()
            points.append(run.problem.space.decode_rows(positions))
            scores.append(known)
        violations, values = np.concatenate(scores).T
        order = np.lexsort((values, violations))
        ranked = np.concatenate(points)[order]
        firsts = np.sort(np.unique(ranked, axis=0, return_index=True)[1])
        rows = firsts[np.minimum(np.arange(self._size), len(firsts) - 1)]
        return ranked[rows], np.where(violations > 0, np.inf, values)[order][rows]

    def outcome(self, x: Floats, fun: float, maxcv: float) -> tuple[bool, str]:
        """Return `success` and `message`."""
        if not self.is_feasible(x):
            return False, f"No point met the constraints; x comes nearest, with MAXCV = {maxcv:g}."
        if not fun < np.inf:
            return False, "No usable point: the objective returned only NaN or +inf."
        opening = f"Converged: {self._evidence}." if self._evidence else _MESSAGES[self._ending]
        return self._ending in _SUCCESSES, f"{opening} {self._remark}".rstrip()

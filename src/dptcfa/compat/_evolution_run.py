"""A run that is counted in SciPy's generations, and reports in SciPy's terms."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from .._api.optimizer import Optimizer
from .._evaluation.evaluator import Evaluator
from .._problem.limits import Limits, Status
from .._types import Floats
from ..methods.schedule import Finding
from ._evolution_schedule import Tolerant, TolerantPortfolio

POLISH_EVALS_PER_VARIABLE = 1000

_MESSAGES = {
    Status.CONVERGED: "Converged: further search no longer improves the best value.",
    Status.UNBOUNDED: "The objective returned -inf, so nothing can be lower.",
    Status.ALL_FIXED: "The bounds fix every variable, so there was one point to evaluate.",
    Status.EXHAUSTED: "Tried every point, since the variables are integers with few values.",
    Status.MAX_ITERATIONS: "Gave up, since keep_feasible withheld every new point.",
    Status.MAX_EVALS: "Spent the budget of maxiter generations before the search had converged.",
    Status.CALLBACK: "Stopped by the callback.",
}
_SUCCESSES = (Status.CONVERGED, Status.UNBOUNDED, Status.ALL_FIXED, Status.EXHAUSTED)


class Generations(Optimizer):
    """After the first population, each `size` evaluations are a generation.

    `on_generation` is called after each, the last included even if it is short, and stops the run
    by returning True. The search is the same with it and without.
    """

    def __init__(
        self,
        bounds: Any,
        settings: Tolerant,
        maxiter: int,
        polishes: bool,
        on_generation: Callable[["Generations"], bool] | None,
        **options: Any,
    ) -> None:
        budget = (maxiter + 1) * settings.size
        super().__init__(bounds, method=settings, max_evals=budget, **options)
        self._run.has_warned = True  # of noise, with advice that only `minimize` can follow
        self._size = settings.size
        self._polishes = polishes
        self._on_generation = on_generation
        self.nit = 0
        self.ending = Status.RUNNING  # of the search, whatever the polish does
        self._remark = ""

    @property
    def _schedule(self) -> TolerantPortfolio:
        return cast(TolerantPortfolio, self._run.schedule)

    def _advance(self, evaluator: Evaluator, pause: int) -> None:
        """Evaluate for a moment, up to a count that the schedule must not take for the budget."""
        run = self._run
        budget, run.gate.max_evals = run.gate.max_evals, min(pause, run.gate.max_evals)
        if evaluator.objective is not None and run.constraints is None:
            run.work(evaluator.objective, False)
        else:
            self._evaluate_batch(evaluator)
        run.gate.max_evals = budget

    def _search(self, evaluator: Evaluator) -> Status:
        run, report = self._run, self._on_generation
        while run.plan():
            pause = run.gate.max_evals if report is None else (self.nit + 2) * self._size
            self._advance(evaluator, pause)
            if report is not None and run.gate.nfev == pause:
                self.nit += 1
                if report(self):
                    return Status.CALLBACK
        self.ending, n_reported = run.status, self.nit
        self.nit = max(run.gate.nfev - 1, 0) // self._size
        if report is not None and self.nit > n_reported and report(self):
            return Status.CALLBACK
        return run.status

    def _evaluate_in_turn(self, evaluator: Evaluator) -> None:
        run = self._run
        self.ending = self._search(evaluator)
        if run.has_unexpected_noise:
            self._remark = "One point gave two values, so fun may be a lucky one."
        elif self.ending is Status.CONVERGED and self._schedule.finding()[0] is Finding.PLATEAU:
            self._remark = "x lies on a plateau, so a lower value may lie elsewhere."
        # A run that ends by itself has had a descent from its best point already.
        if self._polishes and self.ending not in _SUCCESSES and self.can_be_polished:
            budget = run.gate.nfev + POLISH_EVALS_PER_VARIABLE * run.problem.dim
            self._schedule.is_polishing = True
            run.loop.begin((), 0, 0, False, False, 1)
            run.set_limits(Limits(budget, None, None))
            while run.plan():
                self._advance(evaluator, budget)

    @property
    def can_be_polished(self) -> bool:
        box = self._run.problem.space.box
        return box.n_integers < box.dim and bool(np.isfinite(self._run.gate.best_value))

    def convergence(self) -> float:
        """Return the way to the ending: below 1 until the search has converged."""
        return 1.0 if self.ending in _SUCCESSES else self._schedule.verdict.progress()

    def best(self) -> tuple[Floats, float, int]:
        """Return x, its value and the number of points evaluated."""
        self._run.publish()
        result = self._run.result()
        return result.x, result.fun, result.nfev

    def violations(self, x: Floats) -> list[Floats]:
        """Return, for each constraint, how far each of its values lies outside its limits."""
        constraints = self._run.constraints
        violations = []
        for part in () if constraints is None else constraints._parts:
            values = part.values(x)
            with np.errstate(invalid="ignore", over="ignore"):
                excess = np.fmax(np.fmax(part.low - values, values - part.high), 0)
            violations.append(np.where(np.isnan(values), np.inf, excess))
        return violations

    def is_feasible(self, x: Floats) -> bool:
        constraints = self._run.constraints
        if constraints is None:
            return True
        residuals, tolerances = constraints.residuals(x[np.newaxis])[0], constraints.tolerances
        return bool((np.where(tolerances > 0, np.abs(residuals), residuals) <= tolerances).all())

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
        return self.ending in _SUCCESSES, f"{_MESSAGES[self.ending]} {self._remark}".rstrip()

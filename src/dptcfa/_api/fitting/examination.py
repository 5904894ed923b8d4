"""Turns the end of a search into a fit's result, with a few more evaluations."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core.engine.records import Proposals, Records
from ..._engine.result import Result
from ..._engine.run import Run
from ..._evaluation.batch import Batch
from ..._evaluation.evaluator import Evaluator
from ..._problem.fitting import Fitting
from ..._problem.limits import Status
from ..._types import Floats
from ..._warn import warn
from .derivatives import MOST_ROUNDS, USELESS, Ladder, climb, length_of
from .result import FitResult
from .uncertainty import Reason, Uncertainty, estimate, withhold

_NO_MINIMUM = "The residuals still fall near x, so it is no minimum and has no error bars."
_NO_FREEDOM = "There are no more residuals than free parameters, so there are no error bars."
_NO_BUDGET = "max_evals left too few evaluations for error bars."
_NO_DERIVATIVES = "Noisy residuals have no derivatives, so there are no error bars."
_IN_DOUBT = "Some parameters are on a bound or not determined by the data: see report()."
_SIGNS_OF_A_TRAP = (Reason.LOWER, Reason.UPPER, Reason.UNDETERMINED, Reason.VAGUE)
_OF_ITS_OWN_ACCORD = (Status.CONVERGED, Status.MAX_EVALS, Status.MAX_TIME, Status.MAX_ITERATIONS)


class Examination:
    def __init__(self, run: Run, fitting: Fitting, evaluator: Evaluator) -> None:
        self.run, self.fitting, self.evaluator = run, fitting, evaluator
        self.found = run.result()
        self.x, self.fun, self.nfev = self.found.x, self.found.fun, self.found.nfev
        self.misfits = np.full(fitting.loss.n_misfits, math.nan)
        self.remark = ""
        self.ladders: list[Ladder] = []
        self.uncertainty: Uncertainty | None = None

    @property
    def _budget(self) -> int:
        most = self.run.limits.max_evals
        return 2 + 2 * MOST_ROUNDS * len(self.x) if most is None else most - self.nfev

    @property
    def is_at_minimum(self) -> bool:
        return self.uncertainty is not None and self.uncertainty.is_minimum

    def _records(self, points: Floats) -> list[Records]:
        records: list[Records] = []
        wanted = len(points) if self.fitting.loss.n_misfits else 0
        proposals = Proposals(self.nfev, points, None, wanted)
        self.evaluator.evaluate(Batch(proposals, 0, None, records.append, lambda: False))
        self.nfev += len(points)
        return records

    def _misfits_at(self, points: Floats) -> list[Floats]:
        return [row for records in self._records(points) for row in records.misfits]

    def _are_allowed(self, points: Floats) -> Sequence[bool]:
        constraints = self.run.constraints
        if constraints is None or not constraints.keeps_feasible:
            return [True] * len(points)
        return [not is_withheld for is_withheld in constraints.screen(points)[2]]

    def _evaluate_answer(self) -> None:
        run = self.run
        favourite = run.schedule.favourite() if run.status in _OF_ITS_OWN_ACCORD else None
        x = self.x[np.newaxis]
        if favourite is not None:
            x = run.problem.space.decode_rows(favourite[np.newaxis])
        if not self.fitting.loss.n_misfits and self._budget > 0:  # only workers have counted them
            self._records(x)
            self.misfits = np.full(self.fitting.loss.n_misfits, math.nan)
        if self.fitting.loss.n_misfits and self._budget > 0:
            (records,) = self._records(x)
            self.misfits = records.misfits[0].copy()
            if favourite is not None and records.values[0] < math.inf:
                self.x, self.fun = x[0], float(records.values[0])

    def _kinds(self) -> list[Reason]:
        problem = self.run.problem
        is_integer = np.zeros(problem.dim) if problem.integrality is None else problem.integrality
        return [
            Reason.FIXED if low == high else Reason.INTEGER if is_whole else Reason.NONE
            for low, high, is_whole in zip(*problem.reachable(), is_integer, strict=True)
        ]

    def _use_jacobian(self) -> None:
        """Take the user's columns, which are more exact, unless the differences refute them."""
        rows, wrong = self.fitting.jacobian(self.x), []
        for ladder in self.ladders:
            if ladder.column is not None and ladder.error < USELESS:
                gap = length_of(rows[ladder.index] - ladder.column) / ladder.length
                if gap <= 8 * ladder.error + 1e-9:
                    ladder.column = rows[ladder.index]
                elif not gap <= max(8 * ladder.bend, 1e-3):
                    wrong.append(ladder.index)
        if wrong:
            warn(
                f"jac disagrees with the differences of the residuals in its columns {wrong}, so "
                "the error bars come from the differences. A wrong jac can spoil the search too"
            )

    def _measure(self) -> None:
        run, x, kinds = self.run, self.x, self._kinds()
        lows, highs = (ends.tolist() for ends in run.problem.reachable())
        free = [j for j, kind in enumerate(kinds) if kind is Reason.NONE]
        if self._budget < 4 * len(free) or not np.isfinite(self.misfits).all():
            self.remark = _NO_BUDGET if self._budget < 4 * len(free) else ""
            return
        self.ladders = [Ladder(j, float(x[j]), lows[j], highs[j]) for j in free]
        climb(self.ladders, x, self.misfits, self._misfits_at, self._are_allowed, self._budget)
        if self.fitting.jac is not None and free:
            with np.errstate(all="ignore"):
                self._use_jacobian()
        measured = x, self.fun, self.misfits, self.ladders, kinds
        self.uncertainty = estimate(*measured, self.fitting.loss, run.constraints)
        if not self.uncertainty.is_minimum:
            self.remark = _NO_MINIMUM
        elif self.uncertainty.dof <= 0 and free:
            self.remark = _NO_FREEDOM
        elif any(self.uncertainty.reasons[j] in _SIGNS_OF_A_TRAP for j in free):
            self.remark = _IN_DOUBT

    def carry_out(self) -> None:
        if not self.fun < math.inf:
            return
        self._evaluate_answer()
        if self.run.gate.is_noisy:
            self.remark = _NO_DERIVATIVES
        elif self.run.gate.score[0] == 0 and self.run.status is not Status.DIVERGED:
            self._measure()

    def result(self, names: tuple[str, ...]) -> FitResult:
        found, uncertainty, reasons = self.found, self.uncertainty, self._kinds()
        if uncertainty is None:
            covariance = withhold(np.full((len(reasons), len(reasons)), math.nan), reasons)
            dof = len(self.misfits) - sum(reason is not Reason.FIXED for reason in reasons)
        else:
            covariance, reasons, dof = uncertainty[:3]
        fields: dict[str, Any] = {
            field.name: getattr(found, field.name) for field in dataclasses.fields(Result)
        }
        message = f"{found.message} {self.remark}".rstrip()
        is_unchecked = self.remark == _NO_BUDGET and self.run.is_descending
        if (self.remark == _NO_MINIMUM or is_unchecked) and found.status is not Status.TARGET:
            fields["success"], message = False, message.removeprefix("Converged: ")
            message = message[0].upper() + message[1:]
        fields.update(x=self.x, fun=self.fun, nfev=self.nfev, message=message)
        return FitResult(
            **fields,
            residuals=self.misfits,
            covariance=covariance,
            stderr=np.sqrt(np.diag(covariance)),
            dof=dof,
            names=names,
            _notes=tuple(reason.value for reason in reasons),
            _loss=self.fitting.loss.name,
        )

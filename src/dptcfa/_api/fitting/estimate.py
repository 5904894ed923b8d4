"""Turns the end of a search into a fit's result, with a few more evaluations."""

import enum
import math
from typing import Any

import numpy as np

from ..._core.squares.covariance import Covariance
from ..._core.squares.differences import Differences
from ..._core.squares.factorization import Interrupt
from ..._engine.result import Result
from ..._engine.run import Run
from ..._problem.fitting import Fitting
from ..._problem.limits import Status
from ..._problem.options import show
from ..._types import Floats
from ..._warn import warn
from ...methods.schedule import Finding
from .probes import Probes
from .result import FitResult
from .symmetry import nearest_equivalent
from .uncertainty import Reason, Uncertainty, constraint_normals


class Doubt(enum.Enum):
    """What the message adds about the answer and its error bars."""

    NONE = ""
    NO_MINIMUM = "The residuals still fall near x, so it is no minimum and has no error bars."
    NO_EFFECT = "No parameter has any effect on the residuals near x, so x is arbitrary."
    UNDERFLOW = "The squares of the residuals underflow: divide them by the size of the data."
    NO_FREEDOM = "There are no more residuals than free parameters, so there are no error bars."
    NO_BUDGET = "max_evals left too few evaluations for error bars."
    NO_TIME = "max_time left too little time for error bars."
    NO_REPEAT = "The residuals had no value when x was tried again, so there are no error bars."
    NOISY = "Noisy residuals have no derivatives, so there are no error bars."
    TRAPPED = "Some parameters are on a bound or not determined by the data: see report()."
    ROUGH = (
        "The residuals have no derivative in some parameters, and any other error bars take those "
        "as known: see report()."
    )


_FAILURES = (Doubt.NO_MINIMUM, Doubt.NO_EFFECT, Doubt.UNDERFLOW)
_UNCHECKED = (Doubt.NO_BUDGET, Doubt.NO_TIME, Doubt.NO_REPEAT)
_SIGNS_OF_A_TRAP = {Reason.LOWER, Reason.UPPER, Reason.UNDETERMINED, Reason.VAGUE}
_OF_ITS_OWN_ACCORD = (Status.CONVERGED, Status.MAX_EVALS, Status.MAX_TIME, Status.MAX_ITERATIONS)
_INEXACT = (
    "The residuals are inexact, as a solver's error makes them, which moves the sum by up to "
    "{:.2g}. Gains within that were ignored, and error bars are approximate. Tighten the solver's "
    "tolerance, such as rtol and atol."
)
_LEAST_SIGNAL = 1e-150  # a length of residuals
_TIE, _TRIES_PER_PARAMETER = 2e-8, 6  # of rearranged terms
_MOST_NAMED = 5


def _explain_no_value(residuals: Floats, mask: Any) -> str:
    """Say why a point had no value, if that is more than a model that failed."""
    if mask is not None and mask.all():
        return "Every residual was masked."
    places = np.arange(len(residuals)) if mask is None else np.flatnonzero(~mask)
    undefined = places[~np.isfinite(residuals)].tolist()
    if not undefined:
        return "The squares of the residuals overflow: divide them by the size of the data."
    if len(undefined) == len(residuals):
        return ""
    names = ", ".join(f"residuals[{i}]" for i in undefined[:_MOST_NAMED])
    if len(undefined) > _MOST_NAMED:
        names += f" and {len(undefined) - _MOST_NAMED:,} more"
    return (
        f"No usable point: {names} had no finite value, though the other residuals had. Look for a "
        "NaN, an inf or a sigma of 0 in the data there, and mask it or leave it out. If the data "
        "are sound, give an x0 at which the model has a value."
    )


class CovarianceEstimate:
    def __init__(self, run: Run, fitting: Fitting, probes: Probes, uses_sandwich: bool) -> None:
        self.run, self.fitting, self.probes = run, fitting, probes
        self.x, self.fun = run.gate.summary()[:2]
        self._n_jacobians = 0
        self.residuals = np.empty(fitting.loss.n_residuals)
        self.residuals.fill(math.nan)
        self.doubt = Doubt.NONE
        self.why_no_value = ""
        self.differences: Differences | None = None
        self.uncertainty: Uncertainty | None = None
        self._descent: Any = None  # that has the Jacobian at x
        self._uses_sandwich = uses_sandwich
        self._bounds, is_integer = run.problem.reachable(), run.problem.integrality
        self._free = self._unfixed = run.problem.columns()
        if is_integer is not None:
            self._free = [j for j in self._unfixed if not is_integer[j]]
        if run.problem.choices:
            self._free = [j for j in self._free if j not in run.problem.choices]

    @property
    def is_at_minimum(self) -> bool:
        return self.uncertainty is not None and self.doubt not in _FAILURES

    def _nearest_to_guess(self, x: Floats) -> Floats:
        run, probes, guess = self.run, self.probes, self.run.schedule.guess()
        if guess is None or run.constraints is not None or run.gate.is_noisy:
            return x
        tie = _TIE * self.fun + run.schedule.value_floor()

        # An option is no term of a model, and its index may depend on how it was listed.
        movable = [j for j in range(len(x)) if j not in run.problem.choices]

        def whole(part: Floats) -> Floats:
            point = x.copy()
            point[movable] = part
            return point

        def is_equivalent(part: Floats) -> bool:
            point = whole(part)
            found = probes.at(point, False) if run.problem.contains(point) else None
            return found is not None and found[0] <= self.fun + tie

        n_tries = min(_TRIES_PER_PARAMETER * len(x), probes.n_left - 6 * len(self._free))
        guess = run.problem.space.decode_rows(guess[np.newaxis])[0]
        nearest = nearest_equivalent(part := x[movable], guess[movable], is_equivalent, n_tries)
        return x if nearest is part else whole(nearest)

    def _evaluate_answer(self) -> Doubt:
        run, x, has_value = self.run, self.x, self.fun < math.inf
        is_free = run.status in _OF_ITS_OWN_ACCORD
        preferred = run.schedule.preferred_point() if is_free else None
        if preferred is not None:
            x = run.problem.space.decode_rows(preferred[np.newaxis])[0]
        if has_value and is_free:
            x = self._nearest_to_guess(x)
        descent = run.schedule.final_descent()
        if descent is not None and descent.point.tobytes() == run.problem.to_box(x[None]).tobytes():
            self.x, self.fun, self.residuals = x, descent.value, descent.last_residuals
            self._descent = descent if run.problem.log_scale is None else None
            return Doubt.NONE
        found = self.probes.at(x, has_value)
        if found is None:
            return Doubt.NO_TIME if self.probes.is_late() else Doubt.NO_BUDGET
        value, self.residuals = found
        if has_value and not value < math.inf:
            return Doubt.NO_REPEAT
        if x is not self.x:
            self.x, self.fun = x, value if has_value else self.fun
        if not has_value and not value < math.inf:
            self.why_no_value = _explain_no_value(self.residuals, self.fitting.loss.mask)
        return Doubt.NONE

    def _is_zero_at_zero(self) -> bool:
        """Residuals that vanish with the parameters underflow too, and no harm is done."""
        x = np.clip(np.where(np.abs(self.x) < 1e-12, 0, self.x), *self._bounds)
        for j in self.run.problem.choices:
            x[j] = self.x[j]
        found = self.probes.at(x, False) if self.run.constraints is None else None
        return found is not None and not found[1].any()

    def _measure(self) -> Doubt:
        run, probes, free, box = self.run, self.probes, self._free, self.run.problem.space.box
        if probes.n_left < 4 * len(free) and self._descent is None:
            return Doubt.NO_BUDGET
        value_noise = run.schedule.value_noise()
        self.differences = differences = Differences(
            box, self.x, free, *self._bounds, self.residuals, value_noise > 0
        )
        if self._descent is not None:
            differences.assume(map(self._descent.final_column, range(len(free))))
        elif not probes.differentiate(differences):
            return Doubt.NO_TIME
        if differences.lacks_probes:
            return Doubt.NO_BUDGET
        is_tiny = differences.signal < _LEAST_SIGNAL and self.residuals.any()
        if is_tiny and not self._is_zero_at_zero():
            return Doubt.UNDERFLOW
        if self.fitting.jac is not None and free:
            self._adopt_jacobian(differences)
        interrupt = Interrupt(probes.seconds_left)
        estimate = Covariance(
            box, differences, self.fitting.loss, self.fun, self._uses_sandwich, interrupt
        )
        if run.constraints is None:
            estimate.compute(value_noise)
        else:
            place = self.x, free, self._bounds, differences, estimate.reach
            equalities, active = constraint_normals(run.constraints, *place)
            estimate.compute(value_noise, np.vstack([equalities, active]), len(equalities))
        if interrupt.is_set:
            return Doubt.NO_TIME
        self.uncertainty = Uncertainty.of(estimate)
        return self._doubt_of(self.uncertainty, differences)

    def _adopt_jacobian(self, differences: Differences) -> None:
        self._n_jacobians += 1
        if refuted := differences.adopt(self.fitting.jacobian(self.x)):
            warn(
                f"jac disagrees with the differences of the residuals in its columns {refuted}, so "
                "the error bars come from the differences. A wrong jac can spoil the search too"
            )

    def _doubt_of(self, uncertainty: Uncertainty, differences: Differences) -> Doubt:
        reasons, n_unfixed = set(uncertainty.reasons), self.run.problem.space.box.dim
        if not uncertainty.is_minimum:
            return Doubt.NO_MINIMUM
        if differences.is_constant and len(self._free) == n_unfixed > 0 and self.fun > 0:
            return Doubt.NO_EFFECT
        if uncertainty.dof <= 0 and reasons:
            return Doubt.NO_FREEDOM
        if reasons & {Reason.ROUGH, Reason.EDGE}:
            return Doubt.ROUGH
        return Doubt.TRAPPED if reasons & _SIGNS_OF_A_TRAP else Doubt.NONE

    def compute(self) -> None:
        gate = self.run.gate
        if gate.nfev == 0:
            return
        doubt = self._evaluate_answer()
        if not self.fun < math.inf:
            return
        self.doubt = Doubt.NOISY if gate.is_noisy else doubt
        if self.doubt is Doubt.NONE and gate.score[0] == 0 and self.run.status != Status.DIVERGED:
            self.doubt = self._measure()

    def outcome(self, found: Result | None = None) -> tuple[bool, str]:
        """Return `success` and `message`."""
        found = found or self.run.result()
        success, sentences = found.success, [found.message]
        if self.why_no_value:
            sentences = [self.run.result(self.why_no_value).message]
        if value_noise := self.run.schedule.value_noise():
            sentences.append(_INEXACT.format(value_noise))
        message = " ".join([*sentences, self.doubt.value]).rstrip()
        is_unchecked = self.doubt in _UNCHECKED and self.run.finding is Finding.DESCENDING
        if (self.doubt in _FAILURES or is_unchecked) and found.status is not Status.TARGET:
            success, message = False, message.removeprefix("Converged: ")
        return success, message[0].upper() + message[1:]

    def _error_bars(self) -> tuple[Floats, Floats]:
        """Return the covariance of the parameters that are not fixed, and the errors of all."""
        free, unfixed = self._free, self._unfixed
        if self.uncertainty is not None and len(free) == len(self.x):
            return self.uncertainty.estimate.error_bars()
        covariance, errors = np.full((len(unfixed),) * 2, math.nan), np.zeros(len(self.x))
        errors[unfixed] = math.nan
        if self.uncertainty is not None:
            places = np.searchsorted(unfixed, free)
            of_free = self.uncertainty.estimate.error_bars()
            covariance[places[:, np.newaxis], places], errors[free] = of_free
        return covariance, errors

    def result(self, names: tuple[str, ...]) -> FitResult:
        uncertainty, found, problem = self.uncertainty, self.run.result(), self.run.problem
        notes = [Reason.FIXED] * len(self.x)
        if uncertainty is None:
            reasons, dof = [Reason.NONE] * len(self._free), len(self.residuals) - len(self._unfixed)
        else:
            reasons, dof = uncertainty.reasons, uncertainty.dof
        for j in self._unfixed:
            notes[j] = Reason.CHOICE if j in problem.choices else Reason.INTEGER
        for j, reason in zip(self._free, reasons, strict=True):
            notes[j] = reason
        (success, message), (covariance, errors) = self.outcome(found), self._error_bars()
        return FitResult(
            *(self.x, self.fun, self.probes.nfev, found.nit, success, found.status, message),
            *(found.maxcv, found.seed, found.history, found.fun_error, problem.params(self.x)),
            njev=found.njev + self._n_jacobians,
            residuals=self.residuals,
            covariance=covariance,
            stderr=errors,
            dof=dof,
            names=names,
            _notes=tuple([note._value_ for note in notes]),
            _loss=self.fitting.loss.name,
            _options={
                j: show(choice._option_at(self.x[j]))
                for j, choice in problem.choices.items()
                if not math.isnan(self.x[j])
            },
        )

"""Turns the end of a search into a fit's result, with a few more evaluations."""

import enum
import math
from typing import Any

import numpy as np

from ..._core.squares.covariance import Covariance
from ..._core.squares.differences import Differences
from ..._core.squares.factorization import Interrupt
from ..._engine.report import Reason
from ..._engine.result import Result
from ..._problem.fitting import Fitting
from ..._problem.limits import Status
from ..._types import Floats
from ..._warn import warn
from ..inference import rivals
from ..inference.intervals import Intervals
from ..inference.probes import Probes
from ..inference.profile import MINOR_FALL, Minimum
from ..inference.quantiles import n_errors
from ..inference.uncertainty import Uncertainty, constraint_normals, describe_variables
from .result import FitResult
from .symmetry import nearest_equivalent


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
_MISFIT = (
    "The sum of squares is {:.3g} times the degrees of freedom, so the sigmas are too small or the "
    "model is wrong, and the error bars are too narrow."
)
_MOST_MISFIT = 3.7  # standard deviations, which chance passes once in 10,000 fits
_RESOLUTION = 1e-9  # of a profile, as a share of the model's largest term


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
    def __init__(
        self, fitting: Fitting, probes: Probes, uses_sandwich: bool, is_absolute: bool
    ) -> None:
        run = probes.run
        self.run, self.fitting, self.probes = run, fitting, probes
        self.x, self.fun = probes.lowest
        self._is_absolute = is_absolute and fitting.loss.name == "linear"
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

    @property
    def is_falling(self) -> bool:
        return self.doubt is Doubt.NO_MINIMUM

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
        if self._is_absolute:
            estimate.known_variance = 1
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
        self.probes.count(0, 1)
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
        if uncertainty.dof <= 0 and reasons and not self._is_absolute:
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

    def move_to(self, x: Floats, value: float) -> None:
        self.x, self.fun, self.uncertainty, self._descent = x, value, None, None
        found = self.probes.at(x, True)
        if found is None:
            self.residuals = np.full(len(self.residuals), math.nan)
            self.doubt = Doubt.NO_TIME if self.probes.is_late() else Doubt.NO_BUDGET
        else:
            self.residuals = found[1]
            self.doubt = self._measure() if found[0] < math.inf else Doubt.NO_REPEAT

    def errors(self) -> Floats:
        return self._error_bars()[1]

    def minimum(self, confidence: float) -> Minimum | None:
        uncertainty, differences = self.uncertainty, self.differences
        if not (uncertainty and differences and self.is_at_minimum):
            return None
        if not (unit := uncertainty.estimate.unit) < math.inf:
            return None
        unit = max(unit, (_RESOLUTION * differences.signal) ** 2)
        count = n_errors(confidence, math.inf if self._is_absolute else uncertainty.dof)
        least_fall = MINOR_FALL * unit + 2 * self.run.schedule.value_noise()
        is_regular = not {Reason.ROUGH, Reason.UNDETERMINED} & set(uncertainty.reasons)
        (covariance, errors), rise = self._error_bars(), count * count * unit
        return Minimum(self.x, self.fun, errors, covariance, rise, count, least_fall, is_regular)

    def _rivals(self, intervals: Intervals | None) -> tuple[rivals.Rival, ...]:
        confidence = intervals.confidence if intervals else rivals.CONFIDENCE
        minimum = self.minimum(confidence) if rivals.are_possible(self.run) else None
        if minimum is None or self.differences is None:
            return ()
        lengths = np.zeros(len(self.x))
        lengths[self._free] = self.differences.lengths()
        ends = intervals.ends if intervals else None
        return rivals.find(self.run, minimum, ends, lengths.tolist())

    def _remark_on_misfit(self) -> str:
        dof = self.uncertainty.dof if self._is_absolute and self.uncertainty else 0
        if dof <= 0:
            return ""
        variance = 2 / (9 * dof)  # of the cube root of chi-square over dof (Wilson and Hilferty)
        excess = math.cbrt(self.fun / dof) - (1 - variance)
        return _MISFIT.format(self.fun / dof) * (excess > _MOST_MISFIT * math.sqrt(variance))

    def outcome(self, found: Result | None = None, *remarks: str) -> tuple[bool, str]:
        """Return `success` and `message`."""
        found = found or self.run.result()
        if self.why_no_value:
            found = self.run.result(self.why_no_value)
        value_noise = self.run.schedule.value_noise()
        own = _INEXACT.format(value_noise) if value_noise else "", self.doubt.value
        verdict = self.doubt in _FAILURES, self.doubt in _UNCHECKED
        return self.probes.conclude(found, (*own, self._remark_on_misfit(), *remarks), *verdict)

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

    def result(self, names: tuple[str, ...], intervals: Intervals | None) -> FitResult:
        uncertainty, run, found = self.uncertainty, self.run, self.probes.result(self.x, self.fun)
        if uncertainty is None:
            reasons, dof = [Reason.NONE] * len(self._free), len(self.residuals) - len(self._unfixed)
        else:
            reasons, dof = uncertainty.reasons, uncertainty.dof
        (covariance, errors), others = self._error_bars(), self._rivals(intervals)
        remarks = intervals.remark() if intervals else "", rivals.REMARK * bool(others)
        success, message = self.outcome(found, *remarks)
        of_report = describe_variables(
            run.problem, self.x, dict(zip(self._free, reasons, strict=True))
        )
        return FitResult(  # type: ignore[misc]
            *(self.x, self.fun, found.nfev, found.nit, success, found.status, message),
            *(found.maxcv, found.seed, found.history, found.fun_error, found.params, found.njev),
            _others=found._others,
            residuals=self.residuals,
            covariance=covariance,
            stderr=errors,
            dof=dof,
            names=names,
            _loss=self.fitting.loss.name,
            _rivals=others,
            **of_report,
            **(intervals.fields(self.x) if intervals else {}),
        )

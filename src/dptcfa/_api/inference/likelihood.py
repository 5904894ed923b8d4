"""`errordef` in `minimize`: error bars from the curvature at the minimum, and their doubts."""

import dataclasses
import enum
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ... import _checks
from ..._engine.report import Reason
from ..._engine.result import Result
from ..._engine.run import Run
from ..._evaluation.evaluator import Evaluator
from ..._problem.fitting import MAX_PARAMETERS
from ..._types import Floats
from . import curvature, intervals, rivals
from .curvature import Curvature
from .lines import Shape
from .probes import Lower, Probes, Spent
from .profile import MINOR_FALL, Minimum
from .quantiles import n_errors
from .surface import Surface
from .uncertainty import describe_variables


class Doubt(enum.Enum):
    NONE = ""
    NO_MINIMUM = "The value still falls near x, so it is no minimum and has no error bars."
    NO_EFFECT = "No variable has any effect on the value near x, so x is arbitrary."
    NO_BUDGET = "max_evals left too few evaluations for error bars."
    NO_TIME = "max_time left too little time for error bars."
    NOISY = "Random values have no curvature, so there are no error bars."
    INEXACT = "The values are inexact or not smooth, so the error bars are approximate."
    TRAPPED = (
        "Some variables are not determined by the data, or lie on a bound or a constraint, where "
        "the other error bars take them as known: see report()."
    )
    ROUGH = (
        "The objective has no second derivative in some variables, and any other error bars take "
        "those as known: see report()."
    )


_REASONS = {
    Shape.SMOOTH: Reason.NONE,
    Shape.FLAT: Reason.UNDETERMINED,
    Shape.ROUGH: Reason.VALUE_ROUGH,
    Shape.EDGE: Reason.VALUE_EDGE,
}
_ROUGH = {Reason.VALUE_ROUGH, Reason.VALUE_EDGE}
_EACH_DESCENT = 20  # evaluations for each variable, as a rule


def _read_errordef(errordef: Any, is_noisy: bool) -> float:
    meaning = "0.5 for a negative log-likelihood, or 1 for a chi-square"
    if errordef is None:
        raise ValueError(f"confidence needs errordef: {meaning}")
    if not 1e-150 < (unit := _checks.real("errordef", errordef)) < 1e150:
        raise ValueError(f"errordef must be positive, such as {meaning}, not {errordef!r}")
    if is_noisy:
        raise ValueError("errordef cannot be used with noisy=True: random values have no curvature")
    return unit


class CurvatureEstimate:
    def __init__(self, probes: Probes, errordef: float) -> None:
        self._probes, self._errordef, self._problem = probes, errordef, probes.run.problem
        self._unfixed = self._problem.columns()
        self.x, self.fun = probes.lowest
        self._clear(Doubt.NONE)

    def _clear(self, doubt: Doubt) -> None:
        self.doubt, self.is_measured = doubt, False
        self.reasons = dict.fromkeys(
            np.flatnonzero(self._problem.are_continuous()).tolist(), Reason.NONE
        )
        self.covariance = np.full((len(self._unfixed),) * 2, math.nan)

    @property
    def is_falling(self) -> bool:
        return self.doubt is Doubt.NO_MINIMUM

    def errors(self) -> Floats:
        errors = np.zeros(len(self.x))
        errors[self._unfixed] = np.sqrt(self.covariance.diagonal())
        return errors

    def move_to(self, x: Floats, value: float) -> None:
        self.x, self.fun = x, value
        surface = Surface(self._problem, self._probes.run.constraints, x)
        measured = Curvature(self._probes, surface, value, self._errordef)
        try:
            measured.measure()
        except Lower:
            self._clear(Doubt.NO_MINIMUM)
        except Spent:
            self._clear(Doubt.NO_TIME if self._probes.is_late() else Doubt.NO_BUDGET)
        else:
            self._clear(Doubt.NO_MINIMUM if measured.gain > MINOR_FALL else Doubt.NONE)
            if not self.is_falling:
                self._read(surface, measured)

    def _read(self, surface: Surface, measured: Curvature) -> None:
        problem, reasons, (low, high) = self._problem, self.reasons, surface.bounds
        rows = surface.tangents(measured.directions)
        errors = np.hypot.reduce(rows, initial=0)
        axes = surface.tangents(np.eye(len(measured.shapes)))
        for j, shape, axis in zip(surface.independent, measured.shapes, axes, strict=True):
            is_lower = self.x[j] - low[j] <= high[j] - self.x[j]
            reasons[j] = _REASONS.get(shape) or (Reason.LOWER if is_lower else Reason.UPPER)
            for k in np.flatnonzero(axis).tolist() if shape in (Shape.FLAT, Shape.ROUGH) else ():
                reasons[k] = reasons[j]
        for shape, direction in measured.lost:
            lengths = np.abs(surface.tangents(direction[np.newaxis])[0])
            for j in np.flatnonzero(
                lengths > (2 if shape is Shape.FLAT else 0.1) * errors
            ).tolist():
                reasons[j] = _REASONS[shape]
        for j in surface.constrained:
            reasons[j] = (
                reasons[j] if reasons[j] in (Reason.LOWER, Reason.UPPER) else Reason.CONSTRAINED
            )
        for j in np.flatnonzero(errors / 2 > problem.high / 2 - problem.low / 2).tolist():
            reasons[j] = Reason.VAGUE if reasons[j] is Reason.NONE else reasons[j]
        rows = rows[:, self._unfixed]
        self.covariance, self.is_measured = rows.T @ rows, True
        for k, j in enumerate(self._unfixed):
            if reasons.get(j) not in (Reason.NONE, Reason.VAGUE):
                self.covariance[k] = self.covariance[:, k] = math.nan
                self.covariance[k, k] = (
                    math.inf if reasons.get(j) is Reason.UNDETERMINED else math.nan
                )
        self.doubt = self._doubt_of(set(reasons.values()), measured)

    def _doubt_of(self, reasons: set[Reason], measured: Curvature) -> Doubt:
        if measured.is_constant and len(self.reasons) == len(self._unfixed) > 0:
            return Doubt.NO_EFFECT
        if reasons & _ROUGH:
            return Doubt.ROUGH
        if reasons - {Reason.NONE}:
            return Doubt.TRAPPED
        return Doubt.INEXACT if measured.error > 0.01 else Doubt.NONE

    def minimum(self, confidence: float) -> Minimum | None:
        if not self.is_measured:
            return None
        count, errors = n_errors(confidence), self.errors()
        is_regular = not set(self.reasons.values()) & {*_ROUGH, Reason.UNDETERMINED}
        rise, least_fall = count * count * self._errordef, MINOR_FALL * self._errordef
        return Minimum(
            *self._probes.lowest, errors, self.covariance, rise, count, least_fall, is_regular
        )


class Likelihood:
    """Follows one search."""

    def __init__(self, run: Run, errordef: Any, confidence: Any, has_jac: bool) -> None:
        self._run, self._errordef = run, _read_errordef(errordef, run.gate.is_noisy)
        self._confidence = intervals.read_confidence(confidence, False)
        if (n_unfixed := run.problem.space.box.dim) > MAX_PARAMETERS:
            raise ValueError(
                f"errordef serves at most {MAX_PARAMETERS} free variables, not {n_unfixed:,}"
            )
        n_free = int(run.problem.are_continuous().sum())
        each = 6 if has_jac else _EACH_DESCENT
        n_wanted = intervals.count_evaluations(n_free, each) if self._confidence else 0
        run.reserve(n_wanted + curvature.count_evaluations(n_free, has_jac))

    def follow_up(self, evaluator: Evaluator, show: Callable[[int], None]) -> None:
        run, max_time = self._run, self._run.limits.max_time
        seconds_left = math.inf if max_time is None else max_time - run.elapsed
        self._probes = probes = Probes(run, evaluator, show, time.monotonic() + seconds_left)
        self._estimate = estimate = CurvatureEstimate(probes, self._errordef)
        self._intervals = intervals.Intervals(probes, self._confidence)
        if run.has_unexpected_noise:
            estimate.doubt = Doubt.NOISY
        elif probes.has_answer:
            estimate.move_to(*probes.lowest)
            self._intervals.compute(estimate)

    def result(self) -> Result:
        run, probes, estimate = self._run, self._probes, self._estimate
        (x, fun), doubt, errors = probes.lowest, estimate.doubt, estimate.errors()
        found = probes.result(x, fun)
        minimum = estimate.minimum(self._confidence or rivals.CONFIDENCE)
        others = () if minimum is None else rivals.find(run, minimum, self._intervals.ends)
        remarks = doubt.value, self._intervals.remark(), rivals.REMARK * bool(others)
        success, message = probes.conclude(
            found,
            remarks,
            doubt in (Doubt.NO_MINIMUM, Doubt.NO_EFFECT),
            doubt in (Doubt.NO_BUDGET, Doubt.NO_TIME),
        )
        result = dataclasses.replace(
            found,
            success=success,
            message=message,
            covariance=estimate.covariance,
            stderr=errors,
            _rivals=others,
            **describe_variables(run.problem, x, estimate.reasons),
            **self._intervals.fields(x),
        )
        result._hold_covariance()
        return result

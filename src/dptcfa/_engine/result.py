"""What a run found, and why it ended."""

import math
from collections.abc import Callable, Sequence
from dataclasses import MISSING, dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from .._pickles import public
from .._problem.limits import Status
from .._problem.options import show, show_name
from .._types import Floats
from ..methods.schedule import Finding, Refutation

_MESSAGES = {
    Status.RUNNING: "The run has not ended.",
    Status.CONVERGED: "Converged: further search no longer improves the best value.",
    Status.TARGET: "Reached the target.",
    Status.MAX_EVALS: "Spent the budget of evaluations (max_evals).",
    Status.MAX_TIME: "Spent the time allowed (max_time).",
    Status.MAX_ITERATIONS: "Completed all of the method's iterations.",
    Status.CALLBACK: "Stopped by the callback.",
    Status.STOPPED: "Stopped by a call of stop().",
    Status.UNBOUNDED: "The objective returned -inf, so nothing can be lower.",
    Status.ALL_FIXED: "The bounds fix every variable, so there was one point to evaluate.",
    Status.EXHAUSTED: "Tried every point, since each variable has only a few values.",
    Status.DIVERGED: "Diverged.",
}
_REMARKS = {
    Finding.NONE: "",
    Finding.DESCENDING: (
        "The best value was still descending, so x may be no minimum: try a larger max_evals or "
        "max_time."
    ),
    Finding.PLATEAU: (
        "x lies on a plateau: the value is flat in {0}, so a lower one may lie elsewhere. Try "
        "tighter bounds, log_scale, a better x0 or a larger max_evals."
    ),
    Finding.RUNNING_OFF: (
        "{0} runs off through an open end, so there may be no minimum. Give it a finite bound, "
        "or an x0 of the right size."
    ),
    Finding.LUCKY: "One point gave two values, so fun may be a lucky one: try noisy=True.",
    Finding.STALLED: (
        "The descent stalled, as at a kink or on inexact values, so x may be no minimum: try the "
        "default method."
    ),
    Finding.WITHHELD: (
        "keep_feasible withheld most points, so x may be no minimum. If the feasible region is "
        "very thin, widen it or make it an equality."
    ),
}
_NO_MORE_GAIN = "Further search no longer improves the best value."
_GAVE_UP = "Gave up the search."
NO_VALUE = "No usable point: the objective returned only NaN or +inf."
INFEASIBLE = "No point met the constraints; x is the one that violates them least."
_MOST_PARAMS = 40  # in a repr
_FAILURES = (Status.RUNNING, Status.CALLBACK, Status.STOPPED, Status.DIVERGED)


def with_error(fun: float, error: float) -> str:
    return f"{fun} +- {error:.2g}" if error else f"{fun}"


def list_fields(rows: dict[str, Any]) -> str:
    """Return a labelled line for each that is not None."""
    return "\n".join(f"{name:>7}: {shown}" for name, shown in rows.items() if shown is not None)


def list_params(
    params: dict[Any, Any], as_text: Callable[[Any], str], most: int | None = None
) -> str:
    """Return a line for each, indented to follow a label."""
    shown = [(show_name(name), as_text(value)) for name, value in list(params.items())[:most]]
    width = max(len(name) for name, _ in shown)
    lines = [f"{name:<{width}} = {value}" for name, value in shown]
    lines += [f"and {len(params) - len(shown):,} more"] * (len(params) > len(shown))
    return f"\n{'':9}".join(lines)


def _in_brief(value: Any) -> str:
    return repr(float(f"{value:.8g}")) if type(value) is float else show(value)


def in_rows(array: Floats | None) -> str | None:
    return None if array is None else np.array2string(array, threshold=40, prefix=" " * 9)


@public
@dataclass(slots=True, eq=False, repr=False)
class Result:
    """The best point evaluated so far, or with `noisy=True` the best estimate.

    Attributes:
        x: The point, as the objective got it. All NaN before the first evaluation.
        fun: The objective's value there; with `noisy=True`, the mean of fresh values.
        nfev: Points evaluated.
        nit: Iterations completed.
        njev: Gradients or Jacobians evaluated: the calls of `jac`, or with `jac=True` all points.
        success: False if the run was cut short, diverged, missed its target, found no
            feasible point with a value below +inf, or could not finish a descent along
            inequalities that leave no interior.
        status: The rule that ended the run.
        message: That rule in words, and what went wrong, if anything did.
        maxcv: The largest constraint violation at x; 0 without constraints.
        seed: The `rng` that repeats the run.
        history: With `history=True`, a record array of `nfev`, `nit`, the best value so far as
            `fun`, and the best value of each of the method's parts under its name. Else None.
        fun_error: The standard error of `fun`. It is 0 unless the run is noisy, and then infinite
            until some point has been repeated.
        params: If the bounds have names, x as a dict of name to value, with the option for a
            `Choice` and an int for an integer. Else None.
        covariance: With `errordef`, that of the variables, from the curvature at x. Else None.
        stderr: The roots of its diagonal: 0 for a fixed variable, inf for one that the data do not
            determine, and NaN where an error bar would mislead. `report()` says why.
        intervals: With `confidence`, each variable's profile interval as a row (low, high). An
            open end is infinite, and one that was not found is NaN. Else None.
    """

    x: Floats
    fun: float
    nfev: int
    nit: int
    success: bool
    status: Status
    message: str
    maxcv: float
    seed: int
    history: Any
    fun_error: float = 0.0
    params: dict[Any, Any] | None = None
    njev: int = 0
    _others: tuple[Floats, Floats] | None = None  # the further minima, and their values
    covariance: Floats | None = None
    stderr: Floats | None = None
    intervals: Floats | None = None
    # For the report.
    _compact: Floats | None = None  # the covariance without the fixed variables, if there are any
    _notes: tuple[str, ...] = ()  # one for each variable
    _options: dict[int, str] | None = None  # by variable, how to show a choice
    _confidence: float = 0.0
    _interval_notes: tuple[str, ...] = ()
    _rivals: tuple[tuple[float, dict[int, float | str]], ...] = ()

    @property
    def minima(self) -> Floats:
        """Up to `n_minima` distinct local minima, a row for each, best first. The first is x."""
        return np.vstack([self.x, *(self._others or ())[:1]])

    @property
    def minima_fun(self) -> Floats:
        """The values at `minima`."""
        return np.hstack([self.fun, *(self._others or ())[1:]])

    def _unfixed(self) -> list[int]:
        return [j for j, note in enumerate(self._notes) if note != "fixed"]

    def _hold_covariance(self) -> None:
        """With 50,000 fixed variables, their rows of zeros would take 20 GB."""
        if self.covariance is not None and len(self.covariance) < len(self.x):
            self._compact = self.covariance
            del self.covariance

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if name != "covariance":
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            self.covariance = np.zeros((len(self.x), len(self.x)))
            self.covariance[np.ix_(*[self._unfixed()] * 2)] = self._compact
            return self.covariance

    def _heading(self) -> tuple[str, Sequence[Any]]:
        """Return the report's line on the value, and the names."""
        names = list(self.params or (f"x[{j}]" for j in range(len(self.x))))
        return f"Value {self.fun:.10g}, in {self.nfev:,} evaluations.", names

    def report(self) -> str:
        """Return a table of the variables with their errors and intervals, and any doubts."""
        from . import report

        if self.stderr is None:
            raise ValueError(
                "this result has no error bars: pass errordef to minimize, as 0.5 for a negative "
                "log-likelihood or 1 for a chi-square"
            )
        (heading, given), unfixed = self._heading(), self._unfixed()
        names, matrix = list(map(show_name, given)), self._compact
        if matrix is None:
            matrix = np.asarray(self.covariance)[np.ix_(unfixed, unfixed)]
        table = names, self.x, self.stderr, self._notes, self._options or {}
        ends = self.intervals
        intervals = None if ends is None else (self._confidence, ends, self._interval_notes)
        lines = [
            *(self.message, heading, ""),
            *report.list_parameters(*table, intervals),
            *report.list_correlations([names[j] for j in unfixed], matrix, self.stderr[unfixed]),
            *report.list_rivals(names, self.stderr, self._rivals),
        ]
        return "\n".join(lines)

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        skipped = "_compact" if self._compact is None else "covariance"
        return None, {f.name: getattr(self, f.name) for f in fields(self) if f.name != skipped}

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        defaults = {one.name: one.default for one in fields(self) if one.default is not MISSING}
        if state[1].get("_compact") is not None:  # the covariance is made when it is asked for
            defaults.pop("covariance", None)
        for name, value in (defaults | state[1]).items():  # old pickles lack the later fields
            setattr(self, name, value)

    def __repr__(self) -> str:
        rows = {
            "message": self.message,
            "success": self.success,
            "status": self.status.name,
            "fun": with_error(self.fun, self.fun_error),
            "x": in_rows(self.x),
            "params": self.params and list_params(self.params, _in_brief, _MOST_PARAMS),
            "stderr": in_rows(self.stderr),
            "within": in_rows(self.intervals),
            "minima": self._others and f"{len(self.minima_fun)} distinct",
            "nfev": self.nfev,
            "njev": self.njev or None,
            "nit": self.nit,
            "maxcv": self.maxcv or None,
            "seed": self.seed,
            "history": None if self.history is None else f"{len(self.history)} rows",
        }
        return list_fields(rows)


def remark_on(finding: Finding, variable: str) -> str:
    return _REMARKS[finding].format(variable)


def remark_on_refutation(refutation: Refutation, variable: str) -> str:
    constraint, _, detail, given, found = refutation
    if detail:
        fault = detail[0].upper() + detail[1:]
    elif constraint is not None:
        fault = f"The jac of {constraint} disagrees with its values in {variable}"
    else:
        fault = (
            f"The gradient disagrees with the values in {variable}: it gave {given:.6g} where "
            f"differences give {found:.6g}"
        )
    return f"{fault}, so the search went on without it."


def remark_on_move(value: float) -> str:
    return f"The search ended at {value:.10g}, and a later descent has led to this lower value."


def remark_on_timeouts(count: int, nfev: int) -> str:
    return f"{count} of {nfev} evaluations timed out (eval_timeout), and counted as NaN."


def judge(
    status: Status,
    evidence: str,
    remark: str,
    fun: float,
    error: float,
    maxcv: float,
    is_feasible: bool,
    target: float | None,
    nfev: int,
    lacks_descent: bool,
    why_no_value: str,
) -> tuple[bool, str]:
    """Return `success` and `message`."""
    if status is Status.RUNNING:
        return False, _MESSAGES[status]
    fault = ""
    if nfev == 0 and maxcv > 0:
        fault = (
            "No point met the keep_feasible constraints, so the objective was never called. If "
            "one exists, give it as x0."
        )
    elif nfev == 0:
        fault = "No point was evaluated."
    elif not fun < math.inf:
        fault = why_no_value
    elif not is_feasible:
        fault = INFEASIBLE
    elif target is not None and fun > target:
        fault = f"The target of {target:g} was not reached."
    elif lacks_descent and target is None and fun > -math.inf:
        fault = (
            "Some inequalities leave no interior, and no descent along them came to rest at x. "
            "Try a larger budget, or write them as an equality."
        )
    elif error == math.inf and fun > -math.inf:
        fault = "There were too few evaluations to repeat a point, so fun may be a lucky value."
    elif target is not None and fun + 2 * error > target:
        fault = f"The target of {target:g} is within two standard errors, so it may not be reached."
    is_in_doubt = status is Status.CONVERGED and (fault or remark)
    opening = _NO_MORE_GAIN if is_in_doubt else _MESSAGES[status]
    if evidence and not is_in_doubt:
        opening = f"Converged: {evidence}."
    if status is Status.MAX_ITERATIONS and not (is_feasible and fun < math.inf):
        opening = _GAVE_UP
    sentences = opening, fault, remark
    return not fault and status not in _FAILURES, " ".join(filter(None, sentences))


def as_history(table: Floats, tracks: Sequence[str]) -> Any:
    """Name the columns of the gate's table."""
    names = ["nfev", "nit", "fun", *tracks]
    history = np.recarray(
        len(table), [(name, "i8" if i < 2 else "f8") for i, name in enumerate(names)]
    )
    for column, name in enumerate(names):
        history[name] = table[:, column]
    return history

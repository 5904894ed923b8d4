"""Minimizes again from given points, with some variables held, by a run of its own."""

import math
from typing import NamedTuple

import numpy as np

from ..._engine.run import Run
from ..._problem.limits import Limits, Status
from ..._problem.variables import LEAST_SCALE, MOST_SCALE, Problem
from ..._types import Floats
from ...methods import read_method
from ...methods.schedule import Finding
from ..optimizer import Optimizer
from .probes import Probes, Spent

# Evaluations for each variable, and one more.
_MOST_FOR_DESCENT, _FOR_SEARCH = 1000, 300


class End(NamedTuple):
    x: Floats
    value: float  # inf if no feasible point had one
    is_sure: bool  # a descent has come to rest there


def descend(
    probes: Probes, starts: Floats, errors: Floats, held: int | None = None, searches: bool = False
) -> End:
    """Move the continuous variables but `held`, from the best of `starts`, or raise `Spent`.

    It `searches` with the default method if a descent is not enough. `errors` give a scale to
    variables that are near 0.
    """
    parent, whole = probes.run, probes.run.problem
    is_free = whole.are_continuous()
    if held is not None:
        is_free[held] = False
    pairs = np.where(is_free, [whole.low, whole.high], starts[0]).T
    scales = None
    if whole.scales is not None:
        sizes = np.where(np.isfinite(errors), errors, whole.scales)
        scales = np.clip(np.maximum(np.abs(starts).max(axis=0), sizes), LEAST_SCALE, MOST_SCALE)
    problem = Problem(
        list(map(tuple, pairs.tolist())), None, whole.log_scale, starts, scales, whole.is_fit
    )
    wanted = (_FOR_SEARCH if searches else _MOST_FOR_DESCENT) * (problem.space.box.dim + 1)
    n_left = probes.n_left - whole.is_fit  # one is for the residuals at a lower point
    if n_left < 1 or probes.is_late():
        raise probes.spent()
    seconds = probes.seconds_left
    run = Run(
        problem,
        parent.constraints,
        read_method("adaptive" if searches else "local"),
        parent.seed + probes.nfev,
        problem.starts,
        Limits(min(wanted, n_left), max(seconds, 0) if seconds < math.inf else None, None),
        False,
        False,
        parent.fitting and parent.fitting.within(problem),
        parent.gate.has_gradients and bool(is_free.any()),
    )
    run.gate.is_joint = parent.gate.is_joint
    Optimizer._finish(run, probes.evaluator)
    x, value, _, _, is_feasible, nfev, _, njev = run.gate.summary()
    probes.count(nfev, njev)
    if is_feasible and value < math.inf:
        probes.note(x, value)
    else:
        x, value = starts[0], math.inf
    if run.status is Status.MAX_TIME or (run.status is Status.MAX_EVALS and n_left < wanted):
        raise probes.spent() if run.status is Status.MAX_EVALS else Spent("max_time")
    is_at_rest = run.status is Status.CONVERGED and run.finding in (Finding.NONE, Finding.PLATEAU)
    return End(x, value, is_at_rest or run.status is Status.ALL_FIXED)

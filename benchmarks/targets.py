"""Runs a solver towards ever lower targets, and notes what each one cost."""

import contextlib
import itertools
import math
import time
import warnings


class _Over(BaseException):
    """Ends a run from inside its objective, past any `except Exception` of the solver's."""


class Meter:
    def __init__(self, fun, targets, budget):
        self.fun = fun
        self.budget = budget
        self.remaining = [-math.inf, *sorted(targets)]
        self.n_targets = len(targets)
        self.n_evals = 0
        self.costs = []
        self.seconds = math.inf  # of CPU, to the last target
        self.began = time.process_time()

    def __call__(self, x):
        if self.n_evals >= self.budget:
            raise _Over
        self.n_evals += 1
        value = self.fun(x)
        while value <= self.remaining[-1]:
            self.remaining.pop()
            self.costs.append(self.n_evals)
            if len(self.costs) == self.n_targets:
                self.seconds = time.process_time() - self.began
                self.budget = 0
        return value


def reach_targets(solve, fun, bounds, targets, budget, seed):
    """Return the evaluations to each target, highest first, and the seconds to the last.

    A solver that stops early is started again. What it never reaches costs infinity.
    """
    meter = Meter(fun, targets, budget)
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(_Over):
        for restart in itertools.count():
            if meter.n_evals >= meter.budget:
                break
            try:
                solve(meter, bounds, budget, seed + 100_003 * restart)
            except RuntimeError:  # what some compiled solvers make of _Over
                if meter.n_evals < meter.budget:
                    raise
    return meter.costs + [math.inf] * (len(targets) - len(meter.costs)), meter.seconds

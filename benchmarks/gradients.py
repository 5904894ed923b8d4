"""Runs with `jac`, beside SciPy's methods with the same derivatives.

    python benchmarks/gradients.py [local] [constrained] [rugged]

`local` and `constrained` make one descent from the same start, with every default. `rugged` counts
the calls to come within 1e-3 of the least value of a pilot run by each solver; a miss counts as
twice the budget. JAX compiles each function and its gradient before any timing.
"""

import argparse
import contextlib
import time
import warnings

import jax
import numpy as np
from differentiable import CONSTRAINED, RUGGED, SMOOTH
from scipy import optimize
from timing import best_seconds, row

import dptcfa
from dptcfa.methods.adaptive.parts.gradients import BasinHopping
from dptcfa.methods.adaptive.parts.table import ROWS, with_gradient_rows
from dptcfa.methods.adaptive.settings import Variant
from dptcfa.methods.adaptive.tuning import Tuning, for_gradients


class SpentError(Exception):
    pass


class Counted:
    """A function and its gradient, which keeps its values."""

    def __init__(self, fun, start):
        self.both, self.values = jax.jit(jax.value_and_grad(fun)), []
        self.budget, self.target = np.inf, -np.inf
        self(start)

    def __call__(self, x):
        if len(self.values) >= self.budget or (self.values and self.values[-1] <= self.target):
            raise SpentError
        value, gradient = self.both(x)
        self.values.append(float(value))
        return self.values[-1], np.array(gradient)

    def calls_to(self, value):
        hits = np.flatnonzero(np.array(self.values) <= value)
        return hits[0] + 1 if len(hits) else None


def geometric_mean(numbers):
    return np.exp(np.mean(np.log(numbers), axis=0))


def compare_descents(make, dim):
    """Return our calls to SciPy's value, our calls in all, and our seconds, each over SciPy's."""
    fun, bounds, x0 = make(dim, np.random.default_rng(0))
    fun, results = Counted(fun, x0), {}

    def theirs(_):
        results["theirs"] = optimize.minimize(fun, x0, jac=True, bounds=bounds, method="L-BFGS-B")
        return 1

    def ours(seed):
        fun.values = []
        results["ours"] = dptcfa.minimize(fun, bounds, jac=True, x0=x0, method="local", rng=seed)
        return 1

    seconds, peer = best_seconds({"theirs": theirs, "ours": ours}), results["theirs"]
    reached = fun.calls_to(peer.fun + 1e-10 * abs(peer.fun)) or np.inf
    ratios = reached / peer.nfev, results["ours"].nfev / peer.nfev
    return peer.nfev, (*ratios, seconds["ours"] / seconds["theirs"])


def local():
    row("Problem", "D", "L-BFGS-B's calls", "Calls to its value", "Calls in all", "Seconds")
    table = []
    for make, dim in SMOOTH:
        n_calls, ratios = compare_descents(make, dim)
        table.append(ratios)
        row(make.__name__, dim, n_calls, *[f"{ratio:.2f}" for ratio in ratios])
    row("Geometric mean", "", "", *[f"{ratio:.2f}" for ratio in geometric_mean(table)])


def constrained():
    row("Problem", "D", "Solver", "Calls", "Seconds", "Value", "Violation")
    for make, dim in CONSTRAINED:
        fun, bounds, x0, rules = make(dim, np.random.default_rng(0))
        fun, options = Counted(fun, x0), {"jac": True, "constraints": rules}
        for rule in rules:
            if callable(getattr(rule, "jac", None)):
                rule.fun(x0), rule.jac(x0)
        for method in ("local", "SLSQP"):
            began = time.perf_counter()
            if method == "local":
                result = dptcfa.minimize(fun, bounds, x0=x0, method=method, rng=0, **options)
            else:
                options["options"] = {"maxiter": 2000, "ftol": 1e-9}
                result = optimize.minimize(fun, x0, bounds=bounds, method=method, **options)
            seconds = time.perf_counter() - began
            values = [
                (rule, rule.A @ result.x if hasattr(rule, "A") else rule.fun(result.x))
                for rule in rules
            ]
            excess = max(np.max([value - rule.ub, rule.lb - value]) for rule, value in values)
            cells = result.nfev, f"{seconds:.2f}", f"{result.fun:.8g}", f"{max(excess, 0):.0e}"
            row(make.__name__, dim, method, *cells)


def hops(fun, bounds, budget, seed):
    """Its steps suit the box, and it starts in the middle half, as ours does.

    It gets the bounds only if it must. With them, L-BFGS-B's first step is often far too long.
    """
    low, high = np.transpose(bounds)
    start = low + (high - low) * np.random.default_rng(seed).uniform(0.25, 0.75, len(low))
    descent = {"jac": True, "method": "L-BFGS-B", "bounds": bounds if fun.needs_bounds else None}
    step = 0.1 * np.mean(high - low)
    optimize.basinhopping(fun, start, budget, stepsize=step, minimizer_kwargs=descent, rng=seed)


def restarts(fun, bounds, budget, seed):
    random = np.random.default_rng(seed)
    while True:
        optimize.minimize(fun, random.uniform(*np.transpose(bounds)), jac=True, bounds=bounds)


def with_gradient(fun, bounds, budget, seed):
    dptcfa.minimize(fun, bounds, jac=True, max_evals=budget, rng=seed)


def without_hopping(fun, bounds, budget, seed):
    rows = [row for row in with_gradient_rows(ROWS) if row.part is not BasinHopping]
    method = Variant(rows=rows, tuning=for_gradients(Tuning()))
    dptcfa.minimize(fun, bounds, jac=True, method=method, max_evals=budget, rng=seed)


def without_gradient(fun, bounds, budget, seed):
    dptcfa.minimize(lambda x: fun(x)[0], bounds, max_evals=budget, rng=seed)


SOLVERS = {
    "dptcfa": with_gradient,
    "without hopping": without_hopping,
    "without jac": without_gradient,
    "basinhopping": hops,
    "L-BFGS-B restarts": restarts,
}


def rugged(n_seeds=10, budget=20_000):
    def run(solve, seed):
        fun.values = []
        with contextlib.suppress(SpentError):
            solve(fun, bounds, budget, seed)
        return np.nanmin(fun.values), fun.calls_to(fun.target) or 2 * budget

    row("Problem", "D", *SOLVERS)
    table, solvers = [], SOLVERS.values()
    for make, dim in RUGGED:
        fun, bounds, needs_bounds = make(dim, np.random.default_rng(0))
        fun = Counted(fun, np.linspace(0, 1, dim))
        fun.budget, fun.needs_bounds = budget, needs_bounds
        fun.target = min(run(solve, n_seeds)[0] for solve in solvers) + 1e-3
        costs = np.array([[run(solve, seed)[1] for seed in range(n_seeds)] for solve in solvers])
        table.append(geometric_mean(costs.T))
        solved = (costs <= budget).sum(axis=1)
        row(make.__name__, dim, *map("{:,.0f} ({})".format, table[-1], solved))
    row("Geometric mean", "", *map("{:,.0f}".format, geometric_mean(table)))


SUITES = {suite.__name__: suite for suite in (local, constrained, rugged)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", default=list(SUITES), help=", ".join(SUITES))
    warnings.filterwarnings("ignore", module="scipy")
    for name in parser.parse_args().suites:
        SUITES[name]()

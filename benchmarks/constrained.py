"""The 24 constrained problems of CEC 2006, from pygmo, beside SciPy's differential_evolution.

    python benchmarks/constrained.py

Both get the same number of points, and a point counts whether its objective or only its
constraints are evaluated. As in the competition, a run solves its problem if it meets the
inequalities, meets the equalities within 1e-4, and comes within 1e-4 of the best known value. Both
are therefore given each equality as a band of that width. SciPy keeps a tenth of its points for
its polish.
"""

import argparse
import contextlib
import warnings

import numpy as np
import pygmo
from scipy.optimize import NonlinearConstraint, differential_evolution

import dptcfa

TOLERANCE = 1e-4


class _Over(BaseException):
    pass


class Referee:
    """Evaluates each new point once, and ends the run when it is solved or its budget is spent."""

    def __init__(self, number, budget):
        known = pygmo.cec2006(number)
        self.problem = pygmo.problem(known)
        self.bounds = np.transpose(self.problem.get_bounds())
        self.target = self.problem.fitness(known.best_known())[0] + TOLERANCE
        is_equality = np.arange(self.problem.get_nc()) < self.problem.get_nec()
        self.low, self.high = np.where(is_equality, -TOLERANCE, -np.inf), TOLERANCE * is_equality
        self.constraint = NonlinearConstraint(lambda x: self.outputs(x)[1:], self.low, self.high)
        self.budget = budget
        self.seen = {}
        self.cost = np.inf

    def outputs(self, x):
        key = x.tobytes()
        if key not in self.seen:
            if len(self.seen) >= self.budget:
                raise _Over
            value, *limited = self.seen[key] = self.problem.fitness(x)
            if value <= self.target and np.all((self.low <= limited) & (limited <= self.high)):
                self.cost = len(self.seen)
                raise _Over
        return self.seen[key]

    def fun(self, x):
        return self.outputs(x)[0]


def ours(referee, seed):
    options = {"constraints": referee.constraint, "max_evals": referee.budget, "rng": seed}
    dptcfa.minimize(referee.fun, referee.bounds, **options)


def scipy_de(referee, seed):
    generations = int(0.9 * referee.budget) // (15 * len(referee.bounds))
    options = {"constraints": referee.constraint, "maxiter": generations, "tol": 0, "rng": seed}
    with contextlib.suppress(ValueError):  # its polish can fail on a NaN
        differential_evolution(referee.fun, referee.bounds, **options)


def cost(solve, number, budget, seed):
    referee = Referee(number, budget)
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(_Over):
        solve(referee, seed)
    return referee.cost


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--budget", type=int, default=20_000)
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    print("| Solver | Runs solved | Problems solved at least once | Median points | Never solved |")
    for name, solve in {"dptcfa": ours, "SciPy differential_evolution": scipy_de}.items():
        runs = range(arguments.runs)
        costs = np.array(
            [[cost(solve, n, arguments.budget, seed) for seed in runs] for n in range(1, 25)]
        )
        solved = np.isfinite(costs)
        never = ", ".join(f"g{n + 1:02}" for n in np.flatnonzero(~solved.any(axis=1)))
        print(
            f"| {name} | {solved.sum()} of {solved.size} | {solved.any(axis=1).sum()} "
            f"| {np.median(costs[solved]):,.0f} | {never} |",
            flush=True,
        )


if __name__ == "__main__":
    main()

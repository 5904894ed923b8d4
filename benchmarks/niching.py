"""The share of the global optima found on the CEC 2013 niching functions of up to five variables.

python benchmarks/niching.py [--runs 5] [--solvers dptcfa shgo L-BFGS-B] [--functions 1 2 ...]
python benchmarks/niching.py --best    # what n_minima costs the best value, on BBOB

It needs ioh. The functions, budgets, radii and the counting rule are those of Li, Engelbrecht and
Epitropakis (2013). No solver knows an optimum's value, a radius, or how many optima there are.
"""

import argparse
import contextlib
import itertools

import ioh
import numpy as np
from scipy import optimize
from scipy.stats import qmc

import dptcfa

N_MINIMA = 300  # for every function; the most global optima that one has is 216
ACCURACIES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
DIMENSIONS = (1, 1, 1, 2, 2, 2, 2, 3, 3, 2, 2, 2, 2, 3, 3, 5, 5)
BUDGETS = (*[50_000] * 5, 200_000, 200_000, 400_000, 400_000, *[200_000] * 4, *[400_000] * 4)
# Where ioh differs from the suite.
RADII = {7: 0.2, 9: 0.2}
BOUNDS = {5: [(-1.9, 1.9), (-1.1, 1.1)]}


class Spent(Exception):
    pass


class Budgeted:
    """The suite maximizes, so this is the negative."""

    def __init__(self, problem, budget):
        self.problem, self.n_left = problem, budget

    def __call__(self, x):
        if self.n_left <= 0:
            raise Spent
        self.n_left -= 1
        return -self.problem(x)


def with_dptcfa(fun, bounds, seed):
    return dptcfa.minimize(fun, bounds, n_minima=N_MINIMA, max_evals=fun.n_left, rng=seed).minima


def with_restarts(fun, bounds, seed):
    random, ends, (low, high) = np.random.default_rng(seed), [], np.transpose(bounds)
    with contextlib.suppress(Spent):
        while True:
            start, options = random.uniform(low, high), {"ftol": 1e-13}
            ends.append(
                optimize.minimize(fun, start, method="L-BFGS-B", bounds=bounds, options=options).x
            )
    return ends


def with_shgo(fun, bounds, seed):
    """It takes no budget, so it runs again and again, on new and ever larger Sobol samples."""
    ends, n_points, sobol = [], 128, qmc.Sobol(len(bounds), rng=seed)
    most = {1: 1024, 2: 4096, 3: 4096, 5: 512}[len(bounds)]  # more take minutes to triangulate
    with contextlib.suppress(Spent):
        while True:
            result = optimize.shgo(
                fun,
                bounds,
                n=n_points,
                sampling_method=lambda n, _: sobol.random(n),
                minimizer_kwargs={"method": "L-BFGS-B", "options": {"ftol": 1e-13}},
            )
            ends.extend(result.get("xl", ()))
            n_points = min(2 * n_points, most)
    return ends


SOLVERS = {"dptcfa": with_dptcfa, "shgo": with_shgo, "L-BFGS-B": with_restarts}


def peak_ratios(problem, points, radius):
    """Count the points that are near the optimum's value, and have no better one in the radius."""
    values, seeds = np.array([problem(x) for x in points]), []
    errors = np.abs(values - problem.optimum.y)
    for i in np.argsort(-values):
        is_near = errors[i] <= max(ACCURACIES)
        if is_near and all(np.linalg.norm(points[i] - points[k]) > radius for k in seeds):
            seeds.append(i)
    return [min((errors[seeds] <= one).sum() / problem.n_optima, 1) for one in ACCURACIES]


def measure(solver, number, seed):
    problem = ioh.problem.CEC2013.create(1100 + number, 1, DIMENSIONS[number - 1])
    bounds = BOUNDS.get(number) or list(zip(problem.bounds.lb, problem.bounds.ub, strict=True))
    points = solver(Budgeted(problem, BUDGETS[number - 1]), bounds, seed)
    return peak_ratios(problem, points, RADII.get(number, problem.rho))


def compare_best_values():
    """Print the share of BBOB's 51 targets that 3,000 x D evaluations reach."""
    targets = 10 ** np.linspace(2, -8, 51)
    for dim, n_minima in itertools.product((3, 10, 20), (1, 5, 100)):
        shares = []
        for number, instance in itertools.product(range(1, 25), range(1, 6)):
            problem = ioh.get_problem(number, instance, dim)
            options = {"max_evals": 3000 * dim, "target": problem.optimum.y + 1e-8, "rng": instance}
            result = dptcfa.minimize(problem, [(-5, 5)] * dim, n_minima=n_minima, **options)
            shares.append(np.mean(result.fun - problem.optimum.y <= targets))
        print(f"D = {dim}, n_minima = {n_minima}: {np.mean(shares):.3f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--functions", nargs="+", type=int, default=range(1, 18))
    parser.add_argument("--best", action="store_true")
    options = parser.parse_args()
    if options.best:
        compare_best_values()
        return
    seeds = range(options.first_seed, options.first_seed + options.runs)
    for name in options.solvers:
        table = []
        print(f"{name}, at 1e-4:", end="")
        for number in options.functions:
            table.append(np.mean([measure(SOLVERS[name], number, seed) for seed in seeds], axis=0))
            print(f" F{number} {table[-1][3]:.2f}", end="", flush=True)
        print(f"\n  mean {np.mean(table, axis=0)[3]:.3f}; over all accuracies {np.mean(table):.3f}")


if __name__ == "__main__":
    main()

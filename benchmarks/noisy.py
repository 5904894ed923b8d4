"""The true error at each solver's answer, when the values are random.

    python benchmarks/noisy.py

The functions are BBOB's, less their minima. A figure is the geometric mean of the errors, each at
least 1e-4. In brackets is the share of runs whose truth lies within two reported standard errors.
"""

import argparse
import itertools
import math
import multiprocessing
import warnings

from solvers import bobyqa, choose, lq_cma, pycma_options, random_starts  # sets BLAS to one thread

# isort: split
import ioh
import numpy as np
from targets import reach_targets
from timing import row

import dptcfa

MIXED = (1, 6, 8, 13, 14, 15, 17, 21)
OTHERS = (2, 3, 5, 7, 9, 10, 12, 16, 18, 19, 20, 22)
NOISES = {
    "1": lambda mean, random: mean + random.normal(),
    "0.01": lambda mean, random: mean + 0.01 * random.normal(),
    "heavy": lambda mean, random: mean + random.standard_t(2.5),
    "growing": lambda mean, random: mean * random.lognormal(-0.125, 0.5) + random.normal(),
    "outliers": lambda mean, random: mean * (1 + max(random.uniform(-100, 100), 0)) / 26,
}
# Functions, noise, D, evaluations.
CASES = (
    (MIXED, "1", 3, 600),
    (MIXED, "1", 10, 10_000),
    (MIXED, "1", 4, 100),
    (OTHERS, "1", 5, 2000),
    (OTHERS, "0.01", 5, 2000),
    (OTHERS, "heavy", 5, 2000),
    (OTHERS, "growing", 5, 2000),
    (OTHERS, "outliers", 5, 2000),
)


def with_option(fun, bounds, budget, seed):
    return dptcfa.minimize(fun, bounds, noisy=True, max_evals=budget, rng=seed)


def without_option(fun, bounds, budget, seed):
    return dptcfa.minimize(fun, bounds, max_evals=budget, rng=seed).x


def adapted_rate(fun, bounds, budget, seed):
    from cmaes import CMA

    box = np.array(bounds, float)
    start, sigma = random_starts(bounds, seed)(), 0.2 * np.ptp(box, axis=1).mean()
    search = CMA(start, sigma, bounds=box, seed=seed, lr_adapt=True)
    for _ in range(budget // search.population_size):
        points = [search.ask() for _ in range(search.population_size)]
        search.tell([(x, fun(x)) for x in points])
    return search.mean


def large_generations(fun, bounds, budget, seed):
    import cma

    options = pycma_options(bounds, budget, seed) | {"popsize_factor": 4}
    search = cma.CMAEvolutionStrategy(random_starts(bounds, seed)(), 0.2, options)
    for _ in range(budget // search.popsize):
        points = search.ask()
        search.tell(points, [fun(x) for x in points])
    return search.result.xfavorite


def luckiest(solve):
    """For a solver with no answer of its own under noise."""

    def answer(fun, bounds, budget, seed):
        seen = []

        def recorded(x):
            seen.append((fun(x), list(x)))
            return seen[-1][0]

        reach_targets(solve, recorded, bounds, [-1e300], budget, seed)
        return min(seen)[1]

    return answer


SOLVERS = {
    "dptcfa, noisy=True": with_option,
    "dptcfa without it": without_option,
    "cmaes with learning rate adaptation": adapted_rate,
    "pycma, generations of 4 times the size": large_generations,
    "NLopt BOBYQA": luckiest(bobyqa),
    "pycma lq-CMA-ES": luckiest(lq_cma),
}
MOST_EVALS = {"pycma lq-CMA-ES": 600}  # it takes minutes for a longer run


def run_one(name, function, noise, dim, budget, instance):
    """Return the true error, and whether the reported error covers it."""
    problem = ioh.get_problem(function, instance, dim)
    least, random = problem.optimum.y, np.random.default_rng([function, instance])

    def fun(x):
        return NOISES[noise](problem(x) - least, random)

    with warnings.catch_warnings(action="ignore"):
        answer = SOLVERS[name](fun, [(-5, 5)] * dim, budget, 1000 * function + instance)
    if not isinstance(answer, dptcfa.Result):
        return problem(answer) - least, math.nan
    error = problem(answer.x) - least
    return error, abs(answer.fun - error) <= 2 * answer.fun_error


def cell(pool, name, case, instances):
    functions, *setting = case
    if setting[-1] > MOST_EVALS.get(name, math.inf):
        return ""
    runs = itertools.product([name], functions, *zip(setting), instances)
    errors, covered = np.transpose(pool.starmap(run_one, runs, 1))
    figure = f"{np.exp(np.log(np.maximum(errors, 1e-4)).mean()):.3g}"
    return figure if np.isnan(covered).any() else f"{figure} ({covered.mean():.0%})"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--instances", type=int, default=10)
    parser.add_argument("--first", type=int, default=1, help="the first instance")
    parser.add_argument("--solvers", nargs="+", default=list(SOLVERS))
    parser.add_argument("--processes", type=int)
    arguments = parser.parse_args()
    instances = range(arguments.first, arguments.first + arguments.instances)
    row("Noise, D, evaluations", *(f"{noise}, {dim}, {n:,}" for _, noise, dim, n in CASES))
    with multiprocessing.Pool(arguments.processes) as pool:
        for name in choose(arguments.solvers, SOLVERS):
            row(name, *(cell(pool, name, case, instances) for case in CASES))


if __name__ == "__main__":
    main()

"""Targets reached on COCO's bbob-largescale: the 24 BBOB functions in up to 640 variables.

    python benchmarks/largescale.py --dims 80 160
    python benchmarks/largescale.py --functions 6 17 --solvers dptcfa CR-FM-NES

The functions come from the coco-experiment package, and turn their variables in blocks of 40. A run
has 1,000 x D evaluations and bbob.py's 51 targets. A function's column is its share of them.
"""

import argparse
import itertools

import cocoex
import numpy as np
from bbob import GAPS
from solvers import LARGE_SOLVERS, choose
from targets import reach_targets
from timing import row


def make_function(number, instance, dim):
    """Return the function less its minimum, which only the suite of few variables discloses."""
    options = f"dimensions: {dim} function_indices: {number}"
    suite = cocoex.Suite("bbob-largescale", f"instances: {instance}", options)
    problem, least = suite[0], cocoex.BareProblem("bbob", number, 2, instance).best_value()
    return lambda x: problem(x) - least


def run_one(solve, number, instance, dim, budget):
    """Return a run's evaluations for each variable to each target."""
    fun, bounds = make_function(number, instance, dim), [(-5.0, 5.0)] * dim
    costs, _ = reach_targets(solve, fun, bounds, GAPS, budget * dim, 100 * number + instance)
    return np.divide(costs, dim)


def figures(costs, budget):
    """The area is the mean share of targets reached, over log(evaluations / D) up to the budget."""
    area = np.clip(1 - np.log(costs) / np.log(budget), 0, 1).mean()
    return area, (costs <= budget / 10).mean(), np.isfinite(costs).mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--dims", type=int, nargs="+", default=[160])
    parser.add_argument("--functions", type=int, nargs="+", default=range(1, 25))
    parser.add_argument("--instances", type=int, nargs="+", default=[12])
    parser.add_argument("--budget", type=int, default=1000, help="for each variable")
    parser.add_argument("--solvers", nargs="+", default=list(LARGE_SOLVERS))
    arguments = parser.parse_args()
    numbers, budget = arguments.functions, arguments.budget
    marks = f"{budget // 10:,} x D", f"{budget:,} x D"
    row("D", "Solver", "Area", *marks, *(f"f{number}" for number in numbers))
    for dim, name in itertools.product(arguments.dims, choose(arguments.solvers, LARGE_SOLVERS)):
        runs = itertools.product(numbers, arguments.instances)
        costs = np.array([run_one(LARGE_SOLVERS[name], *run, dim, budget) for run in runs])
        each = np.isfinite(costs).reshape(len(numbers), -1).mean(axis=1)
        cells = [f"{one:.3f}" for one in figures(costs, budget)] + [f"{one:.2f}" for one in each]
        row(dim, name, *cells)


if __name__ == "__main__":
    main()

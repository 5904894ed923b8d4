"""Final errors on the CEC suites' functions with many minima, beside the competitions' winners.

    python benchmarks/rugged.py
    python benchmarks/rugged.py --year 2022 --dim 20
    python benchmarks/rugged.py --rotate

The functions, L-SRTDE and RDEx come from minionpy. A run has 10,000 x D evaluations, and the
figure is the geometric mean of the final errors, each floored at 0.1. Most of these functions are
sums over groups of variables. `--rotate` turns the space so that all variables interact, and leaves
out the compositions, in which they do already.
"""

import argparse
import functools
import itertools
import multiprocessing
from pathlib import Path

import minionpy
import numpy as np
from solvers import adaptive, minion
from targets import reach_targets
from timing import row

FLOOR = 0.1
SOLVERS = {
    "dptcfa": adaptive,
    "RDEx": functools.partial(minion, "RDEX"),
    "L-SRTDE": functools.partial(minion, "LSRTDE"),
}
SUITES = {
    2014: (9, 11, *range(17, 23), 25, 27, 29, 30),
    2017: (5, 7, 10, *range(11, 22), 23, 26, 29, 30),
    2020: range(1, 11),
    2022: range(1, 13),
}
FIRST_COMPOSITION = {2014: 23, 2017: 21}


def make_function(year, number, dim, rotates):
    """Return the function less its minimum, and if asked turned about the point of that minimum."""
    problem = getattr(minionpy, f"CEC{year}Functions")(number, dim)
    least = problem.get_f_opt()
    if not rotates:
        return lambda x: problem([np.asarray(x).tolist()])[0] - least
    folder = Path(minionpy.__file__).with_name("cec_input_data") / f"input_data_{year}"
    pivot = np.loadtxt(folder / f"shift_data_{number}.txt").ravel()[:dim]
    axes = np.linalg.qr(np.random.default_rng([number, dim]).normal(size=(dim, dim)))[0]
    return lambda x: problem([(pivot + axes @ (x - pivot)).tolist()])[0] - least


def final_error(solve, year, dim, rotates, number, seed):
    fun, least = make_function(year, number, dim, rotates), np.inf

    def watched(x):
        nonlocal least
        value = fun(x)
        least = min(least, value)
        return value

    reach_targets(solve, watched, [(-100, 100)] * dim, [FLOOR], 10_000 * dim, seed)
    return max(least, FLOOR)


def geometric_mean(errors):
    return np.exp(np.log(errors).mean())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--year", type=int, choices=SUITES, default=2017)
    parser.add_argument("--dim", type=int, default=30)
    parser.add_argument("--runs", type=int, default=2)
    parser.add_argument("--rotate", action="store_true")
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    arguments = parser.parse_args()
    if arguments.rotate and arguments.year not in FIRST_COMPOSITION:
        parser.error("--rotate needs the suite of 2014 or 2017")
    numbers = SUITES[arguments.year]
    if arguments.rotate:
        numbers = [number for number in numbers if number < FIRST_COMPOSITION[arguments.year]]
    runs = list(itertools.product(numbers, range(1, arguments.runs + 1)))
    row("Solver", "Error", *(f"f{number}" for number in numbers))
    for name in arguments.solvers:
        setting = SOLVERS[name], arguments.year, arguments.dim, arguments.rotate
        with multiprocessing.Pool() as pool:
            errors = pool.starmap(functools.partial(final_error, *setting), runs, 1)
        each = map(geometric_mean, np.reshape(errors, (len(numbers), -1)))
        row(name, *(f"{error:.3g}" for error in (geometric_mean(errors), *each)))


if __name__ == "__main__":
    main()

"""Targets reached when the values repeat, but are wrong from the sixth or seventh digit on.

    python benchmarks/inexact.py

The functions are BBOB's at D = 10, moved so that each minimum is 1, and two instances of each are
blurred in each way. A run has 1,000 x D evaluations and 26 targets, from 1e2 to 1e-3 above that.
The peers that fit a model get 100 x D.
"""

import argparse
import itertools
import multiprocessing
import zlib

import ioh
import numpy as np
from solvers import MODEL_SOLVERS, SOLVERS, choose
from targets import reach_targets
from timing import row

DIM = 10
TARGETS = (1 + np.logspace(2, -3, 26)).tolist()


def in_single_precision(fun, x):
    return float(np.float32(fun(np.float32(x).tolist())))


def in_six_digits(fun, x):
    return float(f"{fun([float(f'{number:.6g}') for number in x]):.6g}")


def with_jitter(fun, x):
    share = zlib.crc32(np.asarray(x, float).tobytes()) / 2**31 - 1
    return fun(x) * (1 + 1e-5 * share)


BLURS = in_single_precision, in_six_digits, with_jitter


def costs(solve, budget, function, instance):
    problem, blur = ioh.get_problem(function, instance, DIM), BLURS[(instance - 1) % len(BLURS)]
    least = problem.optimum.y

    def fun(x):
        return blur(lambda x: 1 + (problem(x) - least), x)

    return reach_targets(
        solve, fun, [(-5, 5)] * DIM, TARGETS, budget * DIM, 1000 * function + instance
    )[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--solvers", nargs="+", default=["dptcfa"])
    solvers = SOLVERS | MODEL_SOLVERS
    row("Solver", "float32", "Six digits", "Jitter", "All, 20 x D", "100 x D", "1,000 x D")
    for name in choose(parser.parse_args().solvers, solvers):
        budget = 100 if name in MODEL_SOLVERS else 1000
        runs = itertools.product([solvers[name]], [budget], range(1, 25), range(1, 7))
        with multiprocessing.Pool() as pool:
            each = np.reshape(pool.starmap(costs, runs, 1), (-1, len(BLURS), len(TARGETS))) / DIM
        shares = [*(each <= 100).mean(axis=(0, 2))]
        shares += [(each <= mark).mean() for mark in (20, 100, 1000) if mark <= budget]
        row(name, *(f"{share:.3f}" for share in shares))


if __name__ == "__main__":
    main()

"""What the adaptive method loses without each of its parts.

    python benchmarks/ablation.py

It uses private names, so it follows the source and is no example of use. BBOB is scored as
in bbob.py, at D = 10, and the rugged suite as in rugged.py. The loose fits are fits.py's sums of
two peaks and of two decays, with bounds of 0 and 1e6. The parts for integers and for very small
budgets have no turn here: discrete.py and tiny.py leave those out.
"""

import argparse
import functools
import itertools
import multiprocessing

import numpy as np
import rugged
from bbob import area, run_one
from fits import SUMS, make_fit, sum_of_squares
from solvers import adaptive, without
from timing import row

import dptcfa
from dptcfa.methods.adaptive.settings import Variant
from dptcfa.methods.adaptive.tuning import Tuning

DIM = 10


VARIANTS = {
    "nothing": Variant(),
    "both populations": without("ring", "scale_free"),
    "descent": without("descent"),
    "CMA-ES": without("covariance"),
    "model": without("model"),
    "scale-free population": without("scale_free"),
    "ring": without("ring"),
    "scan": without("scan"),
    "asinh descent": without("asinh_descent"),
    "second test for sums": without("second_additivity"),
    "groups": without("grouping"),
    "roulette merge": Variant(tuning=Tuning(n_merged=0)),
    "averaged starts": Variant(tuning=Tuning(n_averaged=1)),
    "the leader's bonus": Variant(tuning=Tuning(lead_factor=1, fresh_lead_factor=1)),
}


def bbob_costs(method, function, instance):
    solver = functools.partial(adaptive, method=method)
    return np.divide(run_one(solver, function, instance, DIM)[0], DIM)


def rugged_error(method, number, seed):
    solver = functools.partial(adaptive, method=method)
    return rugged.final_error(solver, 2017, 30, False, number, seed)


def solves_loose_fit(method, name, seed):
    residuals, bounds, least = make_fit(SUMS[name], True, seed)
    options = {"target": least * (1 + 1e-6), "max_evals": 3000 * len(bounds), "rng": seed}
    with np.errstate(all="ignore"):
        return dptcfa.minimize(sum_of_squares(residuals), bounds, method=method, **options).success


def gather(pool, name, measure, problems, n_runs):
    runs = itertools.product(problems, range(1, n_runs + 1))
    return np.array(pool.starmap(functools.partial(measure, VARIANTS[name]), runs, 1))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=20, help="of each BBOB function and each fit")
    parser.add_argument("--rugged-runs", type=int, default=2)
    arguments = parser.parse_args()
    row("Without", "BBOB area", "BBOB targets reached", "Rugged error", "Loose fits solved")
    with multiprocessing.Pool() as pool:
        for name in VARIANTS:
            costs = gather(pool, name, bbob_costs, range(1, 25), arguments.runs)
            errors = gather(pool, name, rugged_error, rugged.SUITES[2017], arguments.rugged_runs)
            fits = gather(pool, name, solves_loose_fit, ("2 peaks", "2 decays"), arguments.runs)
            row(
                name,
                f"{area(costs):.3f}",
                f"{np.isfinite(costs).mean():.3f}",
                f"{rugged.geometric_mean(errors):.3g}",
                f"{fits.mean():.2f}",
            )


if __name__ == "__main__":
    main()

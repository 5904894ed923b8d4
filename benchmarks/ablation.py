"""What the adaptive method loses without each of its parts.

    python benchmarks/ablation.py

It changes private constants, so it follows the source and is no example of use. BBOB is scored as
in bbob.py, at D = 10, and the rugged suite as in rugged.py. The loose fits are fits.py's sums of
two peaks and of two decays, with bounds of 0 and 1e6.
"""

import argparse
import contextlib
import functools
import itertools
import multiprocessing
from unittest.mock import patch

import numpy as np
import rugged
from bbob import area, run_one
from fits import SUMS, make_fit
from solvers import adaptive
from timing import row

import dptcfa
from dptcfa.methods.adaptive import campaigns, part, portfolio, shares, table

DIM = 10


def without(*names):
    """The parts get no turn, no opening move and no campaign."""
    rows = [
        one._replace(early_share=0, late_share=0) if one.name in names else one
        for one in table.PARTS
    ]
    opening = portfolio.Portfolio._read_additivity

    def never_additive(self, test):
        opening(self, test)
        self.notes.is_additive = False

    patches = [patch.object(portfolio, "TABLE", table.tabulate(rows))]
    if "descent" in names:
        patches.append(patch.multiple(portfolio, OPENING_DESCENT=0, OPENING_DESCENT_IF_ADDITIVE=0))
    if "scan" in names:
        patches.append(patch.object(portfolio.Portfolio, "_read_additivity", never_additive))
    if "ring" in names:
        patches.append(patch.object(campaigns.Campaigns, "next_step", lambda *_: None))
    return patches


VARIANTS = {
    "nothing": [],
    "both populations": without("ring", "scale_free"),
    **{one.name: without(one.name) for one in table.PARTS if one.name != "sweep"},
    "groups": [patch.object(campaigns.Campaigns, "_lacks_groups", lambda _: False)],
    "roulette merge": [patch.object(part, "draw_by_rank", lambda *_: None)],
    "averaged starts": [patch.object(part, "N_AVERAGED", 1)],
    "the leader's bonus": [patch.multiple(shares, LEAD_FACTOR=1, FRESH_LEAD_FACTOR=1)],
}


def bbob_costs(function, instance):
    return np.divide(run_one(adaptive, function, instance, DIM)[0], DIM)


def rugged_error(number, seed):
    return rugged.final_error(adaptive, 2017, 30, False, number, seed)


def solves_loose_fit(name, seed):
    residuals, bounds, least = make_fit(SUMS[name], True, seed)
    options = {"target": least * (1 + 1e-6), "max_evals": 3000 * len(bounds), "rng": seed}
    with np.errstate(all="ignore"):
        return dptcfa.minimize(lambda b: np.square(residuals(b)).sum(), bounds, **options).success


def run_variant(name, measure, problem, seed):
    with contextlib.ExitStack() as stack:
        for one in VARIANTS[name]:
            stack.enter_context(one)
        return measure(problem, seed)


def gather(pool, name, measure, problems, n_runs):
    runs = itertools.product(problems, range(1, n_runs + 1))
    return np.array(pool.starmap(functools.partial(run_variant, name, measure), runs, 1))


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

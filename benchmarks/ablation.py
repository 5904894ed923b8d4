"""What the adaptive method loses without each of its parts.

    python benchmarks/ablation.py

It changes private constants, so it follows the source and is no example of use. BBOB is scored as
in bbob.py. The hybrids are CEC 2014's functions 17 to 22, from pygmo, in which groups of variables
feed different functions; their figure is the geometric mean of the final error, floored at 0.01.
The loose fits are fits.py's sums of two peaks and of two decays, with bounds of 0 and 1e6.
"""

import argparse
import contextlib
from unittest.mock import patch

import ioh
import numpy as np
import pygmo
from bbob import BUDGET, GAPS, area
from fits import SUMS, make_fit
from timing import row

import dptcfa
from dptcfa.methods.adaptive import portfolio, shares, table
from dptcfa.methods.adaptive.parts import populations

DIM = 10


def without(*names):
    """The parts get no turn, and no opening move."""
    begin, opening = shares.Shares.__init__, portfolio.Portfolio._read_additivity

    def excluding(self, rows):
        begin(self, rows)
        for number, part in enumerate(rows):
            if part.name in names:
                self.debts[number] = np.inf

    def never_additive(self, test):
        opening(self, test)
        self.notes.is_additive = False

    patches = [patch.object(shares.Shares, "__init__", excluding)]
    if "descent" in names:
        patches.append(patch.multiple(portfolio, OPENING_DESCENT=0, OPENING_DESCENT_IF_ADDITIVE=0))
    if "scan" in names:
        patches.append(patch.object(portfolio.Portfolio, "_read_additivity", never_additive))
    return patches


def variants():
    return {
        "nothing": [],
        **{part.name: without(part.name) for part in table.PARTS},
        "both populations": without("ring", "scale_free"),
        "attraction by dimension": [patch.object(populations, "RING_IS_BY_DIMENSION", False)],
        "jumps": [patch.object(populations, "RING_JUMP_PROBABILITY", 0)],
        "roulette merge": [patch("dptcfa.methods.adaptive.part.draw_by_rank", lambda *_: None)],
        "the leader's bonus": [patch.multiple(shares, LEAD_FACTOR=1, FRESH_LEAD_FACTOR=1)],
    }


def bbob_costs(function, instance):
    problem = ioh.get_problem(function, instance, DIM)
    least = problem.optimum.y
    options = {"target": least + GAPS[-1], "rng": 100 * function + instance, "history": True}
    history = dptcfa.minimize(problem, [(-5, 5)] * DIM, **options).history
    return np.append(history.nfev, np.inf)[np.searchsorted(least - history.fun, -GAPS)] / DIM


def hybrid_error(number, seed):
    problem, least = pygmo.problem(pygmo.cec2014(number, DIM)), 100 * number
    options = {"target": least + 0.01, "max_evals": BUDGET * DIM, "rng": seed}
    result = dptcfa.minimize(lambda x: problem.fitness(x)[0], [(-100, 100)] * DIM, **options)
    return max(result.fun - least, 0.01)


def solves_loose_fit(name, seed):
    residuals, bounds, least = make_fit(SUMS[name], True, seed)
    options = {"target": least * (1 + 1e-6), "max_evals": 3000 * len(bounds), "rng": seed}
    with np.errstate(all="ignore"):
        return dptcfa.minimize(lambda b: np.square(residuals(b)).sum(), bounds, **options).success


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=5)
    runs = range(1, parser.parse_args().runs + 1)
    row("Without", "BBOB area", "BBOB targets reached", "Hybrids' error", "Loose fits solved")
    for name, patches in variants().items():
        with contextlib.ExitStack() as stack:
            for one in patches:
                stack.enter_context(one)
            costs = np.array([bbob_costs(f, run) for f in range(1, 25) for run in runs])
            errors = [hybrid_error(number, run) for number in range(17, 23) for run in runs]
            fits = [
                solves_loose_fit(fit, seed) for fit in ("2 peaks", "2 decays") for seed in range(10)
            ]
        mean_error = np.exp(np.mean(np.log(errors)))
        row(
            name,
            f"{area(costs):.3f}",
            f"{np.isfinite(costs).mean():.3f}",
            f"{mean_error:.2f}",
            f"{np.mean(fits):.2f}",
        )


if __name__ == "__main__":
    main()

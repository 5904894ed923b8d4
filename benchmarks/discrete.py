"""Integers, switches and choices, beside SciPy's differential evolution and without our own moves.

    python benchmarks/discrete.py

The problems are drawn at random. Each minimum is planted, or found by enumeration or dynamic
programming. A run has 300 x D evaluations, and solves its problem if it ends feasible and within a
relative 1e-4. SciPy sees a choice as an integer, and has a small population to suit the budget.
"""

import argparse
import itertools
import multiprocessing
import warnings

import numpy as np
from scipy import optimize
from solvers import without
from timing import row

import dptcfa

SWITCH = (0, 1)


def knapsack(rng):
    weights = rng.integers(10, 60, 40)
    values, room = weights + rng.integers(0, 25, 40), weights.sum() // 3
    best = np.zeros(room + 1)
    for weight, value in zip(weights, values, strict=True):
        best[weight:] = np.maximum(best[weight:], best[:-weight] + value)
    rule = optimize.LinearConstraint([weights], ub=room)
    return (lambda x: -values @ x), [SWITCH] * 40, 40, rule, -best[-1]


def spin_glass(rng):
    bonds = np.triu(rng.normal(size=(18, 18)), 1)
    spins = np.array(list(itertools.product((-1, 1), repeat=18)))
    least = ((spins @ bonds) * spins).sum(axis=1).min()
    return (lambda x: (2 * x - 1) @ bonds @ (2 * x - 1)), [SWITCH] * 18, 18, (), least


def lattice(rng):
    """Least squares in integers, with correlated columns."""
    basis = rng.normal(size=(12, 8)) + rng.normal(size=(12, 1))
    target = basis @ rng.integers(-45, 46, 8)
    return (lambda x: 1 + np.sum((basis @ x - target) ** 2)), [(-50, 50)] * 8, 8, (), 1


def production_line(rng):
    """Each stage has six machines, and each pair in a row has a cost."""
    costs, stages = rng.uniform(1, 2, (7, 6, 6)), np.arange(7)
    best = np.zeros(6)
    for table in costs:
        best = (best[:, np.newaxis] + table).min(axis=0)

    def cost(x):
        return costs[stages, x[:-1].astype(int), x[1:].astype(int)].sum()

    return cost, [dptcfa.Choice(range(6), ordered=False)] * 8, 8, (), best.min()


def best_subset(rng):
    """A regression on three of ten predictors."""
    design = rng.normal(size=(30, 10)) + 0.7 * rng.normal(size=(30, 1))
    y = design @ rng.uniform(-2, 2, 10)
    subsets = itertools.combinations(range(10), 3)
    least = min(np.linalg.lstsq(design[:, subset], y)[1][0] for subset in subsets)
    rule = optimize.LinearConstraint([[1] * 10 + [0] * 10], ub=3)

    def cost(x):
        return np.sum((design @ (x[:10] * x[10:]) - y) ** 2)

    return cost, [SWITCH] * 10 + [(-8, 8)] * 10, 10, rule, least


def unit_commitment(rng):
    """Six generators meet a demand. One that is on has a fixed cost and a least output."""
    fixed, slope, bend, most = rng.uniform([20, 1, 0.005, 40], [80, 3, 0.03, 100], (6, 4)).T
    demand, least = 0.45 * most.sum(), np.inf

    def cost(x):
        return fixed @ x[:6] + (slope + bend * x[6:]) @ x[6:]

    for on in map(np.array, itertools.product(SWITCH, repeat=6)):
        if 0.3 * most @ on < demand < most @ on:

            def outputs(price, on=on):
                return on * np.clip((price - slope) / (2 * bend), 0.3 * most, most)

            price = optimize.brentq(lambda price: outputs(price).sum() - demand, 0, 100)
            least = min(least, cost(np.append(on, outputs(price))))

    def limits(x):
        return *(most * x[:6] - x[6:]), *(x[6:] - 0.3 * most * x[:6]), x[6:].sum() - demand

    rule = optimize.NonlinearConstraint(limits, 0, np.inf)
    return cost, [SWITCH] * 6 + [(0, 100)] * 6, 6, rule, least


def beams(rng):
    """The cheapest materials and depths of four beams whose deflections add up to a limit."""
    prices, stiffnesses = rng.uniform(1, 5, (2, 4, 5))
    loads, places = rng.uniform(1, 4, 4), np.arange(4)
    # By Lagrange's method, the least cost is (sum of (price^3 load / stiffness)^(1/4))^(4/3).
    least = ((prices**3 * loads[:, np.newaxis] / stiffnesses).min(axis=1) ** 0.25).sum() ** (4 / 3)

    def deflection(x):
        return np.sum(loads / (stiffnesses[places, x[:4].astype(int)] * x[4:] ** 3))

    def cost(x):
        return prices[places, x[:4].astype(int)] @ x[4:]

    bounds = [dptcfa.Choice(range(5), ordered=False)] * 4 + [(0.2, 10)] * 4
    return cost, bounds, 4, optimize.NonlinearConstraint(deflection, -np.inf, 1), least


PROBLEMS = knapsack, spin_glass, lattice, production_line, best_subset, unit_commitment, beams
METHODS = {
    "dptcfa": "adaptive",
    "Without the moves": without("discrete"),
    "Without their descents": without("neighbours"),
    "Without either": without("discrete", "neighbours"),
    "SciPy": None,
}


def solves(make, name, seed):
    warnings.simplefilter("ignore")
    cost, bounds, n_integers, rule, least = make(np.random.default_rng(seed))
    options = {"constraints": rule, "rng": seed, "integrality": np.arange(len(bounds)) < n_integers}
    if METHODS[name] is None:
        pairs = [one if type(one) is tuple else (0, len(one.options) - 1) for one in bounds]
        limits = {"popsize": 5, "maxiter": 59, "tol": 0, "polish": False}
        result = optimize.differential_evolution(cost, pairs, **limits, **options)
    else:
        options |= {"method": METHODS[name], "max_evals": 300 * len(bounds)}
        result = dptcfa.minimize(cost, bounds, **options)
    return getattr(result, "maxcv", 0) <= 1e-6 and result.fun <= least + 1e-4 * abs(least)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=20)
    seeds = range(1000, 1000 + parser.parse_args().runs)
    row("Problem", *METHODS)
    with multiprocessing.Pool() as pool:
        for make in PROBLEMS:
            solved = pool.starmap(solves, itertools.product([make], METHODS, seeds))
            shares = np.reshape(solved, (len(METHODS), -1)).mean(axis=1)
            row(make.__name__.replace("_", " ").capitalize(), *(f"{one:.0%}" for one in shares))


if __name__ == "__main__":
    main()

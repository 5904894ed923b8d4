"""The solvers that can take a vectorized objective: fun(columns), with a point in each column."""

import functools

import numpy as np
from solvers import pycma_options, random_starts

import dptcfa


def on_lists(fun):
    """For a solver that passes a list of points, and wants a list of values."""
    return lambda points: fun(np.transpose(points)).tolist()


def adaptive(min_batch, fun, bounds, budget, seed):
    method = dptcfa.Adaptive(min_batch=min_batch)
    dptcfa.minimize(fun, bounds, method=method, max_evals=budget, rng=seed, vectorized=True)


def scipy_de(fun, bounds, budget, seed):
    from scipy.optimize import differential_evolution

    ways = {"vectorized": True, "updating": "deferred", "tol": 0, "polish": False}
    differential_evolution(fun, bounds, maxiter=budget // (15 * len(bounds)), rng=seed, **ways)


def pycma(fun, bounds, budget, seed):
    import cma

    options = pycma_options(bounds, budget // 10, seed)  # it is slow, and steadily so
    cma.fmin2(None, random_starts(bounds, seed), 0.2, options, parallel_objective=on_lists(fun))


def fcmaes_crfmnes(fun, bounds, budget, seed):
    from fcmaes.crfmnescpp import CRFMNES_C
    from scipy.optimize import Bounds

    box = Bounds(*np.array(bounds, float).T)
    solver = CRFMNES_C(len(bounds), box, rg=np.random.default_rng(seed))
    for _ in range(budget // solver.popsize):
        if solver.tell(fun(solver.ask().T)):
            break


def minion_lshade(fun, bounds, budget, seed):
    import minionpy

    minionpy.Minimizer(on_lists(fun), bounds, algo="LSHADE", maxevals=budget, seed=seed).optimize()


BATCH_SOLVERS = {
    "dptcfa": functools.partial(adaptive, 1),
    "dptcfa min_batch=64": functools.partial(adaptive, 64),
    "fcmaes crfmnescpp": fcmaes_crfmnes,
    "minionpy L-SHADE": minion_lshade,
    "SciPy differential_evolution": scipy_de,
    "pycma": pycma,
}

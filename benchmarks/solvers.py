"""dptcfa and its peers behind one call: solve(fun, bounds, budget, seed).

Each makes one run, set up as its own documentation advises for global search. Callers that want a
budget spent call it again.
"""

import contextlib
import functools
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import dptcfa
from dptcfa.methods.adaptive.parts.table import ROWS
from dptcfa.methods.adaptive.settings import Variant


def without(*names):
    """Return the default method less some of its parts."""
    return Variant(rows=[one for one in ROWS if one.part.name not in names])


def adaptive(fun, bounds, budget, seed, method="adaptive"):
    dptcfa.minimize(fun, bounds, method=method, max_evals=budget, rng=seed)


def paper(fun, bounds, budget, seed):
    dptcfa.minimize(fun, bounds, method="paper", max_evals=budget, rng=seed)


def scipy_de(fun, bounds, budget, seed):
    from scipy.optimize import differential_evolution

    generations = max(budget // (15 * len(bounds)) - 1, 1)
    differential_evolution(fun, bounds, maxiter=generations, tol=0, atol=1e-10, rng=seed)


def scipy_annealing(fun, bounds, budget, seed):
    from scipy.optimize import dual_annealing

    dual_annealing(fun, bounds, maxfun=budget, rng=seed)


def random_starts(bounds, seed):
    """Return a function that draws a point, away from the bounds."""
    low, high = np.array(bounds, float).T
    generator = np.random.default_rng(seed)
    return lambda: low + (high - low) * generator.uniform(0.1, 0.9, len(low))


def pycma_options(bounds, budget, seed):
    low, high = np.transpose(bounds)
    return {
        "bounds": [low, high],
        "CMA_stds": high - low,
        "maxfevals": budget,
        "seed": seed + 1,
        "verbose": -9,
        "verb_log": 0,
    }


def pycma(fun, bounds, budget, seed):
    import cma

    options = pycma_options(bounds, budget, seed)
    cma.fmin2(fun, random_starts(bounds, seed), 0.2, options, restarts=9, bipop=True)


def diagonal_cma(fun, bounds, budget, seed):
    import cma

    options = pycma_options(bounds, budget, seed) | {"CMA_diagonal": True}
    cma.fmin2(fun, random_starts(bounds, seed), 0.2, options, restarts=9)


def lbfgsb(fun, bounds, budget, seed):
    from scipy.optimize import minimize

    options = {"maxfun": budget, "maxiter": budget, "maxcor": 50, "ftol": 1e-15}
    minimize(fun, random_starts(bounds, seed)(), bounds=bounds, options=options | {"gtol": 0})


def lq_cma(fun, bounds, budget, seed):
    import cma

    options = pycma_options(bounds, budget, seed)
    cma.fmin_lq_surr2(fun, random_starts(bounds, seed), 0.2, options, restarts=9)


def bobyqa(fun, bounds, budget, seed):
    import nlopt

    low, high = np.array(bounds, float).T
    solver = nlopt.opt(nlopt.LN_BOBYQA, len(low))
    solver.set_lower_bounds(low)
    solver.set_upper_bounds(high)
    solver.set_initial_step(0.2 * (high - low))
    solver.set_xtol_abs(1e-10 * (high - low))
    solver.set_maxeval(budget)
    stops = []

    def guarded(x, _gradient):
        try:
            return fun(x)
        except BaseException as error:  # which NLopt would not pass on whole
            stops.append(error)
            solver.force_stop()
            return 0.0

    solver.set_min_objective(guarded)
    with contextlib.suppress(nlopt.RoundoffLimited, nlopt.ForcedStop, nlopt.runtime_error):
        solver.optimize(random_starts(bounds, seed)())
    if stops:
        raise stops[0]


def modcma(fun, bounds, budget, seed):
    from modcma import c_maes

    low, high = np.array(bounds, float).T
    c_maes.utils.set_seed(seed)
    start = random_starts(bounds, seed)()
    modules = c_maes.Modules()
    modules.active = True
    modules.restart_strategy = c_maes.options.RestartStrategy.BIPOP
    modules.bound_correction = c_maes.options.CorrectionMethod.SATURATE
    sigma = 0.2 * np.mean(high - low)
    settings = c_maes.Settings(
        len(low), modules, budget=budget, sigma0=sigma, x0=start, lb=low, ub=high
    )
    c_maes.ModularCMAES(settings).run(fun)


def _fcmaes(module, fun, bounds, budget, seed, **options):
    from scipy.optimize import Bounds

    box = Bounds(*np.array(bounds, float).T)
    module.minimize(fun, box, max_evaluations=budget, rg=np.random.default_rng(seed), **options)


def fcmaes_cma(fun, bounds, budget, seed):
    from fcmaes import cmaescpp

    _fcmaes(cmaescpp, fun, bounds, budget, seed)


def fcmaes_crfmnes(fun, bounds, budget, seed):
    from fcmaes import crfmnescpp

    _fcmaes(crfmnescpp, fun, bounds, budget, seed)


def wide_crfmnes(fun, bounds, budget, seed):
    """Its first step is in the variables' units, and by default far smaller than a wide box."""
    from fcmaes import crfmnescpp

    start, sigma = random_starts(bounds, seed)(), 0.2 * np.ptp(bounds, axis=1).mean()
    _fcmaes(crfmnescpp, fun, bounds, budget, seed, x0=start, input_sigma=sigma)


def pygmo_de1220(fun, bounds, budget, seed):
    import pygmo

    class Problem:
        def fitness(self, x):
            return (fun(x),)

        def get_bounds(self):
            return np.transpose(bounds).tolist()

    size = min(max(5 * len(bounds), 20), 200)
    algorithm = pygmo.de1220(gen=budget // size, ftol=1e-10, xtol=1e-10, seed=seed)
    pygmo.algorithm(algorithm).evolve(pygmo.population(Problem(), size, seed=seed))


def minion(algorithm, fun, bounds, budget, seed):
    import minionpy

    def batch(points):
        return [fun(x) for x in points]

    minionpy.Minimizer(batch, bounds, algo=algorithm, maxevals=budget, seed=seed).optimize()


SOLVERS = {
    "dptcfa": adaptive,
    "dptcfa paper": paper,
    "SciPy differential_evolution": scipy_de,
    "SciPy dual_annealing": scipy_annealing,
    "pycma BIPOP": pycma,
    "modcma BIPOP": modcma,
    "fcmaes cmaescpp": fcmaes_cma,
    "fcmaes crfmnescpp": fcmaes_crfmnes,
    "pygmo de1220": pygmo_de1220,
    "minionpy L-SHADE": functools.partial(minion, "LSHADE"),
}
# For expensive evaluations. They are too slow for long runs.
MODEL_SOLVERS = {"pycma lq-CMA-ES": lq_cma, "NLopt BOBYQA": bobyqa}
# For hundreds of variables.
LARGE_SOLVERS = {
    "dptcfa": adaptive,
    "fcmaes CR-FM-NES": wide_crfmnes,
    "pycma sep-CMA-ES": diagonal_cma,
    "SciPy L-BFGS-B": lbfgsb,
}


def choose(words, solvers=SOLVERS):
    """Return the names that contain any of `words`, or that equal one."""
    return [
        name
        for name in solvers
        if name in words or any(word in name for word in words if word not in solvers)
    ]

"""Several objectives: the hypervolume that `pareto` reaches, and its overhead, beside the peers.

    python benchmarks/fronts.py [--seen] [--ablation]
    python benchmarks/fronts.py --overhead

The problems are pymoo's and COCO's. A figure is the hypervolume of all the feasible points that a
run has evaluated, over that of all runs' points together. The reference point is a tenth beyond.
"""

import argparse
import functools
import time
import warnings

import cocoex
import moocore
import numpy as np
import pygmo
from fcmaes import modecpp
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from scipy.optimize import Bounds, NonlinearConstraint

import dptcfa
from dptcfa.methods.adaptive.settings import Variant
from dptcfa.methods.pareto.coevolution import RING, SCALE_FREE, SEARCHES
from dptcfa.methods.pareto.tuning import ParetoTuning

MULTIPLES = 100, 1000  # evaluations x D
HELD_OUT = {
    "Binh and Korn": ("bnh", {}),
    "Srinivas and Deb": ("srn", {}),
    "CTP2": ("ctp2", {"n_var": 5}),
    "CTP6": ("ctp6", {"n_var": 5}),
    "MW3": ("mw3", {"n_var": 10}),
    "MW7": ("mw7", {"n_var": 10}),
    "MW14": ("mw14", {"n_var": 10, "n_obj": 3}),
    "C3-DTLZ4": ("c3dtlz4", {"n_var": 7, "n_obj": 3}),
    "Convex DTLZ2": ("convex_dtlz2", {"n_var": 12, "n_obj": 3}),
    "WFG3": ("wfg3", {"n_var": 12, "n_obj": 3}),
}
SEEN_IN_TUNING = {
    "Welded beam": ("welded_beam", {}),
    "Truss": ("truss2d", {}),
    "Car side impact": ("carside", {}),
    "Osyczka and Kundu": ("osy", {}),
    "Tanaka": ("tnk", {}),
    "MW2": ("mw2", {"n_var": 10}),
    "C2-DTLZ2": ("c2dtlz2", {"n_var": 7, "n_obj": 3}),
    "Kursawe": ("kursawe", {}),
    "WFG1": ("wfg1", {"n_var": 10, "n_obj": 2}),
    "WFG2": ("wfg2", {"n_var": 10, "n_obj": 2}),
    "ZDT2": ("zdt2", {"n_var": 30}),
    "DTLZ1": ("dtlz1", {"n_var": 7, "n_obj": 3}),
    "DTLZ7": ("dtlz7", {"n_var": 12, "n_obj": 3}),
    "DTLZ2": ("dtlz2", {"n_var": 14, "n_obj": 5}),
    "Rosenbrock pair": ("coco", {"function": 28}),
    "Sharp ridge pair": ("coco", {"function": 35}),
    "Different powers pair": ("coco", {"function": 41}),
    "Sector and Gallagher": ("coco", {"function": 27}),
}


class Coco(Problem):
    """A function of bbob-biobj. Unlike most of pymoo's, its variables interact."""

    def __init__(self, function):
        super().__init__(n_var=10, n_obj=2, xl=-5, xu=5)
        self.suite = cocoex.Suite(
            "bbob-biobj", "instances:8", f"dimensions:10 function_indices:{function}"
        )
        self.fun = self.suite.get_problem(0)

    def _evaluate(self, points, out):
        out["F"] = np.array([self.fun(x) for x in points])


class Recorded:
    """Takes rows of points, and keeps the objectives of the feasible ones within the budget."""

    def __init__(self, problem, budget):
        self.problem, self.budget, self.rows = problem, budget, []
        self.bounds = np.column_stack([problem.xl, problem.xu]).astype(float)
        self.n_obj, self.n_constraints = problem.n_obj, problem.n_ieq_constr

    def limits(self, points):
        return self.problem.evaluate(points, return_values_of=["G"])

    def __call__(self, points):
        values, limits = self.problem.evaluate(points, return_values_of=["F", "G"])
        self.rows.append(np.where((limits <= 0).all(axis=1, keepdims=True), values, np.nan))
        return values

    def front(self):
        values = np.vstack(self.rows)[: self.budget]
        values = values[np.isfinite(values).all(axis=1)]
        return moocore.filter_dominated(values) if len(values) else values


def with_dptcfa(fun, seed, **changes):
    limit = NonlinearConstraint(fun.limits, -np.inf, 0)
    options = {"constraints": [limit] * (fun.n_constraints > 0), "max_evals": fun.budget}
    if changes:
        options["method"] = Variant(pareto_tuning=ParetoTuning(**changes))
    dptcfa.pareto(lambda x: fun(x.T).T, fun.bounds, vectorized=True, rng=seed, **options)


def with_nsga2(fun, seed):
    class Wrapped(Problem):
        def _evaluate(self, points, out):
            out["F"] = fun(points)
            if fun.n_constraints:
                out["G"] = fun.limits(points)

    sizes = {"n_var": len(fun.bounds), "n_obj": fun.n_obj, "n_ieq_constr": fun.n_constraints}
    problem = Wrapped(xl=fun.bounds[:, 0], xu=fun.bounds[:, 1], **sizes)
    # A small budget is better spent on a population below the default 100.
    size = min(max(fun.budget // 25, 20), 100)
    minimize(problem, NSGA2(pop_size=size), ("n_eval", fun.budget), seed=seed)


def with_mode(fun, seed):
    def both(x):
        points = np.array(x, ndmin=2)
        return np.append(fun(points), fun.limits(points))

    counts, random = (fun.n_obj, fun.n_constraints), np.random.default_rng(seed)
    options = {"max_evaluations": fun.budget, "popsize": min(max(fun.budget // 100, 8), 32) * 2}
    modecpp.minimize(both, *counts, Bounds(*fun.bounds.T), rg=random, **options)


SOLVERS = {"dptcfa": with_dptcfa, "NSGA-II": with_nsga2, "MODE": with_mode}
ABLATION = {
    "Whole": with_dptcfa,
    "No first searches": functools.partial(with_dptcfa, opening=(), opening_on_equality=()),
    "No later searches": functools.partial(with_dptcfa, parts=(RING, SCALE_FREE)),
    "No ring": functools.partial(with_dptcfa, parts=(SEARCHES, SCALE_FREE)),
    "No scale-free population": functools.partial(with_dptcfa, parts=(SEARCHES, RING)),
}


def shares(problem, solvers, n_runs):
    """Return the mean for each solver and each budget."""
    fronts = []
    for solve in solvers:
        for multiple in MULTIPLES:
            for seed in range(n_runs):
                solve(fun := Recorded(problem, multiple * problem.n_var), seed)
                fronts.append(fun.front())
    best = moocore.filter_dominated(np.vstack(fronts))
    # A few points that gain next to nothing lie very far out, and must not set the scale.
    ideal, nadir = best.min(axis=0), np.quantile(best, 0.98, axis=0)
    volumes = [
        moocore.hypervolume((one - ideal) / (nadir - ideal), ref=[1.1] * len(ideal))
        if len(one)
        else 0
        for one in (*fronts, best)
    ]
    return (
        np.reshape(volumes[:-1], (len(solvers), len(MULTIPLES), n_runs)).mean(axis=2) / volumes[-1]
    )


def compare(solvers, problems, n_runs):
    print("| Problem | D, objectives, constraints |", " | ".join(solvers), "|")
    table = []
    for title, (name, options) in problems.items():
        problem = Coco(**options) if name == "coco" else get_problem(name, **options)
        table.append(shares(problem, solvers.values(), n_runs))
        sizes = f"{problem.n_var}, {problem.n_obj}, {problem.n_ieq_constr}"
        cells = ["{:.3f}, {:.3f}".format(*pair) for pair in table[-1]]
        print(f"| {title} | {sizes} |", " | ".join(cells), "|", flush=True)
    # The geometric mean also sees the problems on which all come close.
    shortfalls = np.exp(np.log(np.maximum(1 - np.array(table), 1e-6)).mean(axis=0))
    for title, pairs in ("Mean", np.mean(table, axis=0)), ("Shortfall", shortfalls):
        print(f"| {title} | |", " | ".join("{:#.3g}, {:#.3g}".format(*pair) for pair in pairs), "|")


def two_bowls(x):
    return float(x @ x), float((x - 1) @ (x - 1))


def concave(x):
    """ZDT2."""
    level = 1 + 9 * float(x[1:].mean())
    return float(x[0]), level - float(x[0]) ** 2 / level


def overhead_solvers(fun, bounds):
    low, high = np.transpose(bounds).astype(float)

    class ForPymoo(Problem):
        def _evaluate(self, points, out):
            out["F"] = np.array([fun(x) for x in points])

    class ForPygmo:
        def fitness(self, x):
            return fun(x)

        def get_bounds(self):
            return low, high

        def get_nobj(self):
            return 2

    point, problem = (low + high) / 2, ForPymoo(n_var=len(low), n_obj=2, xl=low, xu=high)
    return {
        "objective": lambda n: [fun(point) for _ in range(n)],
        "dptcfa": lambda n: dptcfa.pareto(fun, bounds, max_evals=n, rng=0),
        "pygmo": lambda n: pygmo.algorithm(pygmo.nsga2(n // 100 - 1)).evolve(
            pygmo.population(ForPygmo(), 100)
        ),
        "pymoo": lambda n: minimize(problem, NSGA2(), ("n_eval", n), seed=0),
    }


def overhead(n_runs):
    print("| Problem | Evaluations | dptcfa, µs | pygmo over ours | pymoo over ours |")
    for fun, bounds in (two_bowls, [(-5, 5)] * 10), (concave, [(0, 1)] * 30):
        solvers = overhead_solvers(fun, bounds)
        for n in 2000, 10_000, 50_000:
            seconds = np.full(len(solvers), np.inf)
            for _ in range(n_runs):
                for k, solve in enumerate(solvers.values()):
                    began = time.process_time()
                    solve(n)
                    seconds[k] = min(seconds[k], time.process_time() - began)
            ours, *peers = (seconds[1:] - seconds[0]) / n
            cells = f"{ours * 1e6:.2f} | {peers[0] / ours:.1f} | {peers[1] / ours:.0f}"
            print(f"| {fun.__name__}, D = {len(bounds)} | {n:,} | {cells} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--seen", action="store_true", help="the problems seen in tuning")
    parser.add_argument("--overhead", action="store_true")
    parser.add_argument("--ablation", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.overhead:
        overhead(arguments.runs)
    else:
        problems = SEEN_IN_TUNING if arguments.seen else HELD_OUT
        compare(ABLATION if arguments.ablation else SOLVERS, problems, arguments.runs)


if __name__ == "__main__":
    main()

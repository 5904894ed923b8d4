"""Targets reached against evaluations, on the 24 BBOB functions of the ioh package.

    python benchmarks/bbob.py --dims 10 --plot docs/images/bbob.png
    python benchmarks/bbob.py --dims 5 10 20 --solvers dptcfa --suite SBOX

A run has 10,000 x D evaluations and 51 targets, from 1e2 to 1e-8 above the optimum. The peers take
long, so `--keep FOLDER` stores their runs and reuses them; dptcfa always runs anew.
"""

import argparse
from pathlib import Path

import ioh
import numpy as np
from solvers import MODEL_SOLVERS, SOLVERS, choose
from targets import reach_targets

ALL_SOLVERS = SOLVERS | MODEL_SOLVERS
GAPS = np.logspace(2, -8, 51)
BUDGET = 10_000  # for each variable
MODEL_BUDGET = 100  # such solvers take milliseconds for each evaluation
MARKS = (50, 100, 1000, 10_000)
HEADER = "| area | " + " | ".join(f"{mark:,} x D" for mark in MARKS) + " | solved |"


def budget_of(solve):
    return MODEL_BUDGET if solve in MODEL_SOLVERS.values() else BUDGET


def run_one(solve, function, instance, dim, suite="BBOB", offset=0.0):
    """Return a run's evaluations to each target, and its seconds to the last."""
    problem = ioh.get_problem(function, instance, dim, getattr(ioh.ProblemClass, suite))
    fun = (lambda x: problem(np.subtract(x, offset))) if offset else problem
    targets = (problem.optimum.y + GAPS).tolist()
    bounds = [(offset - 5.0, offset + 5.0)] * dim
    return reach_targets(
        solve, fun, bounds, targets, budget_of(solve) * dim, 100 * function + instance
    )


def measure(solve, dim, instances, suite="BBOB", offset=0.0):
    """Return the evaluations for each variable to each target, a row for each run."""
    runs = [(function, instance) for function in range(1, 25) for instance in instances]
    return np.array([run_one(solve, *run, dim, suite, offset)[0] for run in runs]) / dim


def area(costs):
    """The mean share of targets reached, over log(evaluations / D) from 1 to the budget."""
    return np.clip(1 - np.log(costs) / np.log(BUDGET), 0, 1).mean()


def figures(costs, budget=BUDGET):
    shares = [(costs <= mark).mean() for mark in MARKS]
    numbers = area(costs), *shares, np.isfinite(costs[:, -1]).mean()
    needs = BUDGET, *MARKS, BUDGET
    cells = [f"{one:.3f}" * (need <= budget) for one, need in zip(numbers, needs, strict=True)]
    return "| " + " | ".join(cells) + " |"


def plot(costs_by_solver, title, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 4.2), layout="constrained")
    axes = figure.subplots()
    for name, costs in sorted(costs_by_solver.items(), key=lambda item: -area(item[1])):
        budgets = np.geomspace(1, budget_of(ALL_SOLVERS[name]), 200)
        shares = np.searchsorted(np.sort(costs, axis=None), budgets, side="right") / costs.size
        style = {"color": "black", "linewidth": 2.5} if name == "dptcfa" else {"linewidth": 1.3}
        axes.semilogx(budgets, shares, label=name, **style)
    axes.set(xlabel="evaluations / D", ylabel="share of targets reached", title=title)
    axes.set(xlim=(1, BUDGET), ylim=(0, 1))
    axes.grid(alpha=0.25)
    axes.legend(loc="upper left", fontsize="small", frameon=False)
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--dims", type=int, nargs="+", default=[10])
    parser.add_argument("--instances", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    parser.add_argument("--solvers", nargs="+", default=list(ALL_SOLVERS))
    parser.add_argument("--suite", choices=["BBOB", "SBOX"], default="BBOB")
    parser.add_argument("--offset", type=float, default=0.0, help="moves the box from zero")
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--plot", type=Path, help="a picture of the last dimension")
    arguments = parser.parse_args()
    print("| D | Solver", HEADER)
    for dim in arguments.dims:
        setting = dim, arguments.instances, arguments.suite, arguments.offset
        results = {}
        for name in choose(arguments.solvers, ALL_SOLVERS):
            solve = ALL_SOLVERS[name]
            kept = arguments.keep and name != "dptcfa" and arguments.keep / f"{name} {setting}.npy"
            is_known = kept and kept.exists()
            results[name] = np.load(kept) if is_known else measure(solve, *setting)
            if kept:
                kept.parent.mkdir(parents=True, exist_ok=True)
                np.save(kept, results[name])
            print(f"| {dim} | {name}", figures(results[name], budget_of(solve)), flush=True)
    if arguments.plot:
        plot(results, f"The 24 {arguments.suite} functions, D = {dim}", arguments.plot)


if __name__ == "__main__":
    main()

"""OptunaSampler beside Optuna's TPE and CMA-ES samplers, in value and in time for each trial.

    python benchmarks/optuna_samplers.py
    python benchmarks/optuna_samplers.py --fronts

An error is the best trial's true value less the minimum, and at least 1e-4. A figure is its
geometric mean over the instances. Time is the process's, for the whole study in memory.

With --fronts the studies have several objectives, and the peers are NSGA-II and TPE. A figure is
the hypervolume of the feasible trials, as a share of the box from 0 to the reference point, and is
the mean over the instances.
"""

import argparse
import functools
import itertools
import math
import multiprocessing
import os
import time
import warnings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import cmaes  # noqa: F401  (or its import would be timed)
import ioh
import moocore
import numpy as np
import optuna
from timing import row

import dptcfa

BUDGETS = (100, 500)  # no sampler is told its budget, so one study serves both
DIM = 5


def bbob(function):
    def make(instance):
        problem = ioh.get_problem(function, instance, DIM)

        def error(trial):
            x = [trial.suggest_float(f"x{i}", -5, 5) for i in range(DIM)]
            return problem(x) - problem.optimum.y

        return error

    return make


def tuning(has_choice):
    """A made-up model's loss. Its parameters interact, and each solver likes its own rate."""

    def make(instance):
        random = np.random.default_rng(instance)
        mixing = np.eye(5) + 0.3 * random.normal(size=(5, 5))
        rates, costs = random.uniform(-4, -1, 4), 0.1 * random.permutation(4)
        decay, dropout = random.uniform(-7, -3), random.uniform(0.1, 0.5)
        width, depth = random.integers(32, 512), random.integers(2, 8)

        def error(trial):
            solver = trial.suggest_categorical("solver", range(4)) if has_choice else costs.argmin()
            misses = (
                math.log10(trial.suggest_float("rate", 1e-5, 1, log=True)) - rates[solver],
                (math.log10(trial.suggest_float("decay", 1e-8, 1e-2, log=True)) - decay) / 2,
                (trial.suggest_float("dropout", 0, 0.6) - dropout) * 4,
                math.log(trial.suggest_int("width", 16, 1024, log=True) / width) / 2,
                (trial.suggest_int("depth", 1, 8) - depth) / 3,
            )
            return costs[solver] + math.log1p(np.sum((mixing @ misses) ** 2))

        return error

    return make


# What makes an instance, whether it has integers, and the standard deviation of its noise.
PROBLEMS = {
    "Rosenbrock, f8": (bbob(8), False, 0),
    "Ellipsoid, f10": (bbob(10), False, 0),
    "Rastrigin, f15": (bbob(15), False, 0),
    "Schaffer, f17": (bbob(17), False, 0),
    "Gallagher, f21": (bbob(21), False, 0),
    "Logs and integers": (tuning(False), True, 0),
    "With a categorical": (tuning(True), True, 0),
    "With that and noise": (tuning(True), True, 0.03),
}


def tpe(seed, has_integers):
    return optuna.samplers.TPESampler(seed=seed, multivariate=True)


def cma_es(seed, has_integers):
    return optuna.samplers.CmaEsSampler(
        seed=seed,
        with_margin=has_integers,
        independent_sampler=optuna.samplers.TPESampler(seed=seed),
        warn_independent_sampling=False,
    )


SAMPLERS = {"dptcfa": lambda seed, _: dptcfa.OptunaSampler(seed=seed), "TPE": tpe, "CMA-ES": cma_es}


def run_one(problem, instance, sampler):
    """Return the error and the seconds for each trial, at each budget."""
    make, has_integers, noise = PROBLEMS[problem]
    error, random, errors = make(instance), np.random.default_rng([instance, 1]), []

    def objective(trial):
        errors.append(error(trial))
        return errors[-1] + noise * random.normal()

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning):
        chosen = SAMPLERS[sampler](instance, has_integers)
    study, figures, began = optuna.create_study(sampler=chosen), [], time.process_time()
    for budget in BUDGETS:
        study.optimize(objective, budget - len(errors))
        seconds = (time.process_time() - began) / budget
        figures.append((max(errors[study.best_trial.number], 1e-4), seconds))
    return figures


def floats(trial):
    return np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(DIM)])


def two_bowls(instance):
    random = np.random.default_rng(instance)
    centers = random.uniform(0.1, 0.9, (2, DIM))
    mixings = np.eye(DIM) + 0.4 * random.normal(size=(2, DIM, DIM))

    def values(x):
        return np.sum(np.einsum("kij,kj->ki", mixings, x - centers) ** 2, axis=1)

    return lambda trial: values(floats(trial)), values(centers[0]) + values(centers[1])


def broken_front(instance):
    """ZDT3 (Zitzler, Deb and Thiele, 2000), with its optimum moved off the bounds."""
    center = np.random.default_rng(instance).uniform(0.2, 0.8, DIM - 1)

    def values(trial):
        x = floats(trial)
        first, distance = x[0], 1 + 9 * np.mean(np.abs(x[1:] - center))
        wave = first * math.sin(10 * math.pi * first)
        return first, 1 + distance - math.sqrt(first * distance) - wave

    return values, (1.1, 2.2)


def concave_front(instance):
    """DTLZ2 (Deb, Thiele, Laumanns and Zitzler, 2002), with its optimum moved."""
    center = np.random.default_rng(instance).uniform(0.2, 0.8, DIM - 2)

    def values(trial):
        x = floats(trial)
        cos, sin = np.cos(x[:2] * math.pi / 2), np.sin(x[:2] * math.pi / 2)
        radius = 1 + 4 * np.sum((x[2:] - center) ** 2)
        return radius * np.array([cos[0] * cos[1], cos[0] * sin[1], sin[0]])

    return values, (1.2, 1.2, 1.2)


def loss_and_size(instance):
    loss = tuning(True)(instance)
    return lambda t: (loss(t), math.log2(t.params["width"] * t.params["depth"] / 16)), (1.5, 8)


def truss(instance):
    """The volume and the stress of two bars, with a limit on the stress."""

    def values(trial):
        areas = np.array([trial.suggest_float(name, 1e-5, 0.01) for name in ("long", "short")])
        height = trial.suggest_float("height", 1, 3)
        lengths = np.hypot([4, 1], height)
        stress = max([20, 80] * lengths / (height * areas))
        trial.set_constraint("stress", stress - 1e5)
        return areas @ lengths, stress

    return values, (0.06, 1.1e5)


# Each makes an instance's objective and reference point.
FRONTS = {
    "Two bowls": two_bowls,
    "Broken front": broken_front,
    "Concave, three objectives": concave_front,
    "Integers and a categorical": loss_and_size,
    "Truss, constrained": truss,
}
# With their budgets. TPE takes too long for the largest.
FRONT_SAMPLERS = {
    "dptcfa": (dptcfa.OptunaSampler, (100, 300, 1000)),
    "NSGA-II": (optuna.samplers.NSGAIISampler, (100, 300, 1000)),
    "TPE": (functools.partial(optuna.samplers.TPESampler, multivariate=True), (100, 300)),
}


def hypervolumes(problem, instance, sampler):
    """Return one for each of the sampler's budgets."""
    objective, reference = FRONTS[problem](instance)
    make, budgets = FRONT_SAMPLERS[sampler]
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning):
        directions = ["minimize"] * len(reference)
        study = optuna.create_study(sampler=make(seed=instance), directions=directions)
        study.optimize(lambda trial: list(objective(trial)), budgets[-1])
    shares = np.array([trial.values for trial in study.trials]) / reference
    shares[[max(trial.constraints.values(), default=0) > 0 for trial in study.trials]] = 1
    return [moocore.hypervolume(shares[:budget], ref=1) for budget in budgets]


def compare_fronts(instances, pool):
    columns = [(budget, name) for name, (_, own) in FRONT_SAMPLERS.items() for budget in own]
    order = np.argsort([budget for budget, _ in columns], kind="stable")
    row("Hypervolume after so many trials", *(f"{columns[i][1]}, {columns[i][0]}" for i in order))
    for problem in FRONTS:
        runs = pool.starmap(
            hypervolumes, itertools.product([problem], instances, FRONT_SAMPLERS), 1
        )
        means = np.concatenate(runs).reshape(len(instances), -1).mean(axis=0)
        row(problem, *(f"{mean:.3f}" for mean in means[order]))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--instances", type=int, default=5)
    parser.add_argument("--processes", type=int)
    parser.add_argument("--fronts", action="store_true", help="studies with several objectives")
    options = parser.parse_args()
    instances = range(1, options.instances + 1)
    if options.fronts:
        with multiprocessing.Pool(options.processes) as pool:
            compare_fronts(instances, pool)
        return
    heads = [f"{name}, {budget}" for budget in BUDGETS for name in SAMPLERS]
    times = {}
    row("Error after so many trials", *heads)
    with multiprocessing.Pool(options.processes) as pool:
        for problem in PROBLEMS:
            runs = pool.starmap(run_one, itertools.product([problem], instances, SAMPLERS), 1)
            logs = np.log(runs).reshape(len(instances), len(SAMPLERS), len(BUDGETS), 2)
            errors, times[problem] = np.exp(logs.mean(axis=0)).T
            row(problem, *(f"{error:.3g}" for error in errors.flat))
    print()
    row("Time for each trial, over ours", *heads)
    for problem, seconds in times.items():
        cells = [
            (f"{1e3 * ours:.2f} ms", *(f"{t / ours:.1f}x" for t in rest)) for ours, *rest in seconds
        ]
        row(problem, *itertools.chain(*cells))


if __name__ == "__main__":
    main()

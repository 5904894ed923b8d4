"""Speed and memory, as ratios to a peer in the same run.

python benchmarks/speed.py              # every section
python benchmarks/speed.py compiled python
"""

import argparse
import functools
import itertools
import multiprocessing
import os
import subprocess
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
from batch_solvers import BATCH_SOLVERS
from solvers import SOLVERS
from timing import best_seconds, row

import dptcfa
from dptcfa._core.base.kernels import available_paths

DIMS = (2, 10, 30, 100, 1000)
SPAWN = multiprocessing.get_context("spawn")


def on_rosenbrock(method, dim, max_evals, **options):
    f = dptcfa.functions.get("rosenbrock", dim)
    return lambda seed: (
        dptcfa.minimize(f, f.bounds, method=method, max_evals=max_evals, rng=seed, **options).nfev
    )


def pygmo_on_rosenbrock(kind, dim, size, max_evals):
    import pygmo

    def job(seed):
        algorithm = getattr(pygmo, kind)(gen=max_evals // size, ftol=0, xtol=0, seed=seed)
        population = pygmo.population(pygmo.rosenbrock(dim), size, seed=seed)
        return pygmo.algorithm(algorithm).evolve(population).problem.get_fevals()

    return job


def compiled():
    """A compiled Rosenbrock. The paper's method makes its whole run, subnormal numbers and all."""
    row("D", "pygmo de, ns", "paper, ns", "ratio", "adaptive, ns", "ratio", "over pygmo cmaes")
    for dim in DIMS:
        budget = min(10_000 * dim, 300_000)
        jobs = {
            "de": pygmo_on_rosenbrock("de", dim, 60, 6_000_000 // (dim + 30)),
            "paper": on_rosenbrock("paper", dim, None if dim < 1000 else budget),
            "adaptive": on_rosenbrock("adaptive", dim, budget),
        }
        if dim < 1000:
            jobs["cmaes"] = pygmo_on_rosenbrock("cmaes", dim, 30, 3000)
        took = best_seconds(jobs, repeats=5)
        ours = [
            cell
            for name in ("paper", "adaptive")
            for cell in (f"{took[name] * 1e9:,.0f}", f"{took['de'] / took[name]:.1f}")
        ]
        over_cmaes = f"{took['cmaes'] / took['adaptive']:.0f}" if "cmaes" in took else "-"
        row(dim, f"{took['de'] * 1e9:,.0f}", *ours, over_cmaes)


def constraints():
    """A compiled run with one constraint that its minimum breaks, over a run with none."""
    import numba
    from scipy.optimize import LinearConstraint, NonlinearConstraint

    row("D", "Linear", "numba", "Python")
    total = numba.njit(lambda x: x.sum())
    for dim in DIMS[:-1]:
        kinds = {
            "none": (),
            "linear": LinearConstraint(np.ones(dim), ub=dim / 2),
            "numba": NonlinearConstraint(total, -np.inf, dim / 2),
            "python": NonlinearConstraint(total.py_func, -np.inf, dim / 2),
        }
        budget = min(10_000 * dim, 300_000)
        jobs = {
            name: on_rosenbrock("adaptive", dim, budget, constraints=kind)
            for name, kind in kinds.items()
        }
        took = best_seconds(jobs, repeats=5)
        row(dim, *(f"{took[name] / took['none']:.1f}" for name in list(kinds)[1:]))


def valley(tick):
    def fun(x):
        tick()
        a, b = x[0] - 1.0, x[-1] - 2.0
        return a * a + 100.0 * (a - b) * (a - b)

    return fun


def valley_in_floats(tick):
    def fun(x):
        tick()
        a, b = float(x[0]) - 1.0, float(x[-1]) - 2.0
        return a * a + 100.0 * (a - b) * (a - b)

    return fun


def python():
    """Overhead: the time of an evaluation less that of a cheap Python objective."""
    overheads(valley, DIMS)


def floats():
    """The same in Python's floats, so that a solver that passes lists gains little by it."""
    overheads(valley_in_floats, DIMS[:2])


def overheads(make_objective, dims):
    budgets = {
        "dptcfa": 200_000,
        "dptcfa paper": 200_000,
        "fcmaes crfmnescpp": 30_000,
        "pygmo de1220": 30_000,
        "minionpy L-SHADE": 30_000,
        "SciPy differential_evolution": 4000,
        "pycma BIPOP": 1000,
    }
    row("D", "dptcfa, ns", *(f"{name}, ratio" for name in list(budgets)[1:]))
    for dim in dims:

        def counted(solve, budget, seed, dim=dim):
            calls = itertools.count()
            tick = calls.__next__

            solve(make_objective(tick), [(-5.0, 5.0)] * dim, budget, seed)
            return tick()

        def bare(fun, bounds, budget, _seed):
            x = np.zeros(len(bounds))
            for _ in map(fun, itertools.repeat(x, budget)):
                pass

        solvers = {name: SOLVERS[name] for name in budgets}
        solvers["SciPy differential_evolution"] = scipy_unpolished
        if dim == 1000:
            del solvers["pycma BIPOP"]
        shrink = 10 if dim == 1000 else 1
        jobs = {
            name: functools.partial(counted, solve, budgets[name] // shrink)
            for name, solve in solvers.items()
        }
        took = best_seconds({**jobs, "bare": functools.partial(counted, bare, 200_000)}, 7)
        extra = {name: took[name] - took["bare"] for name in solvers}
        ratios = [
            f"{extra[name] / extra['dptcfa']:.1f}" if name in extra else "-" for name in budgets
        ]
        row(dim, f"{extra['dptcfa'] * 1e9:,.0f}", *ratios[1:])


def scipy_unpolished(fun, bounds, budget, seed):
    from scipy.optimize import differential_evolution

    each = 15 if len(bounds) < 1000 else 1
    generations = max(budget // (each * len(bounds)) - 1, 1)
    differential_evolution(
        fun, bounds, popsize=each, maxiter=generations, tol=0, polish=False, rng=seed
    )


def vectorized():
    """Time for each evaluation of a Rosenbrock in NumPy, which every solver calls on batches."""
    row("D", "dptcfa, ns", *(f"{name}, ratio" for name in list(BATCH_SOLVERS)[1:]))
    for dim in DIMS[1:-1]:

        def counted(solve, seed, dim=dim):
            sizes = []

            def fun(columns):
                sizes.append(columns.shape[1])
                x, following = columns[:-1], columns[1:]
                return (100 * (following - x * x) ** 2 + (1 - x) ** 2).sum(axis=0)

            solve(fun, [(-5.0, 5.0)] * dim, 1000 * dim, seed)
            return sum(sizes)

        jobs = {name: functools.partial(counted, solve) for name, solve in BATCH_SOLVERS.items()}
        ours, *others = best_seconds(jobs).values()
        row(dim, f"{ours * 1e9:,.0f}", *(f"{other / ours:.2f}" for other in others))


def fits():
    """Small fits: 3 variables, 300 evaluations, a numba objective with its data in args."""
    import numba
    from scipy.optimize import differential_evolution

    @numba.njit
    def loss(b, t, y):
        total = 0.0
        for i in range(len(t)):
            total += (b[0] * np.exp(-b[1] * t[i]) + b[2] - y[i]) ** 2
        return total

    @numba.njit
    def losses(columns, t, y):
        return np.array([loss(b, t, y) for b in columns.T])

    t, bounds = np.linspace(0, 4, 16), [(0, 5), (0, 5), (-2, 2)]
    curves = 2 * np.exp(-t) + np.random.default_rng(0).normal(0.5, 0.02, (10_000, len(t)))

    def ours(max_evals, count, _seed):
        for i, y in enumerate(curves[:count]):
            dptcfa.minimize(loss, bounds, args=(t, y), max_evals=max_evals, rng=i)
        return count

    def theirs(fun, ways, _seed):
        options = {"popsize": 10, "maxiter": 9, "tol": 0, "polish": False}
        for i, y in enumerate(curves[:100]):
            differential_evolution(fun, bounds, (t, y), rng=i, **options, **ways)
        return 100

    ours(1, 1, 0)  # compiles
    took = best_seconds(
        {
            "ours": functools.partial(ours, 300, len(curves)),
            "one": functools.partial(ours, 1, 2000),
            "SciPy": functools.partial(theirs, loss, {}),
            "vectorized": functools.partial(
                theirs, losses, {"vectorized": True, "updating": "deferred"}
            ),
        }
    )
    row("A fit, µs", "SciPy's over ours", "Vectorized", "A whole run of one evaluation, µs")
    row(
        f"{took['ours'] * 1e6:.0f}",
        f"{took['SciPy'] / took['ours']:.0f}",
        f"{took['vectorized'] / took['ours']:.0f}",
        f"{took['one'] * 1e6:.0f}",
    )


def threads():
    """Independent compiled runs on two threads, over one."""
    row("Method", "Two threads", "Two processes, which share nothing but the machine")
    for method in ("adaptive", "paper"):
        with ThreadPoolExecutor(2) as in_threads, ProcessPoolExecutor(2, SPAWN) as in_processes:
            maps = {"one": map, "threads": in_threads.map, "processes": in_processes.map}
            jobs = {
                name: functools.partial(equal_runs, each, method) for name, each in maps.items()
            }
            took = best_seconds(jobs, repeats=7)
        row(method, *(f"{took['one'] / took[name]:.2f}" for name in ("threads", "processes")))


def one_run(method):
    return on_rosenbrock(method, 30, 1_000_000)(0)


def equal_runs(map_like, method, _seed):
    return sum(map_like(one_run, [method] * 2))


def in_new_python(code, **environment):
    command = [sys.executable, "-c", code]
    return float(subprocess.check_output(command, env={**os.environ, **environment}))


def imports():
    """A new interpreter's time to import dptcfa, NumPy included, over NumPy's alone."""
    code = "import time; t = time.perf_counter(); import {}; print(time.perf_counter() - t)"
    took = [[in_new_python(code.format(name)) for name in ("numpy", "dptcfa")] for _ in range(15)]
    numpy_alone, both = np.min(took, axis=0)
    row("NumPy, ms", "ratio")
    row(f"{numpy_alone * 1e3:.0f}", f"{both / numpy_alone:.2f}")


_RUN = (
    "import dptcfa, time; f = dptcfa.functions.get('rosenbrock', {dim});"
    "t = time.process_time();"
    "dptcfa.minimize(f, f.bounds, method={method!r}, max_evals={evals}, rng=0, history=True);"
)
_SECONDS = "print(time.process_time() - t)"
# Linux only. getrusage would report the parent's peak if that were higher.
_MEGABYTES = "print(int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) / 1024)"


def paths():
    """Each SIMD path's speed over the baseline's, on Rosenbrock."""
    row("Method", "D", *available_paths()[:-1])
    for method, dim in itertools.product(("adaptive", "paper"), (30, 100)):
        code = _RUN.format(dim=dim, method=method, evals=600_000) + _SECONDS
        took = np.min(
            [[in_new_python(code, DPTCFA_SIMD=path) for path in available_paths()] for _ in "123"],
            axis=0,
        )
        row(method, dim, *(f"{took[-1] / one:.1f}" for one in took[:-1]))


def memory():
    """The process's peak memory after few and many evaluations, with a history."""
    row("Evaluations", "MB")
    for power in (6, 7, 8):
        code = _RUN.format(dim=30, method="adaptive", evals=10**power) + _MEGABYTES
        row(f"10^{power}", f"{in_new_python(code):.1f}")


def large():
    """Time and memory for each variable, over 300 x D evaluations of Rosenbrock."""
    row("D", "ns an evaluation, over D", "kB above a run of one evaluation, over D")
    for dim in (1000, 3000, 10_000):
        code = _RUN.format(dim=dim, method="adaptive", evals=300 * dim)
        idle = in_new_python(_RUN.format(dim=1, method="adaptive", evals=1) + _MEGABYTES)
        both = [sys.executable, "-c", f"{code}{_SECONDS};{_MEGABYTES}"]
        seconds, megabytes = map(float, subprocess.check_output(both).split())
        nanoseconds, kilobytes = seconds / (300 * dim) * 1e9, (megabytes - idle) * 1024
        row(f"{dim:,}", f"{nanoseconds / dim:.2f}", f"{kilobytes / dim:.1f}")


SECTIONS = {
    section.__name__: section
    for section in (
        compiled,
        constraints,
        python,
        floats,
        vectorized,
        fits,
        threads,
        imports,
        paths,
        memory,
        large,
    )
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", metavar=f"{{{','.join(SECTIONS)}}}")
    names = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(names) - set(SECTIONS):
        parser.error(f"no section is named {unknown.pop()}")
    warnings.simplefilter("ignore")
    for name in names:
        began = time.perf_counter()
        print(SECTIONS[name].__doc__)
        SECTIONS[name]()
        print(f"({time.perf_counter() - began:.0f} s)\n")


if __name__ == "__main__":
    main()

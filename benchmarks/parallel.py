"""What workers gain, what wide batches cost, and how soon Ctrl-C ends them.

    python benchmarks/parallel.py [cores] [arithmetic] [width] [interrupt]

Needs the extras `parallel` and `scipy`, and an idle machine with two cores or more.
"""

import math
import os
import signal
import statistics
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy.optimize import differential_evolution

import dptcfa

DIM = 10
BOUNDS = [(-5, 5)] * DIM
MANY = 32
PROBLEMS = [
    *[(name, False) for name in ("zakharov", "rosenbrock", "rastrigin", "penalized_1")],
    *[(name, True) for name in ("step_2", "schwefel_2_22", "griewank", "rastrigin")],
]


def rastrigin(x):
    return float(np.sum((x - 1.5) ** 2 + 10 * (1 - np.cos(2 * np.pi * (x - 1.5)))))


def for_a_time(seconds):
    """Takes as long on two hyperthreads of one core as on two cores."""
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        pass


def fixed_work(turns):
    total = 0.0
    for turn in range(turns):
        total += turn * 0.5


def busy(x, spin, amount):
    spin(amount)
    return rastrigin(x)


def asleep(x, seconds):
    time.sleep(seconds)
    return rastrigin(x)


def seconds_of(function, *args, **options):
    began = time.perf_counter()
    function(*args, **options)
    return time.perf_counter() - began


def speed_ups(spin, amount, n_evals):
    """Whole calls are timed, so starting and ending the workers counts."""

    def independent_halves(workers):
        with ProcessPoolExecutor(workers) as pool:
            list(pool.map(spin, [amount * (n_evals // 8)] * 2))

    def ours(method, **options):
        options |= {"args": (spin, amount), "method": method, "max_evals": n_evals, "rng": 1}
        return lambda workers: dptcfa.minimize(busy, BOUNDS, workers=workers, **options)

    def scipy(workers):
        options = {"maxiter": n_evals // (15 * DIM), "tol": 0, "polish": False, "seed": 1}
        options.update(updating="deferred", workers=workers)
        differential_evolution(busy, BOUNDS, (spin, amount), **options)

    for name, run in {
        "default method": ours("adaptive"),
        "Adaptive(min_batch=2)": ours(dptcfa.Adaptive(min_batch=2)),
        f"Adaptive(min_batch={MANY})": ours(dptcfa.Adaptive(min_batch=MANY)),
        "asynchronous=True": ours("adaptive", asynchronous=True),
        "SciPy differential_evolution": scipy,
        "no communication at all": independent_halves,
    }.items():
        one, two = seconds_of(run, 1), seconds_of(run, 2)
        print(f"  {name:30} {one:5.1f} s {two:5.1f} s {one / two:5.2f}x", flush=True)


def cores(n_evals=20_000):
    print(f"Two processes against one: 1 ms of CPU time a call, D = {DIM}, {n_evals:,} evaluations")
    speed_ups(for_a_time, 1e-3, n_evals)


def arithmetic(n_evals=6000):
    """Where two cores share their arithmetic units, the last row shows how little is to be had."""
    print(f"The same with Python arithmetic that takes 1 ms alone, {n_evals:,} evaluations")
    seconds = statistics.median(seconds_of(fixed_work, 10**5) for _ in range(50))
    speed_ups(fixed_work, round(10**5 * 1e-3 / seconds), n_evals)


def shifted(name, is_rotated):
    """Return a test function whose minimum of 0 is off the centre, and its bounds."""
    fun, rng = dptcfa.functions.get(name, dim=DIM), np.random.default_rng(1)
    shift = rng.uniform(-0.3, 0.3, DIM) * fun.bounds[0, 1]
    rotation = np.linalg.qr(rng.normal(size=(DIM, DIM)))[0] if is_rotated else np.eye(DIM)
    return lambda columns: fun(rotation @ (columns - shift[:, np.newaxis])), fun.bounds


def work_to_target(fun, bounds, min_batch, seed):
    """Return the evaluations and the turns of MANY workers to an error of 1e-8, or infinities."""
    widths = []
    result = dptcfa.minimize(
        lambda columns: widths.append(columns.shape[1]) or fun(columns),
        bounds,
        method=dptcfa.Adaptive(min_batch=min_batch),
        target=1e-8,
        max_evals=30_000 * DIM,
        rng=seed,
        vectorized=True,
    )
    turns = sum(math.ceil(width / MANY) for width in widths)
    return (result.nfev, turns) if result.success else (math.inf, math.inf)


def width(n_seeds=7):
    print(f"Evaluations / turns of {MANY} workers to 1e-8: shifted, D = {DIM}, median of {n_seeds}")
    widths = (1, 8, MANY)
    print(f"  {'min_batch':22}" + "".join(f"{one:>18}" for one in widths))
    medians = []
    for name, is_rotated in PROBLEMS:
        problem = shifted(name, is_rotated)
        runs = [[work_to_target(*problem, one, seed) for seed in range(n_seeds)] for one in widths]
        label = f"rotated {name}" if is_rotated else name
        medians.append(np.median(runs, axis=1))
        print(
            f"  {label:22}" + "".join(f"{n:10,.0f} /{t:6,.0f}" for n, t in medians[-1]), flush=True
        )
    solved = np.array([row for row in medians if np.isfinite(row).all()])
    ratios = np.exp(np.log(solved / solved[:, :1]).mean(axis=0))
    print(f"  {'ratio':22}" + "".join(f"{n:10.2f} /{t:6.2f}" for n, t in ratios), end="")
    print(f"   (geometric mean over the {len(solved)} that every width solves)")


def seconds_to_interrupt(fun, **options):
    pressed = []

    def press():
        pressed.append(time.perf_counter())
        os.kill(os.getpid(), signal.SIGINT)

    threading.Timer(2, press).start()
    try:
        dptcfa.minimize(fun, BOUNDS, max_time=60, max_evals=10**12, **options)
    except KeyboardInterrupt:
        return time.perf_counter() - pressed[0]
    return math.inf


def interrupt():
    print("From Ctrl-C to KeyboardInterrupt, with the workers gone")
    compiled = dptcfa.functions.get("rastrigin", dim=DIM)
    for name, fun, options in [
        ("compiled", compiled, {}),
        ("compiled, 2 threads", compiled, {"workers": 2}),
        ("2 processes, in a quick call", rastrigin, {"workers": 2}),
        ("2 processes, in a long call", asleep, {"workers": 2, "args": (100,)}),
    ]:
        print(f"  {name:30} {seconds_to_interrupt(fun, **options):5.3f} s", flush=True)


if __name__ == "__main__":
    sections = {section.__name__: section for section in (cores, arithmetic, width, interrupt)}
    if not set(sys.argv[1:]) <= sections.keys():
        sys.exit(__doc__)
    for name in sys.argv[1:] or sections:
        sections[name]()

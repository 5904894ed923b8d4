"""What many workers with uneven run times are worth, and how busy they are kept.

    python benchmarks/workers.py [targets] [driver] [busy]

Run times are log-normal, with a deviation of 1 in the logarithm. `targets` and `driver` use a
simulated clock. `busy` starts real processes and a Dask cluster, and needs an idle machine.
"""

import heapq
import itertools
import logging
import math
import multiprocessing
import sys
import tempfile
import time
import warnings
from pathlib import Path

import ioh
import numpy as np
from timing import row

import dptcfa

DIM = 10
BOUNDS = [(-5, 5)] * DIM
TARGETS = np.logspace(2, -3, 26)
DURATION = 100  # in mean run times
COUNTS = 8, 32, 256


def run_time(random):
    return random.lognormal(-0.5, 1)


class Free:
    def __init__(self, n_workers, seed):
        self.optimizer = dptcfa.Optimizer(BOUNDS, max_evals=10**7, rng=seed, asynchronous=True)

    def ask(self):
        return self.optimizer.ask(1)[0]

    def tell(self, x, value):
        self.optimizer.tell([value], points=[x])


class Batched:
    """The next batch waits for the slowest point of this one."""

    def __init__(self, n_workers, seed, min_batch=1):
        method = dptcfa.Adaptive(min_batch=min_batch)
        self.optimizer = dptcfa.Optimizer(BOUNDS, method=method, max_evals=10**7, rng=seed)
        self.batch, self.values = [], {}

    def next_batch(self):
        return self.optimizer.ask()

    def close_batch(self, values):
        self.optimizer.tell(values)

    def ask(self):
        if not self.batch:
            self.batch = list(self.next_batch())
            self.unsent = iter(self.batch)
        return next(self.unsent, None)

    def tell(self, x, value):
        self.values[id(x)] = value
        if len(self.values) == len(self.batch):
            self.close_batch([self.values[id(one)] for one in self.batch])
            self.batch, self.values = [], {}


class Wide(Batched):
    def __init__(self, n_workers, seed):
        super().__init__(n_workers, seed, n_workers)


class Pycma(Batched):
    """Generations as large as the workers are many."""

    def __init__(self, n_workers, seed):
        import cma

        options = {"bounds": [-5, 5], "popsize": max(n_workers, 10), "seed": seed, "verbose": -9}
        start = np.random.default_rng(seed).uniform(-4, 4, DIM)
        self.strategy = cma.CMAEvolutionStrategy(start, 2, options)
        self.batch, self.values = [], {}

    def next_batch(self):
        return self.strategy.ask()

    def close_batch(self, values):
        self.strategy.tell(self.batch, values)


class FreePycma(Pycma):
    """No worker waits: a generation is the next so many values that come back."""

    def ask(self):
        return self.strategy.ask(1)[0]

    def tell(self, x, value):
        self.batch.append((x, value))
        if len(self.batch) == self.strategy.popsize:
            self.strategy.tell(*map(list, zip(*self.batch, strict=True)), check_points=True)
            self.batch = []


def share_reached(kind, n_workers, function, instance):
    problem = ioh.get_problem(function, instance, DIM)
    search = kind(n_workers, 1000 * function + instance)
    random, order = np.random.default_rng([function, instance]), itertools.count()
    running, now, error = [], 0.0, math.inf
    while error > TARGETS[-1]:
        while len(running) < n_workers and (x := search.ask()) is not None:
            heapq.heappush(running, (now + run_time(random), next(order), x))
        now, _, x = heapq.heappop(running)
        if now > DURATION:
            break
        value = problem(x) - problem.optimum.y
        error = min(error, value)
        search.tell(x, value)
    return (error <= TARGETS).mean()


def targets(instances=(101, 102)):
    kinds = {"asynchronous=True": Free, "Default": Batched, "min_batch": Wide, "pycma": Pycma}
    kinds["pycma without waiting"] = FreePycma
    row(f"BBOB targets in {DURATION} run times", *COUNTS)
    with multiprocessing.Pool() as pool:
        for name, kind in kinds.items():
            runs = itertools.product([kind], COUNTS, range(1, 25), instances)
            shares = np.reshape(pool.starmap(share_reached, runs, 1), (len(COUNTS), -1))
            row(name, *(f"{share:.3f}" for share in shares.mean(axis=1)))


def rastrigin(x):
    y = np.cumsum(x - 1.5) / 2
    return float(np.sum(y * y + 10 * (1 - np.cos(2 * np.pi * y))))


def simulated_busy_share(n_workers, dim):
    """Evaluations take a second. The driver's real CPU time is added to the simulated clock."""
    optimizer = dptcfa.Optimizer([(-5, 5)] * dim, max_evals=10**9, rng=1, asynchronous=True)
    random, order = np.random.default_rng(1), itertools.count()
    running = [(run_time(random), next(order), x) for x in optimizer.ask(n_workers)]
    heapq.heapify(running)
    now = worked = waited = 0.0
    for _ in range(max(5 * n_workers, 10_000)):
        ended, _, x = heapq.heappop(running)
        value, began = rastrigin(x), time.process_time()
        optimizer.tell([value], points=[x])
        (x,) = optimizer.ask(1)
        now = max(now, ended) + time.process_time() - began
        seconds = run_time(random)
        worked, waited = worked + seconds, waited + now - ended
        heapq.heappush(running, (now + seconds, next(order), x))
    return worked / (worked + waited)


def driver(counts=(1000, 2000, 4000, 8000, 16_000)):
    row("Busy share at D", *counts)
    for dim in 10, 100:
        row(dim, *(f"{simulated_busy_share(count, dim):.0%}" for count in counts))


def asleep(x, mean, log):
    began = time.time()
    time.sleep(mean * run_time(np.random.default_rng()))
    with log.open("a") as file:
        print(began, time.time(), file=file)
    return rastrigin(x)


def busy_share(workers, n_workers, mean, asynchronous, warm_up=10, seconds=15):
    with tempfile.TemporaryDirectory() as folder:
        log, start = Path(folder, "log"), time.time() + warm_up
        options = {"workers": workers, "asynchronous": asynchronous, "rng": 1}
        dptcfa.minimize(asleep, BOUNDS, args=(mean, log), max_time=warm_up + seconds + 4, **options)
        spans = np.clip(np.loadtxt(log), start, start + seconds)
    return f"{np.ptp(spans, axis=1).sum() / (n_workers * seconds):.0%}"


def busy():
    import distributed

    warnings.filterwarnings("ignore", ".* workers have been idle")

    def shares(workers):
        return [busy_share(workers, 32, *case) for case in ((0.2, True), (1, True), (0.2, False))]

    row("Busy share", "0.2 s", "1 s", "0.2 s, without the option")
    row("32 processes", *shares(32))
    options = {"n_workers": 4, "threads_per_worker": 8, "dashboard_address": None}
    options["silence_logs"] = logging.ERROR
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        row("Dask, 4 workers of 8 threads", *shares(client))


if __name__ == "__main__":
    sections = {section.__name__: section for section in (targets, driver, busy)}
    if not set(sys.argv[1:]) <= sections.keys():
        sys.exit(__doc__)
    for name in sys.argv[1:] or sections:
        sections[name]()

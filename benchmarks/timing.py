"""Timing for a noisy machine: rivals take turns, and each keeps its best time."""

import math
import time


def best_seconds(jobs, repeats=3, clock=time.perf_counter):
    """Return each job's least seconds per unit. A job takes a seed and returns its units done."""
    best = dict.fromkeys(jobs, math.inf)
    for seed in range(repeats):
        for name, job in jobs.items():
            began = clock()
            units = job(seed)
            best[name] = min(best[name], (clock() - began) / units)
    return best


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)

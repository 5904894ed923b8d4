"""Seconds to come within 1e-8 of a BBOB optimum, beside each peer in the same run.

    python benchmarks/seconds.py

Times are CPU times, and include ioh's objective and its call from Python. Every solver restarts
until its budget is spent. The first ratio is a geometric mean over the problems that both solve.
The second charges for misses: it compares all the seconds spent, over the problems solved.
"""

import argparse
import time

import numpy as np
from bbob import run_one
from solvers import SOLVERS, choose
from timing import row


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--dim", type=int, default=10)
    parser.add_argument("--instances", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--solvers", nargs="+", default=["modcma", "fcmaes", "pygmo", "minion"])
    arguments = parser.parse_args()
    peers = choose(arguments.solvers)
    for name in ("dptcfa", *peers):
        run_one(SOLVERS[name], 1, 1, 2)  # imports are not timed
    runs = {name: [] for name in ("dptcfa", *peers)}
    for function in range(1, 25):
        for instance in arguments.instances:
            for name, each in runs.items():
                began = time.process_time()
                seconds = run_one(SOLVERS[name], function, instance, arguments.dim)[1]
                each.append((seconds, time.process_time() - began))
    ours, our_spending = np.transpose(runs.pop("dptcfa"))
    our_cost = our_spending.sum() / np.isfinite(ours).sum()
    print(f"dptcfa solves {np.isfinite(ours).sum()} of {len(ours)}")
    row("Peer", "Solves", "Both solve", "Its seconds over ours", "It is quicker on", "With misses")
    for name, each in runs.items():
        theirs, spending = np.transpose(each)
        both, n_solved = np.isfinite(ours + theirs), np.isfinite(theirs).sum()
        ratios = theirs[both] / ours[both]
        mean, cost = np.exp(np.log(ratios).mean()), spending.sum() / n_solved
        row(name, n_solved, both.sum(), f"{mean:.1f}", (ratios < 1).sum(), f"{cost / our_cost:.1f}")


if __name__ == "__main__":
    main()

"""Seconds to come within 1e-8 of a BBOB optimum, beside each peer in the same run.

    python benchmarks/seconds.py

The ratio is a geometric mean over the problems that both solve, of CPU time that includes ioh's
objective and its call from Python.
"""

import argparse
import math

import numpy as np
from bbob import run_one
from solvers import SOLVERS, choose


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--dim", type=int, default=10)
    parser.add_argument("--instances", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--solvers", nargs="+", default=["modcma", "fcmaes", "pygmo", "minion"])
    arguments = parser.parse_args()
    peers = choose(arguments.solvers)
    for name in ("dptcfa", *peers):
        run_one(SOLVERS[name], 1, 1, 2)  # imports are not timed
    ratios = {name: [] for name in peers}
    for function in range(1, 25):
        for instance in arguments.instances:
            problem = function, instance, arguments.dim
            ours = run_one(SOLVERS["dptcfa"], *problem)[1]
            for name in peers if ours < math.inf else ():
                theirs = run_one(SOLVERS[name], *problem)[1]
                if theirs < math.inf:
                    ratios[name].append(theirs / ours)
    print("| Peer | Both solve | Its seconds over ours | It is quicker on |")
    for name, each in ratios.items():
        mean, n_lost = np.exp(np.mean(np.log(each))), sum(ratio < 1 for ratio in each)
        print(f"| {name} | {len(each)} | {mean:.1f} | {n_lost} |")


if __name__ == "__main__":
    main()

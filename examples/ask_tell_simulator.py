"""Tunes a controller with a simulator that is another program, and reads and writes files.

Each step loads the run, collects the last job's results, submits the next job and saves. The
steps could as well be separate runs of a script, days apart, around a cluster's queue.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import dptcfa

# Stands in for the outside program: a mass under PD control, and the cost of its step response.
SIMULATOR = """
import sys
with open(sys.argv[1]) as designs, open(sys.argv[2], "w") as costs:
    for line in designs:
        gain, damping = map(float, line.split())
        error, speed, cost = 1.0, 0.0, 0.0
        for _ in range(500):
            force = -gain * error - damping * speed
            speed += 0.01 * force
            error += 0.01 * speed
            cost += 0.01 * (error**2 + 0.01 * force**2)
        print(cost, file=costs)
"""


def step(folder):
    """Return the optimizer, with a job submitted unless it is done."""
    state, designs, costs = folder / "run.dptcfa", folder / "designs.txt", folder / "costs.txt"
    if state.exists():
        optimizer = dptcfa.Optimizer.load(state)
        optimizer.tell(np.loadtxt(costs))
    else:
        optimizer = dptcfa.Optimizer(
            [(0.1, 100), (0.1, 100)],
            log_scale=True,
            method=dptcfa.Adaptive(min_batch=16),  # few, large jobs
            max_evals=400,
            rng=1,
        )
    if not optimizer.done:
        np.savetxt(designs, optimizer.ask())
        subprocess.run([sys.executable, "-S", "-c", SIMULATOR, designs, costs], check=True)
    optimizer.save(state)
    return optimizer


def main():
    with tempfile.TemporaryDirectory() as folder:
        while not (optimizer := step(Path(folder))).done:
            print(f"{optimizer.result.nfev:3} simulations: {optimizer.result.fun:.6f}")
    gain, damping = optimizer.result.x
    print(f"Gain {gain:.2f} and damping {damping:.2f}; in continuous time the best are 10 and 4.47")


if __name__ == "__main__":
    main()

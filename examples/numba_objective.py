"""Fits many decay curves with one numba objective.

The data goes in through `args`, so only the first fit compiles anything, and each runs without
the GIL.
"""

import numba
import numpy as np

import dptcfa


@numba.njit
def squared_error(parameters, times, observed):
    height, lifetime, floor = parameters
    total = 0.0
    for i in range(len(times)):
        total += (floor + height * np.exp(-times[i] / lifetime) - observed[i]) ** 2
    return total


def main():
    rng = np.random.default_rng(1)
    times = np.linspace(0, 10, 40)
    bounds = [(0, 10), (0.1, 10), (-1, 1)]

    lifetimes = rng.uniform(0.5, 3, size=100)
    fitted = []
    for lifetime in lifetimes:
        observed = 0.2 + 5 * np.exp(-times / lifetime) + rng.normal(0, 0.01, len(times))
        result = dptcfa.minimize(
            squared_error, bounds, args=(times, observed), max_evals=2000, rng=rng
        )
        fitted.append(result.x[1])
    print(f"Median error of {len(fitted)} lifetimes: {np.median(abs(fitted - lifetimes)):.4f}")


if __name__ == "__main__":
    main()

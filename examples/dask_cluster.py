"""Fits a model to a large data set on a Dask cluster, whose workers each get the data once.

For a real cluster, give `Client` the scheduler's address. Its workers need dptcfa installed.
"""

import numpy as np
from distributed import Client, LocalCluster

import dptcfa


def absolute_error(parameters, times, observed):
    amplitude, period = parameters
    return np.mean(abs(amplitude * np.sin(2 * np.pi * times / period) - observed))


def main():
    rng = np.random.default_rng(1)
    times = rng.uniform(0, 10, 50_000)
    observed = 2 * np.sin(2 * np.pi * times / 3) + rng.laplace(0, 0.5, len(times))

    with (
        LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0") as cluster,
        Client(cluster) as client,
    ):
        result = dptcfa.minimize(
            absolute_error,
            [(0, 5), (1, 10)],
            args=(times, observed),
            workers=client,
            asynchronous=True,
            max_evals=500,
            rng=1,
        )
    amplitude, period = result.x
    print(f"Amplitude {amplitude:.2f} and period {period:.2f}; the true ones are 2 and 3")


if __name__ == "__main__":
    main()

"""Fits two overlapping peaks on a sloping background, with no starting guess."""

import numpy as np

import dptcfa


def model(parameters, x):
    offset, slope, *peaks = parameters
    y = offset + slope * x
    for height, centre, width in np.reshape(peaks, (-1, 3)):
        y = y + height * np.exp(-0.5 * ((x - centre) / width) ** 2)
    return y


def squared_error(parameters, x, y):
    residuals = model(parameters, x) - y
    return residuals @ residuals


x = np.linspace(0, 100, 120)
truth = [2.0, 0.03, 9.0, 41.0, 4.0, 5.0, 52.0, 2.5]
y = model(truth, x) + np.random.default_rng(0).normal(0, 0.1, len(x))

background = [(-20, 20), (-1, 1)]
peak = [(0, 50), (0, 100), (0.1, 50)]
result = dptcfa.minimize(
    squared_error,
    background + 2 * peak,
    args=(x, y),
    log_scale=[False, False] + 2 * [False, False, True],  # a width may be of any magnitude
    rng=0,
)

print(result)
print("height, centre and width of each peak:")
print(result.x[2:].reshape(-1, 3).round(2))
assert result.fun <= squared_error(truth, x, y), "a least-squares fit beats the true parameters"

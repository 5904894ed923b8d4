"""Fits two overlapping peaks on a sloping background, with no starting guess."""

import numpy as np

import dptcfa


def model(parameters, x):
    offset, slope, *peaks = parameters
    y = offset + slope * x
    for height, centre, width in np.reshape(peaks, (-1, 3)):
        y = y + height * np.exp(-0.5 * ((x - centre) / width) ** 2)
    return y


def residuals(parameters, x, y):
    return model(parameters, x) - y


x = np.linspace(0, 100, 120)
truth = [2.0, 0.03, 9.0, 41.0, 4.0, 5.0, 52.0, 2.5]
y = model(truth, x) + np.random.default_rng(0).normal(0, 0.1, len(x))

bounds = {"offset": (None, None), "slope": (None, None)}
for i in 1, 2:
    bounds |= {f"height {i}": (0, None), f"centre {i}": (0, 100), f"width {i}": (0.1, 50)}
fit = dptcfa.fit(residuals, bounds, args=(x, y), rng=0)

print(fit.report())
assert fit.fun <= np.sum(residuals(truth, x, y) ** 2), "least squares beat the true parameters"

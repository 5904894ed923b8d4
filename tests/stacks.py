"""Stacks of data sets whose right answers are known, for the tests of `fit_many`."""

import numpy as np

import dptcfa

X = np.linspace(0, 10, 60)
PEAK_BOX = [(0, None), (0, 10), (0.05, 5), (None, None)]
PEAK_RANGES = [(2, 5), (2, 8), (0.4, 1), (-1, 1)]


def peak(p, x):
    return p[0] * np.exp(-0.5 * ((x - p[1]) / p[2]) ** 2) + p[3]


def draw(count, model=peak, ranges=PEAK_RANGES, noise=0.05, x=X, seed=0):
    """Return the true parameters and the data, with a row for each data set."""
    rng = np.random.default_rng(seed)
    truths = rng.uniform(*np.transpose(ranges), (count, len(ranges)))
    clean = model(truths.T, x[:, None]).T
    return truths, np.ascontiguousarray(clean + rng.normal(0, noise, clean.shape))


def fit_all(data, model=peak, bounds=PEAK_BOX, x=X, vectorized=True, **options):
    args = (x[:, None] if vectorized else x,)
    return dptcfa.fit_many(model, data, bounds, args, vectorized=vectorized, **{"rng": 0} | options)


def fit_one(y, start, model=peak, bounds=PEAK_BOX, x=X, sigma=1, **options):
    def residuals(p):
        return (model(p, x) - y) / sigma

    return dptcfa.fit(residuals, bounds, x0=start, method="local", rng=0, **options)


def assert_same_fit(fits, index, one):
    assert np.all(np.abs(fits.x[index] - one.x) <= 0.02 * one.stderr)
    np.testing.assert_allclose(fits.fun[index], one.fun, rtol=1e-4)
    np.testing.assert_allclose(fits.stderr[index], one.stderr, rtol=0.01)
    sizes = np.outer(one.stderr, one.stderr)
    assert np.all(np.abs(fits.covariance[index] - one.covariance) <= 0.02 * sizes)
    assert fits.dof[index] == one.dof


def bits(fits):
    arrays = fits.x, fits.stderr, fits.covariance, fits.fun, fits.status, fits.dof
    return [array.tobytes() for array in arrays], fits.nfev

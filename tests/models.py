"""Small fits whose right answers are known, for the tests of `fit`."""

import numpy as np
import pytest

T = np.linspace(0, 10, 40)
TRUTH = np.array([2.5, 0.3, 4.0])
WAVE_BOX = [(0, 10), (0, 2), (0, 8)]


def noise(size=0.05, seed=0, count=40):
    return np.random.default_rng(seed).normal(0, size, count)


def wave(p):
    return p[0] * np.exp(-p[1] * T) * np.sin(p[2] * T)


Y = wave(TRUTH) + noise()


def wave_residuals(p):
    return wave(p) - Y


def wave_jacobian(p):
    envelope = np.exp(-p[1] * T)
    slopes = envelope * np.sin(p[2] * T), -T * wave(p), p[0] * T * envelope * np.cos(p[2] * T)
    return np.transpose(slopes)


def local_fit(residuals, start, **options):
    """SciPy's least squares, run to the last digits."""
    least_squares = pytest.importorskip("scipy.optimize").least_squares
    exact = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "jac": "3-point"}
    return least_squares(residuals, start, **exact | options)


def linear_fit(design, y):
    """Return the least-squares solution and its covariance, in closed form."""
    x = np.linalg.lstsq(design, y)[0]
    residuals = design @ x - y
    return x, np.linalg.inv(design.T @ design) * (residuals @ residuals) / (len(y) - len(x))


def bits(fit):
    arrays = fit.x, fit.residuals, fit.covariance
    return [array.tobytes() for array in arrays], fit.fun, fit.nfev, fit.status, fit.message

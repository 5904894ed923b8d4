"""Small likelihoods whose errors and intervals are known, for the tests of `errordef`."""

import math

import numpy as np

OPEN, POSITIVE = (None, None), (0, None)
SAMPLE = np.random.default_rng(0).normal(3, 2, 200)
MEAN, DEVIATION, N = SAMPLE.mean(), SAMPLE.std(), len(SAMPLE)
ERRORS = np.array([DEVIATION / math.sqrt(N), DEVIATION / math.sqrt(2 * N)])
BOX = [(-9, 9), (0.01, 9)]
ONE_ERROR, Z95 = math.erf(1 / math.sqrt(2)), 1.959963984540054


def normal(p):
    """The negative log-likelihood of SAMPLE, for a mean and a deviation."""
    mean, deviation = p[0], p[1]
    squares = N * (DEVIATION * DEVIATION + (mean - MEAN) * (mean - MEAN))
    return N * math.log(deviation) + squares / (2 * deviation * deviation)


def normal_gradient(p):
    squares = DEVIATION**2 + (p[0] - MEAN) ** 2
    return N * np.array([(p[0] - MEAN) / p[1] ** 2, 1 / p[1] - squares / p[1] ** 3])


def poisson(count):
    return lambda p: p[0] - (count and count * (math.log(p[0]) if p[0] > 0 else -math.inf))


def gaussian(covariance, centre):
    inverse = np.linalg.inv(covariance)
    return lambda p: (p - centre) @ inverse @ (p - centre) / 2


def line_of(result, name):
    return next(line for line in result.report().splitlines() if line.startswith(f"{name} "))

"""Objectives that return their value and gradient."""

import numpy as np


def value_of(fun):
    return lambda x, *args: fun(x, *args)[0]


def gradient_of(fun):
    return lambda x, *args: fun(x, *args)[1]


def valley(x):
    """Rosenbrock's function, from exactly rounded operations alone."""
    rise, gradient = x[1:] - x[:-1] * x[:-1], np.zeros(x.shape)
    gradient[1:] += 200 * rise
    gradient[:-1] += 2 * (x[:-1] - 1) - 400 * rise * x[:-1]
    terms = 100 * rise * rise + (x[:-1] - 1) * (x[:-1] - 1)
    return np.add.accumulate(terms)[-1], gradient


def quadratic(centre, weights=1.0):
    return lambda x: (float(np.sum(weights * (x - centre) ** 2)), 2 * weights * (x - centre))


def egg_box(x):
    """Its least value is 0, at 0.7 in each variable."""
    z = x - 0.7
    return float(np.sum(z * z + 3 - 3 * np.cos(5 * z))), 2 * z + 15 * np.sin(5 * z)


def morse_cluster(x):
    """Of nine atoms the least energy is -22.488044 (Doye and Wales, 1997)."""
    atoms = x.reshape(-1, 3)
    apart = atoms[:, np.newaxis] - atoms
    distance = np.sqrt((apart**2).sum(axis=2) + 1e-20)
    bond = np.exp(6 * (1 - distance)) * (1 - np.eye(len(atoms)))
    pull = 12 * bond * (1 - bond) / distance
    return (bond * (bond - 2)).sum() / 2, (pull[..., np.newaxis] * apart).sum(axis=1).ravel()

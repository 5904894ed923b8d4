"""Differences against exact derivatives, and the covariance against NumPy's."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dptcfa._core.base.box import Box
from dptcfa._core.objectives.residuals import Loss
from dptcfa._core.squares.covariance import Covariance
from dptcfa._core.squares.differences import Differences
from dptcfa._core.squares.factorization import Interrupt

Z = np.linspace(-5, 5, 41)
SHAPES = [lambda z: np.exp(-0.5 * z * z), lambda z: np.sin(2 * z), np.tanh, np.exp]


def differentiate(residuals, x, lows, highs):
    box = Box(np.zeros(len(x)), np.ones(len(x)))
    differences = Differences(box, x, range(len(x)), lows, highs, residuals(x))
    with np.errstate(all="ignore"):
        while len(points := differences.propose(6)):
            assert ((lows <= points) & (points <= highs)).all()
            differences.take([residuals(point) for point in points])
    return box, differences


@settings(max_examples=400, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from(["exact", "bound", "edge", "float32", "rounded x"]))
def test_columns_are_right_at_any_offset_and_scale(seed, kind):
    random = np.random.default_rng(seed)
    shape, j = SHAPES[random.integers(4)], random.integers(4)
    width, height = 10 ** random.uniform(-9, 9), 10 ** random.uniform(-20, 20)
    most = 1 if kind == "rounded x" else 10
    centre = width * random.choice([0, 1e-15, 1, 10 ** random.uniform(0, most)])
    x = np.array([centre, height, width, height * random.choice([0, 1e-16, 1e-3, 1])])
    t, lows, highs = centre + width * Z, np.full(4, -1e300), np.full(4, 1e300)
    y = height * (shape(Z) + random.choice([1e-4, 0.03]) * random.normal(size=len(Z))) + x[3]
    lows[j] = x[j] if kind == "bound" else lows[j]

    def residuals(p):
        p = p.astype(np.float32).astype(float) if kind == "rounded x" else p
        values = p[1] * shape((t - p[0]) / p[2]) + p[3]
        values = values.astype(np.float32) if kind == "float32" else values
        return values - y + (math.nan if kind == "edge" and p[j] > x[j] else 0)

    found = differentiate(residuals, x, lows, highs)[1].jacobian()
    for k, unit in enumerate([-width, height, width, height]):
        moved = [t - centre + 0j, *(x[1:] + 0j)]
        moved[k] += 1e-20j * unit  # the complex step has no rounding
        exact = (moved[1] * shape(moved[0] / moved[2]) + moved[3]).imag / 1e-20 / abs(unit)
        error = np.linalg.norm(found[k] - exact) / np.linalg.norm(exact)
        assert error < (3e-3 if kind in ("float32", "rounded x") else 1e-5)


@pytest.mark.parametrize("model", [abs, np.sign, lambda p: 0 * p], ids=["kink", "jump", "flat"])
def test_what_has_no_derivative_gets_none(model):
    x, ends = np.zeros(1), np.ones(1)
    assert differentiate(lambda p: 1 + Z * model(p[0]), x, -ends, ends)[1].steps() == [0]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(1, 20), st.sampled_from([30, 2500]), st.integers(0, 3), st.integers(0, 999))
def test_the_covariance_under_equalities_is_numpys(dim, n_rows, n_equalities, seed):
    random, n_equalities = np.random.default_rng(seed), min(n_equalities, dim - 1)
    design = random.normal(size=(n_rows, dim)) + 3 * random.normal(size=(n_rows, 1))
    normals, y = random.normal(size=(n_equalities, dim)), random.normal(size=n_rows)
    x, ends = np.zeros(dim), np.full(dim, 9.0)
    box, differences = differentiate(lambda p: design @ p - y, x, -ends, ends)
    loss = Loss("linear", 1, n_rows, n_rows)
    estimate = Covariance(box, differences, loss, y @ y, True, Interrupt())
    estimate.compute(0, np.vstack([normals, 2 * normals[:1]]), n_equalities + 1)  # one is implied
    basis = np.linalg.svd(np.vstack([normals, x]))[2][n_equalities:].T
    expected = basis @ np.linalg.inv(basis.T @ design.T @ design @ basis) @ basis.T
    assert estimate.dof == n_rows - dim + n_equalities
    assert estimate.scaled(1) == pytest.approx(expected, rel=1e-5, abs=1e-9)

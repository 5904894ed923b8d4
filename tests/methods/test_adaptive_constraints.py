"""Constrained problems whose answers are known in closed form."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dptcfa


def solve(fun, bounds, constraints, max_evals=600, **options):
    options = {"rng": 0, **options}
    return dptcfa.minimize(fun, bounds, constraints=constraints, max_evals=max_evals, **options)


@pytest.mark.parametrize("kind", ["eq", "ineq"])
def test_a_plane_on_a_sphere(kind):
    normal = np.array([1.0, -2, 3, 0.5, 1])
    result = solve(normal.dot, [(-2, 3)] * 5, {"type": kind, "fun": lambda x: 1 - x @ x})
    assert result.success
    assert result.maxcv <= (1e-6 if kind == "eq" else 0)
    assert result.fun == pytest.approx(-np.linalg.norm(normal), abs=3e-6 if kind == "eq" else 1e-9)


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(st.integers(2, 7), st.integers(0, 2**32))
def test_any_convex_programme_reaches_its_kkt_point(dim, seed):
    generator = np.random.default_rng(seed)
    optimum = generator.uniform(-1, 1, dim)
    normals = generator.normal(size=(2 * dim, dim))
    is_active = np.arange(2 * dim) < generator.integers(1, dim + 1)
    limits = normals @ optimum + ~is_active * generator.uniform(0.1, 1, 2 * dim)
    centre = optimum + (is_active * generator.uniform(0.2, 1, 2 * dim)) @ normals
    result = solve(
        lambda x: (x - centre) @ (x - centre),
        [(-3, 3)] * dim,
        {"type": "ineq", "fun": lambda x: limits - normals @ x},
        max_evals=60 * dim,
        rng=seed,
    )
    assert result.maxcv == 0
    assert result.x == pytest.approx(optimum, abs=1e-5)


def test_repeated_constraints_do_no_harm():
    line = {"type": "eq", "fun": lambda x: [x[0] + x[1] - 1, 2 * x[0] + 2 * x[1] - 2]}
    result = solve(lambda x: x @ x, [(-2, 2)] * 3, [line, line])
    assert result.x == pytest.approx([0.5, 0.5, 0], abs=1e-4)


def test_contradictory_constraints_give_the_least_violation():
    apart = {"type": "ineq", "fun": lambda x: [x[0] - 1, -1 - x[0]]}
    result = solve(lambda x: x @ x, [(-3, 3)] * 2, apart, max_evals=4000)
    assert not result.success
    assert result.maxcv == pytest.approx(1, abs=1e-3)


def test_integers_beside_an_equality():
    total = {"type": "eq", "fun": lambda x: x.sum() - 4.5}
    result = solve(
        lambda x: (x[0] - 2.2) ** 2 + x[1] ** 2 + x[2] ** 2,
        [(-9, 9)] * 3,
        total,
        max_evals=4000,
        integrality=[True, False, False],
    )
    assert result.x == pytest.approx([3, 0.75, 0.75], abs=1e-4)


def test_past_the_size_for_quadratic_programming_ranking_still_finds_feasible_points():
    low_sum = {"type": "ineq", "fun": lambda x: -30 - x.sum()}
    result = solve(lambda x: (x + 0.5) @ (x + 0.5), [(-1, 1)] * 120, low_sum, max_evals=2500)
    assert result.success
    assert result.fun < 1e-8

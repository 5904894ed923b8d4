"""A report names another minimum that the data cannot rule out, unless only terms have swapped."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models import noise

import dptcfa
from dptcfa._problem.fitting import is_rearrangement

T = np.linspace(0, 10, 41)


def peak(height, centre, width):
    return height * np.exp(-0.5 * ((T - centre) / width) ** 2)


def sine(p):
    return p[0] * np.sin(p[1] * T + p[2])


def absorption(p):
    """If the two rates swap, another dose gives the same curve."""
    return p[0] * p[1] / (p[1] - p[2]) * (np.exp(-p[2] * T) - np.exp(-p[1] * T))


def fit(model, truth, bounds, seed):
    y = model(truth) + noise(0.02, seed, len(T))
    return dptcfa.fit(lambda p: model(p) - y, bounds, max_evals=5000, rng=seed)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("model", "truth", "bounds"),
    [
        (sine, [2, 3, 1], [(0, 5), (0, 30), (0, 6.2)]),
        (absorption, [5, 1.5, 0.3], [(0, None)] * 3),
        (lambda p: (p[0] ** 3 - 3 * p[0]) * T + p[1], [0.3, 1], [(-3, 3)] * 2),
    ],
    ids=["alias", "absorption", "cubic"],
)
def test_another_minimum_is_named(model, truth, bounds, seed):
    result = fit(model, truth, bounds, seed)
    assert result.success
    assert "another minimum" in result.message
    assert f" gives {result.fun:.6g}" in result.report().partition("Another minimum")[2]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("model", "truth", "bounds"),
    [
        (
            lambda p: peak(*p[:3]) + peak(*p[3:]),
            [3, 3, 0.5, 2, 7, 1],
            [(0, 9), (0, 9), (-3, 3)] * 2,
        ),
        (
            lambda p: p[0] * np.exp(-p[1] * T) + (1 - p[0]) * np.exp(-p[2] * T),
            [0.3, 2, 0.2],
            [(0, 1), (0, 9), (0, 9)],
        ),
        (sine, [2, 3, 1], [(-9, 9)] * 3),
        (lambda p: p[0] * p[1] * T, [2, 3], [(0.1, 9)] * 2),
    ],
    ids=["terms", "share", "signs_and_turns", "flat_valley"],
)
def test_a_mere_rearrangement_is_not(model, truth, bounds, seed):
    assert "nother minimum" not in fit(model, truth, bounds, seed).report()


@pytest.mark.parametrize(("other_height", "is_named"), [(1.98, True), (1, False)])
def test_a_higher_minimum_counts_only_if_the_data_allow_it(other_height, is_named):
    y = peak(2, 3, 0.4) + peak(other_height, 7, 0.4)
    result = dptcfa.fit(lambda p: peak(*p, 0.4) - y, [(0, 9)] * 2, max_evals=2000, rng=0)
    assert ("x[1] = 7 gives" in result.report()) == is_named


def test_a_likelihood():
    def fun(p):
        return 20 * (p[0] - 1) ** 2 * (p[0] - 4) ** 2 + 0.1 * p[0]

    result = dptcfa.minimize(fun, {"mass": (0, 5)}, errordef=0.5, confidence=0.95, rng=0)
    assert result.intervals[0, 1] < 2
    assert "mass = 3.999" in result.report()


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.permutations(range(5)), st.lists(st.sampled_from([-1, 1]), min_size=5, max_size=5))
def test_any_order_and_signs_are_a_rearrangement(order, signs):
    x, tolerances = np.array([0.3, 2, 2, -7, 1e6]), np.full(5, 1e-3)
    other = x[order] * signs
    assert is_rearrangement(x, other, tolerances)
    other[order[0]] += 2 * math.pi
    assert not is_rearrangement(x, other, tolerances)

"""`errordef` gives the errors that the curvature implies, or says why there are none."""

import copy
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from likelihoods import (
    BOX,
    DEVIATION,
    ERRORS,
    MEAN,
    OPEN,
    POSITIVE,
    gaussian,
    line_of,
    normal,
    poisson,
)
from ways import Recorded

import dptcfa

T = np.linspace(0, 5, 30)
Y = 3 * np.exp(-0.7 * T) + np.random.default_rng(0).normal(0, 0.1, 30)
COUNTS = np.array([30.0, 50, 20])


def solve(fun, bounds, **options):
    return dptcfa.minimize(fun, bounds, **{"errordef": 0.5, "rng": 0, **options})


def descend(fun, bounds, x0, **options):
    return solve(fun, bounds, x0=x0, method="local", **options)


@pytest.mark.parametrize("bounds", [BOX, [OPEN, (1e-9, None)], [(-1e9, 1e9), (1e-9, 1e9)]])
def test_the_mean_and_the_deviation_of_normal_values(bounds):
    result = solve(normal, bounds)
    assert result.success
    assert result.x == pytest.approx([MEAN, DEVIATION], rel=1e-6)
    assert result.covariance == pytest.approx(np.diag(ERRORS**2), abs=1e-6)
    assert result.stderr == pytest.approx(ERRORS, rel=1e-4)
    assert result.intervals is None


def test_a_chi_square_has_errordef_1():
    result = solve(lambda p: 2 * normal(p), BOX, errordef=1)
    assert result.stderr == pytest.approx(ERRORS, rel=1e-4)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(1, 6), st.integers(0, 10**6), st.sampled_from([0, 1e4, -1e8]))
def test_any_units_origins_and_correlations(dim, seed, offset):
    random = np.random.default_rng(seed)
    rotation = np.linalg.qr(random.normal(size=(dim, dim)))[0]
    shape = (rotation * 10 ** random.uniform(-6, 0, dim)) @ rotation.T
    units, centre = 10 ** random.uniform(-9, 9, dim), random.choice([0, 1, -1e4], dim)
    fun = gaussian(shape, centre)
    bounds = units[:, None] * (centre[:, None] + [-100, 300])
    result = descend(lambda p: fun(p / units) + offset, list(map(tuple, bounds)), centre * units)
    errors = np.sqrt(shape.diagonal())
    assert result.stderr / units == pytest.approx(errors, rel=0.005)
    gaps = result.covariance / np.outer(units, units) - shape
    assert np.abs(gaps / np.outer(errors, errors)).max() < 0.01


def test_it_agrees_with_hesse_and_minos():
    iminuit = pytest.importorskip("iminuit")
    random = np.random.default_rng(1)
    y = np.concatenate([random.normal(5, 0.3, 60), random.uniform(0, 10, 300)])

    def fun(p):
        peak = np.exp(-0.5 * ((y - p[2]) / p[3]) ** 2) / (p[3] * math.sqrt(2 * math.pi))
        return p[0] + p[1] - np.log(p[0] * peak + p[1] / 10).sum()

    bounds = [(0, 500), (1, 500), (3, 7), (0.1, 1)]
    ours, minuit = solve(fun, bounds, confidence=0.9), iminuit.Minuit(fun, [60, 300, 5, 0.3])
    minuit.errordef, minuit.limits, minuit.tol = 0.5, bounds, 1e-4
    minuit.migrad().hesse().minos(cl=0.9)
    assert ours.stderr == pytest.approx(minuit.errors, rel=0.01)
    offsets = np.array([(one.lower, one.upper) for one in minuit.merrors.values()])
    assert ours.intervals - ours.x[:, None] == pytest.approx(offsets, rel=0.02)


def test_a_single_count_and_a_log_scale():
    assert solve(poisson(1), [POSITIVE]).stderr == pytest.approx([1], rel=1e-3)
    result = solve(lambda p: poisson(4)(1e9 * p), [(1e-15, 1)], log_scale=True)
    assert result.stderr == pytest.approx([2e-9], rel=1e-3)


@pytest.mark.parametrize(("bounds", "side"), [((3.2, 9), "lower"), ((-9, 2.9), "upper")])
def test_a_variable_on_a_bound(bounds, side):
    fun = Recorded(normal)
    result = solve(fun, [bounds, BOX[1]])
    assert f"on its {side} bound" in line_of(result, "x[0]")
    assert np.isnan(result.covariance[0]).all()
    assert result.stderr[1] == pytest.approx(result.x[1] / 20, rel=1e-3)
    assert "see report()" in result.message
    assert bounds[0] <= fun.points[:, 0].min() <= fun.points[:, 0].max() <= bounds[1]


def test_a_variable_near_a_bound_keeps_its_error():
    result = solve(normal, [(MEAN - 1e-3, 9), BOX[1]])
    assert result.stderr == pytest.approx(ERRORS, rel=1e-3)


def product(p):
    return (((p[0] * p[1] * np.exp(-p[2] * T) - Y) / 0.1) ** 2).sum() / 2


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("ends", [(0.1, 10), POSITIVE])
def test_a_curved_flat_valley_is_not_determined(ends, seed):
    result = solve(product, [ends, ends, (0, 5)], rng=seed)
    reduced = descend(product, [POSITIVE, (1, 1), (0, 5)], [3, 1, 0.7])
    assert result.stderr == pytest.approx([math.inf, math.inf, reduced.stderr[2]], rel=0.01)
    assert "not determined by the data" in line_of(result, "x[1]")


@pytest.mark.parametrize("ends", [(-10, 10), OPEN])
def test_a_sum_and_an_unused_variable_are_not_determined(ends):
    result = solve(lambda p: normal([p[0] + p[2], p[1]]), [ends, BOX[1], ends, ends])
    assert result.stderr == pytest.approx([math.inf, ERRORS[1], math.inf, math.inf], rel=1e-3)


def test_an_error_that_is_wider_than_the_bounds():
    result = solve(lambda p: p[0] ** 2 / 2, [(-0.1, 0.2)])
    assert result.stderr == pytest.approx([1])
    assert "within its bounds" in result.report()


def test_a_kink_has_no_error_bar():
    y = np.random.default_rng(0).laplace(1, 2, 101)
    result = solve(lambda p: 101 * math.log(p[1]) + np.abs(y - p[0]).sum() / p[1], BOX)
    assert "no second derivative" in line_of(result, "x[0]")
    assert math.isnan(result.stderr[0])
    assert result.stderr[1] == pytest.approx(result.x[1] / math.sqrt(101), rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_edge_of_the_values(seed):
    result = solve(lambda p: 30 * math.log(p[0]) if p[0] >= 2.9 else math.inf, [(0, 10)], rng=seed)
    assert "at the edge" in result.report()
    assert math.isnan(result.stderr[0])


@pytest.mark.parametrize(
    "blur", [lambda p: np.float32(normal(p)), lambda p: normal(p) + 1e-4 * math.sin(1e9 * p.sum())]
)
def test_inexact_values(blur):
    assert solve(blur, BOX).stderr == pytest.approx(ERRORS, rel=0.02)


def test_random_values_get_no_error_bars():
    random = np.random.default_rng(0)
    with pytest.warns(RuntimeWarning, match="two values"):
        result = solve(lambda p: normal(p) + random.normal(), BOX, max_evals=3000)
    assert np.isnan(result.stderr).all()
    assert "no error bars" in result.message


@pytest.mark.parametrize("power", [1, 2])
def test_the_curvature_of_an_equality_counts(power):
    """The shares of a multinomial sum to 1, or their roots lie on a sphere."""
    total = {"type": "eq", "fun": lambda p: (p**power).sum() - 1}
    result = descend(
        lambda p: -power * COUNTS @ np.log(p), [(1e-3, 1)] * 3, [0.4] * 3, constraints=total
    )
    shares = COUNTS / 100
    slopes = shares ** (1 / power - 1) / power
    expected = (np.diag(shares) - np.outer(shares, shares)) / 100 * np.outer(slopes, slopes)
    assert result.covariance == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("keep_feasible", [False, True])
def test_an_active_inequality(keep_feasible):
    optimize = pytest.importorskip("scipy.optimize")
    limit = optimize.LinearConstraint([[1, 1, 0]], ub=4, keep_feasible=keep_feasible)
    fun = Recorded(lambda p: normal(p) + (p[2] - 1) ** 2 / 2)
    result = solve(fun, [*BOX, (-9, 9)], constraints=limit, max_evals=3000)
    assert result.stderr == pytest.approx([math.nan, math.nan, 1], nan_ok=True, rel=1e-3)
    assert "on a constraint" in line_of(result, "x[1]")
    assert not keep_feasible or fun.points[:, :2].sum(axis=1).max() <= 4


def test_a_saddle_is_left_for_a_minimum():
    result = descend(
        lambda p: p[0] ** 2 + p[1] ** 2 - 3 * p[0] * p[1] + (p**4).sum(), [OPEN] * 2, [0, 0]
    )
    assert np.abs(result.x) == pytest.approx([0.5, 0.5], rel=1e-3)
    assert result.success
    assert result.stderr == pytest.approx([math.sqrt(5 / 16)] * 2, rel=0.01)


def test_a_constant_and_a_slope_without_end_are_failures():
    assert not solve(lambda p: 1.0, BOX).success
    result = solve(lambda p: -p[0], [OPEN], confidence=0.9)
    assert not result.success
    assert np.isnan([*result.stderr, *result.intervals[0]]).all()


def test_names_integers_choices_and_fixed_variables():
    bounds = {"mean": BOX[0], "n": (0, 9), "one": (1, 1), "form": dptcfa.Choice(["a", "b"])}
    result = solve(
        lambda p: normal([p["mean"], DEVIATION]) + 9 * abs(p["n"] - 2) + 9 * (p["form"] == "a"),
        bounds,
        named=True,
        integrality={"n": True},
        confidence=0.95,
        max_evals=1500,
    )
    assert result.stderr == pytest.approx([ERRORS[0], math.nan, 0, math.nan], nan_ok=True, rel=1e-4)
    assert result.params == {"mean": pytest.approx(MEAN), "n": 2, "one": 1, "form": "b"}
    assert line_of(result, "form").split() == ["form", "'b'", "-", "-", "-", "choice"]
    assert result.intervals[2].tolist() == [1, 1]
    for twin in pickle.loads(pickle.dumps(result)), copy.deepcopy(result):
        assert twin.report() == result.report()
        assert twin.covariance[[0, 2], [0, 2]] == pytest.approx([ERRORS[0] ** 2, 0], rel=1e-4)


def test_without_errordef_there_are_no_error_bars():
    result = dptcfa.minimize(normal, BOX, max_evals=50)
    assert result.stderr is result.covariance is result.intervals is None
    with pytest.raises(ValueError, match="pass errordef"):
        result.report()

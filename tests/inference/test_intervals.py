"""Profile intervals have the right ends, and cover the truth as often as they say."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from likelihoods import (
    BOX,
    DEVIATION,
    MEAN,
    ONE_ERROR,
    OPEN,
    POSITIVE,
    Z95,
    N,
    line_of,
    normal,
    poisson,
)
from models import linear_fit, noise

import dptcfa
from dptcfa._api.inference.quantiles import n_errors

T = np.linspace(0, 5, 8)
Y = 3 * np.exp(-0.7 * T) + noise(0.15, count=8)


def decay(p):
    return p[0] * np.exp(-p[1] * T)


def profile(fun, bounds, **options):
    return dptcfa.minimize(
        fun, bounds, **{"errordef": 0.5, "confidence": 0.95, "rng": 0, **options}
    )


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.floats(0.001, 1 - 1e-9), st.integers(1, 60) | st.integers(1, 10**6))
def test_the_quantiles(confidence, dof):
    stats = pytest.importorskip("scipy.stats")
    assert n_errors(confidence) == pytest.approx(stats.norm.isf((1 - confidence) / 2), rel=1e-6)
    assert n_errors(confidence, dof) == pytest.approx(
        stats.t.isf((1 - confidence) / 2, dof), rel=1e-4
    )


def test_the_mean_and_the_deviation_of_normal_values():
    result = profile(normal, BOX)
    reach = DEVIATION * math.sqrt(math.expm1(Z95**2 / N))
    assert result.intervals[0] - MEAN == pytest.approx([-reach, reach], rel=1e-3)
    rises = [normal([MEAN, end]) - result.fun for end in result.intervals[1]]
    assert rises == pytest.approx([Z95**2 / 2] * 2, rel=2e-3)
    assert line_of(result, "parameter").endswith("95%: from       to")


def test_low_counts_are_asymmetric_or_end_at_the_bound():
    one = profile(poisson(1), [POSITIVE], confidence=ONE_ERROR)
    assert one.intervals[0] == pytest.approx([0.30171, 2.35768], rel=1e-3)
    none = profile(poisson(0), [POSITIVE])
    assert none.intervals[0] == pytest.approx([0, Z95**2 / 2], rel=1e-3)
    assert "ends at the lower bound" in none.report()


def test_a_log_scale():
    result = profile(lambda p: poisson(1)(1e9 * p), [(1e-20, None)], log_scale=True)
    assert result.intervals[0] == pytest.approx([0.057059e-9, 4.40302e-9], rel=2e-3)


@pytest.mark.parametrize(("top", "end"), [(None, math.inf), (500, 500)])
def test_an_interval_that_the_data_leave_open(top, end):
    dose = np.linspace(0.5, 4, 8)
    y = 5 * dose / (9 + dose) + noise(0.15, 3, 8)
    fit = dptcfa.fit(
        lambda p: p[0] * dose / (p[1] + dose) - y, [POSITIVE, (0, top)], confidence=0.95, rng=0
    )
    assert 0 < fit.intervals[1, 0] < fit.x[1] < fit.intervals[1, 1] == end
    assert ("upper bound" if top else "is open above") in line_of(fit, "x[1]")
    assert "Some intervals are open" in fit.message
    assert "nother minimum" not in fit.report()


@pytest.mark.parametrize("seed", range(3))
def test_a_curved_flat_valley_is_followed_to_its_ends(seed):
    def residuals(p):
        return decay([p[0] * p[2], p[1]]) - Y

    options = {"absolute_sigma": True, "confidence": 0.3, "rng": seed}
    (low, _), rate = dptcfa.fit(lambda p: decay(p) - Y, [POSITIVE] * 2, **options).intervals
    boxed = dptcfa.fit(residuals, [(0.1, 10), POSITIVE, (0.1, 10)], **options).intervals
    assert boxed == pytest.approx(np.array([(low / 10, 10), rate, (low / 10, 10)]), rel=0.02)
    unlimited = dptcfa.fit(residuals, [POSITIVE] * 3, **options).intervals
    assert unlimited[[0, 2]].tolist() == [[0, math.inf]] * 2


def test_kinks_do_not_narrow_an_interval():
    """The absolute deviations from a line are least at a line through two of the points."""
    y = 1 + 2 * T + np.random.default_rng(0).laplace(0, 1, 8)
    result = profile(lambda p: np.abs(p[0] + p[1] * T + p[2] * (T > 3) - y).sum(), [(-20, 20)] * 3)
    for slope in result.intervals[1]:
        rests = [(y - slope * T)[side] for side in (T <= 3, T > 3)]
        least = sum(np.abs(rest - np.median(rest)).sum() for rest in rests)
        assert least - result.fun == pytest.approx(Z95**2 / 2, rel=0.02)


def test_an_interval_ends_at_a_constraint():
    result = profile(normal, BOX, constraints={"type": "ineq", "fun": lambda p: 3.1 - p[0]})
    assert result.intervals[0, 1] == pytest.approx(3.1, abs=1e-3)
    assert "ends at the last usable point" in line_of(result, "x[0]")


def test_the_result_moves_to_a_lower_minimum():
    def fun(p):
        return (p[0] ** 2 - 1) ** 2 + 0.5 * p[0] + (p[1] - p[0]) ** 2

    options = {"x0": [1, 1], "method": "local", "history": True}
    moved, best = profile(fun, [OPEN] * 2, **options), profile(fun, [OPEN] * 2)
    assert dptcfa.minimize(fun, [OPEN] * 2, **options).x[0] > 0
    assert moved.success
    assert moved.x == pytest.approx(best.x, abs=1e-3)
    assert moved.stderr == pytest.approx(best.stderr, rel=1e-2)
    assert moved.fun == fun(moved.x) == moved.history.fun[-1]
    assert "a later descent has led to this lower value" in moved.message


def test_a_fit_moves_to_a_lower_minimum():
    def residuals(p):
        return [p[0] ** 2 - 1, 0.4 * (p[0] + 1.2), p[1] - p[0]]

    options = {"x0": [1, 1], "method": "local", "absolute_sigma": True}
    assert dptcfa.fit(residuals, [OPEN] * 2, **options).x[0] > 0
    fit, best = (
        dptcfa.fit(residuals, [OPEN] * 2, confidence=0.95, **options),
        dptcfa.fit(residuals, [(-9, 0), OPEN], absolute_sigma=True),
    )
    assert fit.success
    assert [*fit.x, *fit.stderr] == pytest.approx([*best.x, *best.stderr], rel=1e-3)
    assert fit.residuals == pytest.approx(residuals(fit.x))


@pytest.mark.parametrize(("n_data", "quantile"), [(4, 12.7062), (13, 2.22814), (203, 1.97190)])
def test_a_linear_model_has_students_intervals(n_data, quantile):
    design = np.vander(np.linspace(1, 3, n_data), 3)
    y = design @ [1, -2, 0.5] + noise(count=n_data)
    x, covariance = linear_fit(design, y)
    fit = dptcfa.fit(lambda p: design @ p - y, [OPEN] * 3, confidence=0.95, rng=0)
    expected = quantile * np.outer(np.sqrt(covariance.diagonal()), [-1, 1])
    assert fit.intervals - x[:, None] == pytest.approx(expected, rel=1e-4)


def test_it_agrees_with_lmfit():
    lmfit = pytest.importorskip("lmfit")
    minimizer = lmfit.Minimizer(
        lambda p: decay([p["a"], p["k"]]) - Y, lmfit.create_params(a=3, k=1)
    )
    theirs = lmfit.conf_interval(minimizer, minimizer.minimize(), sigmas=[0.95])
    ends = np.array([[value for _, value in theirs[name]] for name in "ak"])
    fit = dptcfa.fit(lambda p: decay(p) - Y, [OPEN] * 2, confidence=0.95, rng=0)
    assert fit.intervals - fit.x[:, None] == pytest.approx(ends[:, ::2] - ends[:, 1:2], rel=0.02)


def test_exact_data_and_no_freedom():
    exact = dptcfa.fit(lambda p: decay(p) - decay([3, 0.7]), [POSITIVE] * 2, confidence=0.95, rng=0)
    assert exact.intervals == pytest.approx(np.array([[3, 3], [0.7, 0.7]]), rel=1e-7)
    unfree = dptcfa.fit(lambda p: (decay(p) - Y)[:2], [POSITIVE] * 2, confidence=0.95, rng=0)
    assert np.isnan(unfree.intervals).all()
    assert "There are no intervals" in unfree.message


def share_covered(solve, truth, n_runs):
    ends = np.array([solve(np.random.default_rng(seed)).intervals for seed in range(n_runs)])
    return ((ends[..., 0] <= truth) & (truth <= ends[..., 1])).mean(axis=0)


# With 300 runs, a true 90% is within 5 points of that, 996 times in 1,000.
@pytest.mark.parametrize("loss", ["linear", "soft_l1"])
def test_the_coverage_of_a_decay_with_few_points(loss):
    def solve(random):
        y = decay([3, 0.7]) + random.normal(0, 0.3, len(T))
        options = {"x0": [2, 1], "method": "local", "loss": loss, "f_scale": 0.3}
        return dptcfa.fit(lambda p: decay(p) - y, [POSITIVE] * 2, confidence=0.9, rng=0, **options)

    assert share_covered(solve, [3, 0.7], 300) == pytest.approx([0.9, 0.9], abs=0.05)


def test_the_coverage_of_low_counts():
    def solve(random):
        counts = random.poisson(decay([4, 0.5]))
        total, moment = counts.sum(), counts @ T

        def fun(p):
            return decay(p).sum() - total * math.log(p[0]) + p[1] * moment

        return profile(fun, [(1e-9, 99), (-9, 9)], confidence=0.9, x0=[2, 1], method="local")

    assert share_covered(solve, [4, 0.5], 300) == pytest.approx([0.9, 0.9], abs=0.05)

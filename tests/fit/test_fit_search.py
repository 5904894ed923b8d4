"""What `fit` finds, with each kind of parameter, loss and constraint."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models import (
    TRUTH,
    WAVE_BOX,
    T,
    Y,
    linear_fit,
    local_fit,
    noise,
    wave,
    wave_jacobian,
    wave_residuals,
)
from ways import Recorded

import dptcfa
from dptcfa import Status

LOOSE, OPEN = [(0, 1e6)] * 3, [(None, None)] * 3


def peaks(p):
    return sum(h * np.exp(-0.5 * ((T - c) / w) ** 2) for h, c, w in np.reshape(p, (-1, 3)))


@pytest.mark.parametrize("bounds", [WAVE_BOX, LOOSE, OPEN], ids=["tight", "loose", "open"])
@pytest.mark.parametrize("seed", range(3))
def test_it_needs_no_guess(bounds, seed):
    fit = dptcfa.fit(wave_residuals, bounds, rng=seed)
    assert (fit.success, fit.status) == (True, Status.CONVERGED)
    assert fit.x == pytest.approx(local_fit(wave_residuals, TRUTH).x, rel=1e-6)
    assert np.array_equal(fit.residuals, wave_residuals(fit.x))
    assert fit.fun == pytest.approx(fit.residuals @ fit.residuals, rel=1e-14)


@pytest.mark.parametrize("seed", range(3))
def test_overlapping_peaks(seed):
    truth = [3, 4, 0.6, 1.5, 5.2, 0.5, 2, 7, 0.8]
    y = peaks(truth) + noise(0.02)
    fit = dptcfa.fit(lambda p: peaks(p) - y, [(0, 10), (0, 10), (0.02, 5)] * 3, rng=seed)
    assert fit.fun == pytest.approx(2 * local_fit(lambda p: peaks(p) - y, truth).cost, rel=1e-8)


def test_the_residuals_save_evaluations():
    def residuals(p):
        return p[0] * np.exp(-p[1] * T) + p[2] * np.exp(-p[3] * T) - y

    y = 3 * np.exp(-0.4 * T) + 2 * np.exp(-1.5 * T)
    bounds, options = [(0, 20)] * 4, {"target": 1e-16, "max_evals": 50_000}
    fits = [dptcfa.fit(residuals, bounds, rng=seed, **options) for seed in range(5)]
    sums = [
        dptcfa.minimize(lambda p: residuals(p) @ residuals(p), bounds, rng=seed, **options)
        for seed in range(5)
    ]
    assert all(fit.status is Status.TARGET for fit in fits)
    assert 2 * sum(fit.nfev for fit in fits) < sum(result.nfev for result in sums)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 6), st.integers(0, 1000), st.booleans())
def test_a_linear_model_has_its_closed_form_in_any_units(dim, seed, is_open):
    random = np.random.default_rng(seed)
    units = 10.0 ** random.integers(-4, 5, dim)
    design = random.normal(size=(30, dim))
    y = design @ random.uniform(-3, 3, dim) + noise(0.1, seed, 30)
    bounds = [(None, None) if is_open else (-10 * unit, 10 * unit) for unit in units]
    fit = dptcfa.fit(lambda p: design @ (p / units) - y, bounds, rng=seed)
    x, covariance = linear_fit(design, y)
    assert (fit.success, fit.dof) == (True, 30 - dim)
    assert fit.x / units == pytest.approx(x, abs=1e-6)
    assert fit.covariance / np.outer(units, units) == pytest.approx(covariance, rel=1e-5, abs=1e-11)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(2, 400), st.integers(0, 1000), st.booleans())
def test_every_call_is_inside_the_bounds_and_the_budget(max_evals, seed, has_jac):
    bounds = [(0, 2), (0.35, 2), (0, 8)]  # the minimum is in a corner
    residuals, jac = Recorded(wave_residuals), wave_jacobian if has_jac else None
    fit = dptcfa.fit(residuals, bounds, jac=jac, max_evals=max_evals, rng=seed)
    low, high = np.transpose(bounds)
    assert fit.nfev == len(residuals.calls) <= max_evals
    assert ((low <= residuals.points) & (residuals.points <= high)).all()
    assert np.array_equal(fit.residuals, wave_residuals(fit.x))
    assert fit.fun == pytest.approx(fit.residuals @ fit.residuals, rel=1e-14)


def test_a_jacobian_saves_evaluations_and_changes_no_result():
    least = dptcfa.fit(wave_residuals, WAVE_BOX, rng=0)
    counts = {}
    for jac in None, wave_jacobian:
        options = {"jac": jac, "target": least.fun * (1 + 1e-9)}
        counts[jac] = sum(
            dptcfa.fit(wave_residuals, WAVE_BOX, rng=s, **options).nfev for s in range(20)
        )
    fit = dptcfa.fit(wave_residuals, WAVE_BOX, jac=wave_jacobian, rng=0)
    assert counts[wave_jacobian] < counts[None]
    assert fit.x == pytest.approx(least.x, rel=1e-7)
    assert fit.covariance == pytest.approx(least.covariance, rel=1e-4)


def test_a_jacobian_gets_args_and_serves_log_scales_and_fixed_parameters():
    bounds = [(1e-3, 1e3), (0.3, 0.3), (1, 8)]
    fit = dptcfa.fit(
        lambda p, y: wave(p) - y,
        bounds,
        args=(Y,),
        jac=lambda p, y: wave_jacobian(p),
        log_scale=[True, False, True],
        rng=0,
    )
    known = local_fit(lambda p: wave_residuals([p[0], 0.3, p[1]]), [2.5, 4])
    assert fit.x[[0, 2]] == pytest.approx(known.x, rel=1e-7)


@pytest.mark.parametrize("wrong", [lambda j: -j, lambda j: j[:, ::-1], lambda j: 0 * j])
def test_a_wrong_jacobian_is_named_and_gives_no_wrong_answer(wrong):
    with pytest.warns(RuntimeWarning, match="jac disagrees"):
        fit = dptcfa.fit(wave_residuals, WAVE_BOX, jac=lambda p: wrong(wave_jacobian(p)), rng=0)
    right = dptcfa.fit(wave_residuals, WAVE_BOX, rng=0)
    assert fit.x == pytest.approx(right.x, rel=1e-5)
    assert fit.stderr == pytest.approx(right.stderr, rel=1e-4)


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan"])
def test_robust_losses_are_scipys(loss):
    y = Y.copy()
    y[[3, 17, 30]] += [4, -5, 3]
    fit = dptcfa.fit(lambda p: wave(p) - y, WAVE_BOX, loss=loss, f_scale=0.1, rng=0)
    known = local_fit(lambda p: wave(p) - y, TRUTH, loss=loss, f_scale=0.1)
    assert fit.success
    assert fit.fun == pytest.approx(2 * known.cost, rel=1e-9)
    assert fit.x == pytest.approx(known.x, rel=1e-5)
    assert fit.stderr == pytest.approx(dptcfa.fit(wave_residuals, WAVE_BOX, rng=0).stderr, rel=0.5)
    assert np.array_equal(fit.residuals, wave(fit.x) - y)
    assert loss in fit.report()


def test_an_integer_among_the_parameters():
    fit = dptcfa.fit(wave_residuals, WAVE_BOX, integrality=[False, False, True], rng=0)
    known = local_fit(lambda p: wave_residuals([*p, 4]), TRUTH[:2])
    assert fit.x == pytest.approx([*known.x, 4], rel=1e-7)
    assert (np.isnan(fit.stderr).tolist(), fit.dof) == ([False, False, True], 37)
    assert "integer" in fit.report()


def test_integers_alone():
    y = 3 * T**2 + noise()
    fit = dptcfa.fit(lambda p: p[0] * T ** p[1] - y, [(0, 9), (0, 4)], integrality=True, rng=0)
    assert (fit.x.tolist(), fit.success) == ([3, 2], True)
    assert np.array_equal(fit.residuals, 3 * T**2 - y)


def test_every_parameter_fixed():
    fit = dptcfa.fit(wave_residuals, [(value, value) for value in TRUTH])
    assert np.array_equal(fit.residuals, wave_residuals(TRUTH))
    assert (fit.stderr.tolist(), fit.dof, fit.success) == ([0, 0, 0], 40, True)


def test_a_log_scale_changes_the_search_and_not_the_error_bars():
    bounds = [(1e-6, 1e6), (1e-6, 1e3), (1e-2, 8)]
    fit = dptcfa.fit(wave_residuals, bounds, log_scale=True, rng=0)
    plain = dptcfa.fit(wave_residuals, WAVE_BOX, rng=0)
    assert fit.x == pytest.approx(plain.x, rel=1e-6)
    assert fit.covariance == pytest.approx(plain.covariance, rel=1e-4)


@pytest.mark.parametrize("keep_feasible", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_constraint_that_binds(keep_feasible, seed):
    limit = SimpleNamespace(A=[[1, 1, 0]], lb=-math.inf, ub=2.5, keep_feasible=keep_feasible)
    residuals = Recorded(wave_residuals)
    fit = dptcfa.fit(residuals, WAVE_BOX, constraints=limit, rng=seed)
    known = local_fit(lambda p: wave_residuals([p[0], 2.5 - p[0], p[1]]), [2.2, 4])
    assert (fit.success, fit.maxcv) == (True, 0)
    assert fit.fun == pytest.approx(2 * known.cost, rel=1e-6)
    assert np.isnan(fit.stderr).tolist() == [True, True, False]
    assert fit.report().count("on a constraint") == 2
    assert (residuals.points[:, :2].sum(axis=1).max() <= 2.5) == keep_feasible


def test_a_constraint_that_does_not_bind_changes_nothing():
    limit = {"type": "ineq", "fun": lambda p: 5 - p[0] - p[1]}
    fit, free = (dptcfa.fit(wave_residuals, WAVE_BOX, constraints=c, rng=0) for c in (limit, ()))
    assert fit.x == pytest.approx(free.x, rel=1e-6)
    assert fit.stderr == pytest.approx(free.stderr, rel=1e-5)


def test_an_equality_is_the_same_as_a_parameter_fewer():
    tie = {"type": "eq", "fun": lambda p: p[0] - 8 * p[1]}
    fit = dptcfa.fit(wave_residuals, WAVE_BOX, constraints=tie, rng=0)
    fewer = dptcfa.fit(lambda p: wave_residuals([8 * p[0], *p]), WAVE_BOX[1:], rng=0)
    assert (fit.success, fit.dof) == (True, fewer.dof)
    assert fit.x[1:] == pytest.approx(fewer.x, rel=1e-5)
    assert fit.stderr == pytest.approx([8 * fewer.stderr[0], *fewer.stderr], rel=1e-4)


def test_constraints_that_cannot_be_met_give_no_success_and_no_error_bars():
    never = {"type": "ineq", "fun": lambda p: -1 - p[0]}
    fit = dptcfa.fit(wave_residuals, WAVE_BOX, constraints=never, max_evals=2000, rng=0)
    assert (fit.success, np.isnan(fit.stderr).all()) == (False, True)


@pytest.mark.parametrize("loss", ["linear", "arctan"])
@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_one_undefined_residual_ranks_the_point_last(bad, loss):
    def residuals(p):
        values = wave_residuals(p)
        if p[0] > 2:  # where the minimum would be
            values[5] = bad
        return values

    fit = dptcfa.fit(residuals, WAVE_BOX, loss=loss, rng=0)
    assert fit.x[0] <= 2
    assert fit.x[[0, 2]] == pytest.approx([2, 4], abs=0.01)
    assert np.isfinite(fit.residuals).all()
    assert math.isnan(fit.stderr[0])


def test_residuals_that_never_have_a_value():
    fit = dptcfa.fit(lambda p: T * math.nan, WAVE_BOX, max_evals=300, rng=0)
    assert (fit.success, math.isnan(fit.fun), np.isnan(fit.stderr).all()) == (False, True, True)
    assert fit.message in fit.report()


@pytest.mark.parametrize("start", [[3, 3, 0.6, 2, 7, 0.6], [2, 7, 0.6, 3, 3, 0.6]])
def test_among_equal_minima_it_returns_the_one_from_x0(start):
    y = peaks([3, 3.2, 0.5, 2, 6.8, 0.7]) + noise()
    for seed in range(3):
        fit = dptcfa.fit(lambda p: peaks(p) - y, [(None, None)] * 6, x0=start, rng=seed)
        assert fit.x == pytest.approx(start, abs=0.3)


def test_a_fit_that_runs_off_is_no_success():
    fit = dptcfa.fit(lambda p: 1 / (1 + np.log1p(abs(p[0]))) + 0 * T, [(0, None)], rng=0)
    assert (fit.success, math.isfinite(fit.stderr[0])) == (False, False)


def test_overflows_far_from_the_answer_are_silent_unless_asked_for():
    def residuals(p):
        return np.exp(p[0] * T) - np.exp(0.2 * T)

    assert dptcfa.fit(residuals, [(0, 1e6)], rng=0).x == pytest.approx([0.2])
    with np.errstate(over="raise"), pytest.raises(FloatingPointError):
        dptcfa.fit(residuals, [(0, 1e6)], rng=0)


@pytest.mark.parametrize("max_evals", range(2, 60, 3))
def test_a_tiny_budget_claims_no_success_away_from_the_minimum(max_evals):
    def residuals(p):
        return p[0] * np.exp(-p[1] * T) - 5 * np.exp(-0.7 * T)

    fit = dptcfa.fit(residuals, [(0, None)] * 2, max_evals=max_evals, rng=0)
    assert fit.fun < 1e-6 or not fit.success

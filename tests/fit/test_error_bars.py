"""A fit's covariance, the cases in which it is withheld, and the report."""

import copy
import math
import pickle

import numpy as np
import pytest
from models import TRUTH, WAVE_BOX, T, Y, linear_fit, noise, wave, wave_residuals

import dptcfa

LINE = 1 + 2 * T + noise(0.1)
LINE_X, LINE_COVARIANCE = linear_fit(np.transpose([1 + 0 * T, T]), LINE)

# A model, its true parameters, and the noise.
CURVES = {
    "wave": (lambda t, *p: wave(p), TRUTH, 0.05),
    "logistic": (lambda t, a, b, c: a / (1 + np.exp(-b * (t - c))), [800, 1.2, 4], 5),
    "tiny units": (lambda t, a, b: a * np.exp(-t * 1e-9 / b), [3e-12, 2e-9], 1e-14),
    "late peak": (lambda t, a, c: a * np.exp(-((2000 + t - c) ** 2)), [2, 2004], 0.02),
    "power": (lambda t, a, b, c: a * (1 + t) ** b + c, [2, 1.5, -4], 0.3),
}


@pytest.mark.parametrize(("model", "truth", "size"), CURVES.values(), ids=CURVES.keys())
def test_the_covariance_is_that_of_scipys_curve_fit(model, truth, size):
    curve_fit = pytest.importorskip("scipy.optimize").curve_fit
    y = model(T, *truth) + noise(size)
    bounds = [sorted([0.5 * value, 1.5 * value]) for value in truth]
    fit = dptcfa.fit(lambda p: model(T, *p) - y, bounds, rng=0)
    x, covariance = curve_fit(model, T, y, p0=fit.x)
    errors = np.sqrt(np.diag(covariance))
    assert np.abs((fit.x - x) / errors).max() < 1e-4
    assert np.abs((fit.covariance - covariance) / np.outer(errors, errors)).max() < 5e-5
    assert fit.stderr == pytest.approx(errors, rel=5e-5, abs=0)


def test_error_bars_cover_the_truth_as_often_as_they_should():
    scores = []
    for seed in range(60):
        y = wave(TRUTH) + noise(0.05, seed)
        fit = dptcfa.fit(lambda p, y=y: wave(p) - y, WAVE_BOX, x0=TRUTH, max_evals=150, rng=0)
        scores += list((fit.x - TRUTH) / fit.stderr)
    assert 0.85 < np.std(scores) < 1.15


def test_a_fixed_parameter_has_no_error_and_costs_no_degree_of_freedom():
    fit = dptcfa.fit(lambda p: p[0] + p[1] * T ** p[2] - LINE, [(-9, 9), (-9, 9), (1, 1)], rng=0)
    assert fit.covariance[:2, :2] == pytest.approx(LINE_COVARIANCE, rel=1e-6)
    assert (fit.dof, fit.covariance[2].tolist()) == (38, [0, 0, 0])
    assert fit.report().splitlines()[6].split() == ["x[2]", "1", "-", "fixed"]


@pytest.mark.parametrize(
    ("bounds", "side"), [((2.5, 9), "lower"), ((-9, 1.5), "upper"), ((2.5, None), "lower")]
)
def test_a_parameter_on_a_bound_has_no_error_bar(bounds, side):
    fit = dptcfa.fit(lambda p: p[0] + p[1] * T - LINE, [(-9, 9), bounds], rng=0)
    assert (fit.success, fit.x[1]) == (True, bounds[side == "upper"])
    assert np.isnan(fit.stderr).tolist() == [False, True]
    assert f"on its {side} bound" in fit.report()


def test_a_parameter_near_a_bound_keeps_its_error_bar():
    fit = dptcfa.fit(lambda p: p[0] + p[1] * T - LINE, [(-9, 9), (LINE_X[1] - 1e-4, 9)], rng=0)
    assert fit.covariance == pytest.approx(LINE_COVARIANCE, rel=1e-5)


REDUNDANT = {
    "unused": (lambda p: p[0] + p[1] * T, [False, False, True]),
    "sum": (lambda p: p[0] + (p[1] + p[2]) * T, [False, True, True]),
    "product": (lambda p: p[0] + p[1] * p[2] * T, [False, True, True]),
    "exponential": (lambda p: p[0] + p[1] * np.exp(p[2]) * T, [False, True, True]),
}


@pytest.mark.parametrize(("model", "is_free"), REDUNDANT.values(), ids=REDUNDANT.keys())
@pytest.mark.parametrize("bounds", [(-9, 9), (None, None)], ids=["closed", "open"])
@pytest.mark.parametrize("seed", range(3))
def test_what_the_data_do_not_determine_has_no_error_bar(model, is_free, bounds, seed):
    fit = dptcfa.fit(lambda p: model(p) - LINE, [bounds] * 3, rng=seed)
    assert (~np.isfinite(fit.stderr)).tolist() == is_free
    assert fit.stderr[0] == pytest.approx(math.sqrt(LINE_COVARIANCE[0, 0]), rel=0.02)
    assert "not determined by the data" in fit.report()


def test_single_precision_residuals_still_have_their_error_bars():
    fit = dptcfa.fit(lambda p: wave(p).astype(np.float32) - Y.astype(np.float32), WAVE_BOX, rng=0)
    exact = dptcfa.fit(wave_residuals, WAVE_BOX, rng=0)
    assert fit.success
    assert np.abs((fit.x - exact.x) / exact.stderr).max() < 0.01
    assert fit.stderr == pytest.approx(exact.stderr, rel=1e-3)


def test_the_place_of_a_step_has_no_error_bar():
    y = 2.0 * (T > 4.5) + noise()
    fit = dptcfa.fit(lambda p: p[0] * (p[1] < T) - y, [(0, 9), (0, 10)], rng=0)
    assert fit.x == pytest.approx([2, 4.5], abs=0.15)
    assert np.isfinite(fit.stderr).tolist() == [True, False]


def test_as_many_parameters_as_residuals():
    fit = dptcfa.fit(lambda p: [p[0] ** 2 - 2, p[0] * p[1] - 1], [(0, 5)] * 2, rng=0)
    assert fit.x == pytest.approx([2**0.5, 2**-0.5], rel=1e-12)
    assert (fit.success, fit.dof, np.isfinite(fit.stderr).any()) == (True, 0, False)
    assert "no more residuals than free parameters" in fit.message


def test_a_search_cut_short_of_a_minimum_says_so():
    fit = dptcfa.fit(wave_residuals, WAVE_BOX, x0=[1, 1, 3.5], callback=lambda _: True, rng=0)
    assert (fit.success, np.isnan(fit.stderr).all()) == (False, True)
    assert "no minimum" in fit.message


def test_too_small_a_budget_says_so():
    fit = dptcfa.fit(wave_residuals, WAVE_BOX, max_evals=10, rng=0)
    assert np.isnan(fit.stderr).all()
    assert "too few evaluations" in fit.message


def test_the_report():
    y = 1 + 2 * (T + 50) + noise(0.1)
    bounds = {"offset": (-9, 9), "slope": (-9, 9)}
    fit = dptcfa.fit(lambda p: p[0] + p[1] * (T + 50) - y, bounds, rng=0)
    x, covariance = linear_fit(np.transpose([1 + 0 * T, T + 50]), y)
    errors = np.sqrt(np.diag(covariance))
    lines = [line.split() for line in fit.report().splitlines()]
    for line, *expected in zip(lines[4:6], bounds, x, errors, strict=True):
        assert (line[0], float(line[1]), float(line[2])) == (
            expected[0],
            pytest.approx(expected[1], rel=1e-5),
            pytest.approx(expected[2], rel=0.05),
        )
    assert lines[-1] == ["offset,", "slope", f"{covariance[0, 1] / errors.prod():+.4f}"]


def test_weak_correlations_are_left_out_and_names_stay_on_their_lines():
    fit = dptcfa.fit(wave_residuals, WAVE_BOX, names=["a{0}", "two\nlines", "ω"], rng=0)
    lines = fit.report().splitlines()
    assert [line.split()[0] for line in lines[4:]] == ["a{0}", r"'two\nlines'", "ω"]


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda fit: pickle.loads(pickle.dumps(fit))])
def test_a_fit_is_a_result_and_pickles(clone):
    fit = dptcfa.fit(wave_residuals, WAVE_BOX, history=True, rng=0)
    other = clone(fit)
    assert isinstance(other, dptcfa.Result)
    assert (other.report(), repr(other)) == (fit.report(), repr(fit))
    assert other.history["marquardt"][-1] == pytest.approx(fit.fun)
    assert b"_api" not in pickle.dumps(fit)

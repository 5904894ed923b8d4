"""A fit's covariance, the cases in which it is withheld, and the report."""

import copy
import dataclasses
import math
import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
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


SHAPES = {
    "peak": lambda z: np.exp(-0.5 * z * z),
    "sine": lambda z: np.sin(2 * z),
    "edge": np.tanh,
    "sine on a slope": lambda z: np.sin(2 * z) + 0.5 * z,
}


def fit_on_a_clock(shape, origin, width, height, seed, **options):
    """Return the errors of a shape's centre, height and width in their units, and the sum."""
    t = origin + width * np.linspace(-5, 5, 60)
    y = height * (shape((t - origin) / width) + noise(0.03, seed, 60))
    x0 = [origin + 0.1 * width, 1.1 * height, 1.05 * width]
    fit = dptcfa.fit(
        lambda p: p[1] * shape((t - p[0]) / p[2]) - y, [(None, None)] * 3, x0=x0, rng=0, **options
    )
    assert fit.success
    return fit.stderr / [width, height, width], fit.fun / height**2


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES.keys())
def test_unix_time_gives_the_errors_of_a_clock_that_starts_at_zero(shape):
    expected, _ = fit_on_a_clock(shape, 0, 60, 1, 0)
    assert fit_on_a_clock(shape, 1.7e9, 60, 1, 0)[0] == pytest.approx(expected, rel=1e-4)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.sampled_from(list(SHAPES)),
    st.floats(-3, 9),
    st.sampled_from([-1, 1]),
    st.floats(-12, 12),
    st.floats(-40, 40),
    st.integers(0, 99),
)
def test_errors_depend_on_no_offset_or_scale(name, offset, sign, width, height, seed):
    expected, least = fit_on_a_clock(SHAPES[name], 0, 1, 1, seed, max_evals=200)
    moved = sign * 10 ** (offset + width), 10**width, 10**height, seed
    # The target ends the search before it can meet an alias that rounding favours.
    errors, _ = fit_on_a_clock(SHAPES[name], *moved, target=1.00001 * least * 100**height)
    assert errors == pytest.approx(expected, rel=1e-3)


def robust_scores(loss, f_scale, outliers):
    """Return the true errors of lines through noise of 1, over their error bars."""
    t, scores = np.linspace(0, 10, 60), []
    for seed in range(80):
        random = np.random.default_rng(seed)
        y = 1 + 2 * t + random.normal(size=60) * np.where(random.random(60) < outliers, 20, 1)
        options = {"loss": loss, "f_scale": f_scale, "x0": [1, 2], "max_evals": 1500, "rng": 0}
        fit = dptcfa.fit(lambda p, y=y: p[0] + p[1] * t - y, [(-9, 9)] * 2, **options)
        scores += list(np.abs(fit.x - [1, 2]) / fit.stderr)
    return np.array(scores)


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan"])
@pytest.mark.parametrize(("f_scale", "outliers"), [(0.1, 0), (2, 0.1)])
def test_a_robust_loss_covers_the_truth_as_often_as_it_should(loss, f_scale, outliers):
    scores = robust_scores(loss, f_scale, outliers)
    assert (scores < 2).mean() >= 0.9
    assert (scores < 0.5).mean() < (0.95 if loss == "arctan" else 0.55)  # nor are they too wide


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan"])
def test_the_sandwich_is_whites_estimate_where_the_loss_is_a_square(loss):
    t = np.linspace(0, 10, 3000)  # more rows than one block
    y, design = 1 + 2 * t + t * noise(0.1, count=len(t)), np.transpose([1 + 0 * t, t])
    fit = dptcfa.fit(lambda p: design @ p - y, [(-9, 9)] * 2, loss=loss, f_scale=1e3, rng=0)
    weighted = np.linalg.solve(design.T @ design, design.T * fit.residuals)
    assert fit.covariance == pytest.approx(weighted @ weighted.T, rel=0.01)


def test_the_sandwich_gives_a_parameter_of_one_datum_the_usual_noise():
    is_first = np.arange(len(T)) == 0
    fit = dptcfa.fit(
        lambda p: p[0] + p[1] * is_first - noise(0.1), [(-9, 9)] * 2, loss="huber", rng=0
    )
    assert fit.stderr[1] == pytest.approx(np.std(noise(0.1)), rel=0.1)


def test_many_fixed_parameters_take_no_memory():
    bounds, free = [(1, 1)] * 50_000, [5, 700, 49_999]
    bounds[5], bounds[700], bounds[-1] = WAVE_BOX
    options = {"max_evals": 300, "rng": 0}
    tracemalloc.start()
    try:
        fit = dptcfa.fit(lambda p: wave_residuals(p[free]), bounds, **options)
        stored = pickle.loads(pickle.dumps(fit))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 100e6
    expected = dptcfa.fit(wave_residuals, WAVE_BOX, **options).stderr
    assert stored.stderr[free] == pytest.approx(expected)


@pytest.mark.parametrize("clone", [copy.copy, lambda fit: pickle.loads(pickle.dumps(fit))])
def test_the_covariance_has_rows_for_fixed_parameters_in_a_copy_too(clone):
    fit = dptcfa.fit(lambda p: p[0] + p[2] * (T + 50) - LINE, [(-999, 9), (1, 1), (-9, 9)], rng=0)
    other = clone(fit)
    assert other.report().splitlines()[-1].split()[:2] == ["x[0],", "x[2]"]
    assert np.sqrt(np.diag(other.covariance)) == pytest.approx(fit.stderr)
    assert np.array_equal(dataclasses.replace(fit, nit=0).covariance, other.covariance)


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
    assert (fit.success, "inexact" in fit.message) == (True, False)


def test_parameters_with_no_effect_at_all_are_no_success():
    fit = dptcfa.fit(lambda p: Y + 0 * p[0], [(0, None), (0, 1)], rng=0)
    assert (fit.success, fit.stderr.tolist()) == (False, [math.inf] * 2)
    assert "No parameter has any effect" in fit.message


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

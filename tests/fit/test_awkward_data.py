"""Data of any scale, with gaps or bad values, and models that fail or are inexact."""

import itertools
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models import TRUTH, WAVE_BOX, T, Y, bits, local_fit, noise, wave, wave_jacobian
from ways import Recorded, failing_after

import dptcfa

DECAY_BOX = [(0, None), (1, 100)]


def fit_decay(height, sigma=1, **options):
    y = height * (np.exp(-T / 2) + noise(0.01))
    return dptcfa.fit(lambda p: (p[0] * np.exp(-T / p[1]) - y) / sigma, DECAY_BOX, **options)


DECAY = fit_decay(1, rng=0)


def test_a_vast_amplitude():
    fit = dptcfa.fit(lambda p: p[0] * np.exp(-T / p[1]) - 4e33 * np.exp(-T / 2), DECAY_BOX, rng=0)
    assert (fit.success, fit.x) == (True, pytest.approx([4e33, 2], rel=1e-9))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.floats(-145, 150), st.booleans(), st.sampled_from([None, 500]), st.integers(0, 99))
def test_data_of_any_scale_give_the_same_fit(exponent, is_weighted, max_evals, seed):
    height = 10**exponent
    fit = fit_decay(height, height if is_weighted else 1, max_evals=max_evals, rng=seed)
    assert (fit.success, fit.x / [height, 1]) == (True, pytest.approx(DECAY.x, rel=1e-5))
    assert fit.stderr / [height, 1] == pytest.approx(DECAY.stderr, rel=1e-4)


def test_an_error_bar_whose_square_is_no_double():
    fit = fit_decay(1e200, 1e200, rng=0)
    assert (fit.success, fit.stderr / [1e200, 1]) == (True, pytest.approx(DECAY.stderr, rel=1e-3))


@pytest.mark.parametrize("options", [{}, {"log_scale": [True, False, False]}], ids=str)
def test_the_search_stays_global_at_a_vast_scale(options):
    for seed in range(3):
        bounds = [(1e-3, None), *WAVE_BOX[1:]]
        fit = dptcfa.fit(lambda p: wave(p) - 1e40 * Y, bounds, rng=seed, **options)
        assert fit.x / [1e40, 1, 1] == pytest.approx(TRUTH, rel=0.02)


@pytest.mark.parametrize(("height", "word"), [(1e200, "overflow"), (1e-200, "underflow")])
def test_squares_that_doubles_do_not_hold_are_no_success(height, word):
    fit = fit_decay(height, max_evals=1000, rng=0)
    assert (fit.success, f"squares of the residuals {word}" in fit.message) == (False, True)


def test_residuals_that_vanish_with_the_parameters_may_underflow():
    fit = dptcfa.fit(lambda p: np.sin(p[0]) * T, [(-1, 1)], x0=[1e-170], max_evals=50, rng=0)
    assert (fit.success, fit.fun) == (True, 0)


IS_BAD = np.isin(np.arange(len(T)), [3, 20])
MASKED = np.ma.array(np.where(IS_BAD, 1e3, Y), mask=IS_BAD)
WITHOUT = dptcfa.fit(lambda p: (wave(p) - Y)[~IS_BAD], WAVE_BOX, rng=0)


def masked_residuals(p):
    return wave(p) - MASKED


def masked_where_undefined(p):
    """NumPy masks the root of a negative number as it does the bad data."""
    return wave(p) - MASKED + 0 * np.ma.sqrt(T + 4 - 8 * p[1] * (p[1] > 0.5))


def by_columns(columns):
    return np.ma.stack([masked_where_undefined(p) for p in columns.T], axis=1)


MASKED_WAYS = {
    "plain": (masked_residuals, {}),
    "jac": (masked_residuals, {"jac": wave_jacobian}),
    "a list": (lambda p: [masked_residuals(p)[:20], masked_residuals(p)[20:]], {}),
    "more at x0": (masked_where_undefined, {"x0": [1, 1, 1]}),
    "all at x0": (masked_where_undefined, {"x0": [1, 2, 1]}),
    "vectorized": (by_columns, {"vectorized": True, "x0": [1, 1, 1]}),
    "processes": (masked_where_undefined, {"workers": 2, "x0": [1, 1, 1]}),
    "asynchronous": (masked_where_undefined, {"asynchronous": True, "x0": [[1, 1, 1], TRUTH]}),
}


@pytest.mark.parametrize(("residuals", "options"), MASKED_WAYS.values(), ids=MASKED_WAYS.keys())
def test_masked_data_are_left_out(residuals, options):
    fit = dptcfa.fit(residuals, WAVE_BOX, max_evals=1000, rng=0, **options)
    assert (fit.success, fit.dof, len(fit.residuals)) == (True, 35, 38)
    assert fit.x == pytest.approx(WITHOUT.x, rel=1e-5)
    assert fit.stderr == pytest.approx(WITHOUT.stderr, rel=1e-4)


@pytest.mark.parametrize("max_evals", [2, 3, 4, 7, 60])
def test_calls_that_find_the_mask_count(max_evals):
    residuals = Recorded(masked_where_undefined)
    fit = dptcfa.fit(residuals, WAVE_BOX, x0=[1, 1, 1], max_evals=max_evals, rng=0)
    assert fit.nfev == len(residuals.calls) <= max_evals


def test_a_mask_at_only_some_points_is_a_nan():
    def residuals(p):
        return np.ma.masked_where((p[0] > 2) & (T < 5), wave(p) - Y)

    for x0 in [1, 1, 1], [5, 1, 1]:
        fit = dptcfa.fit(residuals, WAVE_BOX, x0=x0, rng=0)
        assert (len(fit.residuals), fit.x[0]) == (40, pytest.approx(2, abs=0.01))


def test_residuals_that_are_all_masked():
    fit = dptcfa.fit(lambda p: np.ma.masked_all(5), WAVE_BOX, max_evals=100, rng=0)
    assert (fit.success, "Every residual was masked" in fit.message) == (False, True)


def test_a_masked_fit_goes_on_exactly_from_its_checkpoint(tmp_path):
    options = {"jac": wave_jacobian, "max_evals": 300, "rng": 1}
    for n_calls in itertools.count(2):
        try:
            residuals = failing_after(n_calls, KeyboardInterrupt, masked_residuals)
            fit = dptcfa.fit(residuals, WAVE_BOX, checkpoint=tmp_path / "fit", **options)
            break
        except KeyboardInterrupt:
            pass
    assert bits(fit) == bits(dptcfa.fit(masked_residuals, WAVE_BOX, **options))


@pytest.mark.parametrize("bad", [math.nan, math.inf])
@pytest.mark.parametrize("bounds", [WAVE_BOX, [(None, None)] * 3], ids=["closed", "open"])
@pytest.mark.parametrize("data", [Y, MASKED], ids=["plain", "masked"])
def test_a_bad_datum_ends_the_fit_early_and_is_named(bad, bounds, data):
    y = data.copy()
    y[7] = bad
    fit = dptcfa.fit(lambda p: wave(p) - y, bounds, rng=0)
    assert (fit.success, fit.nfev < 500) == (False, True)
    assert "residuals[7] had no finite value" in fit.message


def test_a_model_that_is_undefined_for_most_parameters_is_not_taken_for_bad_data():
    y = 2 * np.log(T + 0.1) + noise()
    for seed in range(10):
        fit = dptcfa.fit(lambda p: p[0] * np.log(T - p[1]) - y, [(0, 9), (-0.3, 10)], rng=seed)
        assert (fit.success, fit.x) == (True, pytest.approx([2, -0.1], rel=0.1))


@pytest.mark.parametrize("max_evals", [None, 600])
def test_calls_that_fail_at_random_are_tried_again(max_evals):
    best = dptcfa.fit(lambda p: wave(p) - Y, WAVE_BOX, rng=0)
    for seed in range(25):
        random = np.random.default_rng(seed)

        def residuals(p, random=random):
            return wave(p) - Y + (math.nan if random.random() < 0.1 else 0)

        fit = dptcfa.fit(residuals, WAVE_BOX, x0=TRUTH, max_evals=max_evals, rng=seed)
        assert fit.residuals == pytest.approx(best.residuals, abs=1e-4)
        assert fit.stderr == pytest.approx(best.stderr, rel=1e-3)


def test_a_model_that_has_stopped_working_says_so():
    calls = itertools.count()
    with ThreadPoolExecutor(1) as pool:
        fit = dptcfa.fit(
            lambda p: wave(p) - Y + (math.nan if next(calls) > 200 else 0),
            WAVE_BOX,
            workers=pool,
            max_evals=300,
            rng=0,
        )
    assert (np.isnan(fit.stderr).all(), "had no value when x was tried" in fit.message) == (1, 1)


def predators_and_prey(p, **tolerances):
    solution = pytest.importorskip("scipy.integrate").solve_ivp(
        lambda _, z: (z[0] * (p[0] - p[1] * z[1]), z[1] * (p[3] * z[0] - p[2])),
        (0, 20),
        (30, 4),
        t_eval=np.arange(21),
        **tolerances,
    )
    return np.log(solution.y).ravel() if solution.success else np.full(42, math.nan)


def test_a_solvers_error_is_not_fitted():
    truth, tight = np.array([0.44, 0.022, 1.03, 0.034]), {"rtol": 1e-9, "atol": 1e-9}
    y = predators_and_prey(truth, **tight) + noise(0.3, 0, 42)
    exact = local_fit(lambda p: predators_and_prey(p, **tight) - y, truth, xtol=1e-6)
    errors = np.sqrt(np.diag(np.linalg.inv(exact.jac.T @ exact.jac)) * 2 * exact.cost / 38)
    bounds = np.transpose([truth / 2, 2 * truth])
    options, n_with_errors = {"x0": truth, "max_evals": 2000}, 0
    for seed in range(4):
        fit = dptcfa.fit(lambda p: predators_and_prey(p) - y, bounds, rng=seed, **options)
        assert (fit.success, "solver's tolerance" in fit.message) == (True, True)
        assert "larger max_evals" not in fit.message
        assert fit.fun == pytest.approx(2 * exact.cost, abs=0.11)  # the solver moves it so far
        assert np.abs((fit.x - exact.x) / errors).max() < 0.5
        if np.isnan(fit.stderr).all():  # the answer can lie at a jump of the solver's error
            assert "no derivative" in fit.message or "too few evaluations" in fit.message
        else:
            assert fit.stderr == pytest.approx(errors, rel=0.25)
            n_with_errors += 1
    assert n_with_errors >= 2


def jittered(p):
    """The same point always gives the same error."""
    return wave(p) - Y + np.random.default_rng(list(p.view(np.uint64))).normal(0, 2e-4, len(T))


def test_jitter_is_named_and_leaves_the_error_bars():
    best = dptcfa.fit(lambda p: wave(p) - Y, WAVE_BOX, rng=0)
    fit = dptcfa.fit(jittered, WAVE_BOX, x0=TRUTH, max_evals=5000, rng=0)
    assert (fit.success, "inexact" in fit.message) == (True, True)
    assert np.abs((fit.x - best.x) / best.stderr).max() < 0.5
    assert fit.stderr == pytest.approx(best.stderr, rel=0.03)


@pytest.mark.parametrize("seed", range(6))
def test_the_rounding_of_a_wild_period_is_neither_noise_nor_an_exact_fit(seed):
    def waves(p):
        return sum(h * np.sin(2 * np.pi * T / period + c) for h, period, c in p.reshape(2, 3))

    truth = np.array([2, 1.7, 1, 1, 3.1, 4])
    y = waves(truth) + noise(0.03, seed)
    fit = dptcfa.fit(lambda p: waves(p) - y, [(0, 1e6)] * 6, rng=seed)
    least = 2 * local_fit(lambda p: waves(p) - y, truth).cost
    assert (fit.fun < 1.001 * least, "inexact" in fit.message) == (True, False)

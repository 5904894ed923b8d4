"""Gaps, empty background and fits that fail each get their status, and disturb no other."""

import numpy as np
import pytest
from stacks import PEAK_BOX, X, assert_same_fit, bits, draw, fit_all, fit_one, peak

from dptcfa import FitStatus

TRUTHS, DATA = draw(200)
NOISE = np.random.default_rng(2).normal(0, 0.05, DATA.shape)


def test_missing_values_are_left_out_however_they_are_marked():
    is_gap = np.random.default_rng(1).random(DATA.shape) < 0.2
    fits = fit_all(np.where(is_gap, np.nan, DATA))
    for i in range(5):
        used = ~is_gap[i]
        assert_same_fit(fits, i, fit_one(DATA[i, used], TRUTHS[i], x=X[used]))
    assert bits(fit_all(np.ma.array(np.where(is_gap, -9999, DATA), mask=is_gap))) == bits(fits)
    assert bits(fit_all(np.where(is_gap, np.inf, DATA))) == bits(fits)
    weighted = fit_all(np.where(is_gap, -9999, DATA), sigma=np.where(is_gap, np.inf, 1))
    assert np.all(np.abs(weighted.x - fits.x) < 0.03 * fits.stderr)


def test_a_stack_that_is_mostly_background():
    kinds = np.random.default_rng(1).integers(0, 4, 800)
    stack = np.tile(NOISE, (4, 1))
    stack[kinds == 0], stack[kinds == 1] = np.nan, 0
    stack[np.flatnonzero(kinds == 2)[:40]] = DATA[:40]
    has_peak = stack.max(axis=1) > 0.9
    fits, alone = fit_all(stack), fit_all(DATA[:40])
    assert np.all(fits.status[kinds == 0] == FitStatus.NO_DATA)
    assert np.isnan(fits.x[kinds == 0]).all()
    assert np.all(fits.status[(kinds > 0) & ~has_peak] == FitStatus.NOT_DETERMINED)
    assert np.array_equal(fits.success, has_peak)
    assert np.all(np.abs(fits.x[has_peak] - alone.x) < 0.03 * alone.stderr)
    assert fits.nfev < 100 * np.count_nonzero(kinds)


@pytest.mark.parametrize("loss", ["linear", "poisson"])
def test_a_slow_decay_that_stands_in_for_the_offset_is_no_success(loss):
    def decay(p, x):
        return p[0] * np.exp(-x / p[1]) + p[2]

    counts = np.random.default_rng(0).poisson(5, (1000, len(X)))
    counts[0] += np.rint(decay([100, 2, 0], X)).astype(int)
    fits = fit_all(counts, decay, [(0, None), (0.1, 50), (0, None)], loss=loss)
    assert np.flatnonzero(fits.success).tolist() == [0]


def test_no_data_cost_no_evaluation():
    fits = fit_all(np.full((3, 2, len(X)), np.nan))
    assert (fits.nfev, fits.status.tolist()) == (0, [[FitStatus.NO_DATA] * 2] * 3)
    assert fit_all(np.empty((0, 5, len(X)))).covariance.shape == (0, 5, 4, 4)


def test_noise_and_brightness_may_differ_across_the_stack():
    brightness, noise = 100 ** np.random.default_rng(1).random((2, 200, 1))
    truths, clean = draw(200, noise=0)
    fits = fit_all(brightness * (clean + NOISE * noise / 30))
    truths[:, [0, 3]] *= brightness
    assert fits.success.all()
    assert 0.92 < np.mean(np.abs(fits.x - truths) < 2 * fits.stderr) < 0.98


def test_a_parameter_on_a_bound_has_no_error_bar():
    fits = fit_all(DATA, bounds=[*PEAK_BOX[:3], (-0.9, None)])
    is_held, is_free = TRUTHS[:, 3] < -0.93, TRUTHS[:, 3] > -0.87
    assert is_held.any()
    assert np.all(fits.status[is_held] == FitStatus.ON_BOUND)
    assert np.all(fits.x[is_held, 3] == -0.9)
    assert np.isnan(fits.stderr[is_held]).tolist() == [[False, False, False, True]] * is_held.sum()
    assert np.all(fits.status[is_free] == FitStatus.CONVERGED)


def test_parameters_that_only_act_together_are_not_determined():
    fits = fit_all(DATA[:20], lambda p, x: peak(p, x) + p[4], [*PEAK_BOX, (-9, 9)])
    assert np.all(fits.status == FitStatus.NOT_DETERMINED)
    assert np.isinf(fits.stderr[:, 3:]).all()
    np.testing.assert_allclose(fits.x[:, :3], TRUTHS[:20, :3], atol=0.2)


@pytest.mark.parametrize("n_left", [1, 3, 4])
def test_too_few_values_are_no_success(n_left):
    data = DATA[:20].copy()
    data[7, np.argsort(data[7])[:-n_left]] = np.nan
    assert np.flatnonzero(~fit_all(data).success).tolist() == [7]


def test_a_pattern_in_the_residuals_is_doubtful():
    """One peak is fitted to two, so either is a minimum."""
    data = DATA[:40].copy()
    data[::10] = peak([3, 2, 0.5, 0], X) + peak([3, 8, 0.5, 0], X) + NOISE[:4]
    statuses = fit_all(data).status.reshape(4, 10)
    assert np.all(statuses[:, 0] == FitStatus.DOUBTFUL)
    assert np.all(statuses[:, 1:] == FitStatus.CONVERGED)


def test_a_model_with_no_value_is_no_success():
    fits = fit_all(DATA[:3], lambda p, x: peak(p, x) * np.nan)
    assert np.all(fits.status == FitStatus.DOUBTFUL)
    assert np.isnan(fits.x).all()


def test_a_model_may_have_no_value_in_part_of_the_box():
    fits = fit_all(DATA[:30], lambda p, x: peak(p, x) + 0 * np.sqrt(p[1] - 1.5))
    np.testing.assert_allclose(fits.x, TRUTHS[:30], atol=0.2)


def test_counts_of_zero_are_no_success():
    counts = np.random.default_rng(0).poisson(peak([50, 5, 1, 3], X), (20, len(X)))
    counts[::2] = 0
    fits = fit_all(counts, bounds=[*PEAK_BOX[:3], (0, None)], loss="poisson")
    assert fits.success.tolist() == [False, True] * 10

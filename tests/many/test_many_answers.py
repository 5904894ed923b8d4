"""`fit_many` finds each data set's lowest minimum, and its error bars."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stacks import PEAK_BOX, X, assert_same_fit, draw, fit_all, fit_one, peak

from dptcfa import FitStatus

OPEN, POSITIVE = (None, None), (0, None)


def wave(p, x):
    return p[0] * np.exp(-p[1] * x) * np.sin(p[2] * x + p[3])


def two_lines(p, x):
    return p[0] / (1 + ((x - p[1]) / 0.2) ** 2) + p[2] / (1 + ((x - p[3]) / 0.2) ** 2)


def decays(p, x):
    return p[0] * np.exp(-p[1] * x) + p[2] * np.exp(-p[3] * x)


def saturated(p, x):
    return np.minimum(p[0] * x + p[1], 8)


# A model, the ranges of the truth, and the bounds.
STACKS = {
    "peak": (peak, [(2, 5), (1, 9), (0.2, 1), (-1, 1)], PEAK_BOX),
    "peak with no bounds": (peak, [(2, 5), (1, 9), (0.2, 1), (-1, 1)], [OPEN] * 4),
    "wave": (wave, [(1, 3), (0.05, 0.3), (1, 9), (-3, 3)], [POSITIVE, (0, 2), (0, 12), (-7, 7)]),
    "two lines": (two_lines, [(1, 3), (1, 4), (1, 3), (5, 9)], [POSITIVE, (0, 10)] * 2),
    "decays": (decays, [(5, 9), (0.1, 0.3), (5, 9), (1.5, 3)], [POSITIVE] * 4),
    "linear only in part of the box": (saturated, [(0.2, 2), (0, 2)], [(0, 9), (-5, 5)]),
}


@pytest.mark.parametrize("name", STACKS)
def test_no_guess_is_needed(name):
    model, ranges, bounds = STACKS[name]
    truths, data = draw(400, model, ranges)
    fits = fit_all(data, model, bounds)
    at_truth = ((model(truths.T, X[:, None]).T - data) ** 2).sum(axis=1)
    assert np.all(fits.fun < 1.001 * at_truth)
    np.testing.assert_allclose(fits.fun, ((model(fits.x.T, X[:, None]).T - data) ** 2).sum(axis=1))
    assert fits.success.mean() > 0.98
    assert fits.nfev < 400 * 80
    # Equal minima would break this: swapped terms, a negative width, or a phase a turn away.
    assert 0.92 < np.mean(np.abs(fits.x - truths) < 2 * fits.stderr) < 0.98


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sigma": np.linspace(1, 3, len(X))},
        {"loss": "soft_l1", "f_scale": 0.1},
        {"log_scale": [False, False, True, False]},
        {"bounds": [*PEAK_BOX[:2], (0.7, 0.7), OPEN]},
    ],
    ids=lambda options: next(iter(options), "plain"),
)
def test_it_agrees_with_fit(options):
    truths, data = draw(40, ranges=[(2, 5), (2, 8), (0.7, 0.7), (-1, 1)])
    fits = fit_all(data, **options)
    assert np.all(fits.status == FitStatus.CONVERGED)
    for i in range(0, 40, 4):
        assert_same_fit(fits, i, fit_one(data[i], truths[i], **options))


def test_a_straight_line_has_the_textbook_errors():
    design, data = np.column_stack([X, np.ones_like(X)]), draw(50)[1] + 30 * X
    fits = fit_all(data, lambda p, x: p[0] * x + p[1], [OPEN] * 2)
    solutions, sums = np.linalg.lstsq(design, data.T, rcond=None)[:2]
    covariances = np.linalg.inv(design.T @ design) * sums[:, None, None] / (len(X) - 2)
    np.testing.assert_allclose(fits.x, solutions.T, atol=1e-5)
    np.testing.assert_allclose(fits.covariance, covariances, rtol=1e-4)


def test_exact_data_give_the_truth():
    truths, data = draw(50, noise=0)
    fits = fit_all(data)
    np.testing.assert_allclose(fits.x, truths, atol=1e-8)
    assert fits.success.all()


def test_a_guess_orders_the_terms():
    model, ranges, bounds = STACKS["two lines"]
    truths, data = draw(40, model, ranges)
    swapped = truths[:, [2, 3, 0, 1]]
    rising, falling = (fit_all(data, model, bounds, x0=x0) for x0 in (None, [1, 7, 1, 2]))
    np.testing.assert_allclose(falling.x, swapped, atol=0.2)
    np.testing.assert_allclose(falling.stderr, rising.stderr[:, [2, 3, 0, 1]], rtol=0.01)
    np.testing.assert_allclose(np.diagonal(falling.covariance, 0, 1, 2), falling.stderr**2)


def test_each_data_set_may_have_its_own_guess():
    """Only a guess can find a needle. Where it is NaN, a neighbour's fit has to."""
    x = np.linspace(0, 1e4, 30)

    def model(p, x):
        return np.sin(p[0] * x + 1e-4 * p[0] * x**2)

    truths = np.repeat(np.random.default_rng(0).uniform(1, 2, (10, 1)), 2, axis=0)
    data = model(truths.T, x[:, None]).T + np.random.default_rng(1).normal(0, 0.01, (20, 30))
    guesses = truths + 1e-5
    guesses[-1] = np.nan
    fits = fit_all(data, model, [(1, 2)], x, x0=guesses)
    np.testing.assert_allclose(fits.x[:-1], truths[:-1], atol=2e-6)
    assert fits.success[-1] == (abs(fits.x[-1, 0] - truths[-1, 0]) < 2e-6)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 1000),
    count=st.integers(1, 30),
    magnitude=st.integers(-30, 30),
    share_missing=st.floats(0, 0.3),
)
def test_units_and_gaps_do_not_matter(seed, count, magnitude, share_missing):
    truths, data = draw(count, seed=seed)
    data[np.random.default_rng(seed).random(data.shape) < share_missing] = np.nan
    units = 10.0 ** (magnitude * np.array([1, 0, 0, 1]))
    fits = fit_all(data * units[0], rng=seed)
    at_truth = np.nansum((peak(truths.T, X[:, None]).T - data) ** 2, axis=1)
    assert np.all(fits.fun / units[0] ** 2 < at_truth)
    assert np.all(np.abs(fits.x - truths * units) < 6 * fits.stderr)
    assert np.array_equal(fits.dof, np.isfinite(data).sum(axis=1) - 4)


def count_peaks(count, height, floor):
    truth = np.array([height, 5, 1, floor])
    return truth, np.random.default_rng(0).poisson(peak(truth, X), (count, len(X)))


COUNT_BOX = [*PEAK_BOX[:3], POSITIVE]


@pytest.mark.parametrize(("height", "floor"), [(15, 0.7), (500, 40)])
def test_counts_have_no_bias_and_true_error_bars(height, floor):
    truth, counts = count_peaks(1000, height, floor)
    fits = fit_all(counts, bounds=COUNT_BOX, loss="poisson")
    assert fits.success.mean() > 0.99
    assert np.all(np.abs(fits.x.mean(axis=0) - truth) < 0.15 * fits.x.std(axis=0))
    coverage = np.mean(np.abs(fits.x - truth) < 1.96 * fits.stderr, axis=0)
    assert np.all((coverage > 0.92) & (coverage < 0.975))


def test_the_mean_of_counts_is_their_maximum_likelihood():
    counts = np.random.default_rng(0).poisson(0.8, (20, len(X)))
    fits = fit_all(counts, lambda p, x: p[0] + 0 * x, [POSITIVE], loss="poisson")
    means = counts.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(fits.x, means, rtol=2e-3)
    np.testing.assert_allclose(fits.stderr, np.sqrt(means / len(X)), rtol=2e-3)
    deviances = 2 * (counts * np.log(np.maximum(counts, 1) / means)).sum(axis=1)
    np.testing.assert_allclose(fits.fun, deviances, rtol=1e-4)

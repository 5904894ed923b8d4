"""A fit with no limit stops on evidence, and searches outward from its guess."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models import TRUTH, WAVE_BOX, T, Y, bits, local_fit, noise, wave, wave_residuals

import dptcfa
from dptcfa.compat import curve_fit

FREE = [(None, None)] * 3
SURE = "Converged: the residuals look like noise, and the data determine every parameter."


def bell(x, height, centre, width):
    return height * np.exp(-0.5 * ((x - centre) / width) ** 2)


def test_a_good_guess_costs_one_descent_and_has_the_right_errors():
    fit = dptcfa.fit(wave_residuals, FREE, x0=1.03 * TRUTH, rng=0)
    exact = local_fit(wave_residuals, TRUTH)
    covariance = np.linalg.inv(exact.jac.T @ exact.jac) * 2 * exact.cost / 37
    assert (fit.success, fit.message) == (True, SURE)
    assert fit.nfev < 30
    assert fit.x == pytest.approx(exact.x, rel=1e-6)
    assert fit.stderr == pytest.approx(np.sqrt(covariance.diagonal()), rel=1e-4)
    assert np.array_equal(fit.residuals, wave_residuals(fit.x))


@settings(max_examples=25)
@given(st.integers(0, 999), st.integers(-40, 40), st.integers(-20, 20), st.booleans())
def test_the_evidence_depends_on_neither_order_nor_units(seed, power, other, is_distorted):
    y = wave(TRUTH) + noise(seed=seed) + 0.1 * is_distorted * np.cos(T)
    order, units = np.random.default_rng(seed).permutation(40), 2.0 ** np.array([power, other, 0])
    plain = dptcfa.fit(lambda p: wave(p) - y, FREE, x0=TRUTH, rng=0)
    changed = dptcfa.fit(
        lambda p: units[0] * (wave(p / units) - y)[order], FREE, x0=TRUTH * units, rng=0
    )
    assert changed.message == plain.message
    assert changed.x / units == pytest.approx(plain.x, rel=1e-5)


def test_a_model_that_is_only_roughly_right_gets_a_short_search():
    fit = dptcfa.fit(lambda p: wave(p) - Y - 0.1, FREE, x0=TRUTH, rng=0)
    assert "small beside every term of the model, and other starts found no lower" in fit.message
    assert 100 < fit.nfev < 400


def test_a_budget_is_still_spent():
    assert dptcfa.fit(wave_residuals, WAVE_BOX, x0=TRUTH, max_evals=2000, rng=0).nfev > 1900


def test_a_guess_at_the_lesser_of_two_peaks_is_not_believed():
    x = np.linspace(0, 10, 200)
    y = bell(x, 1, 2, 0.2) + bell(x, 3, 7, 0.3) + noise(0.02, count=200)
    assert curve_fit(bell, x, y, [1, 2, 0.2])[0] == pytest.approx([3, 7, 0.3], abs=0.03)


def test_a_parameter_on_a_bound_does_not_prolong_a_good_fit():
    box = [(0, 10), (0.302, 2), (0, 8)]
    fit = dptcfa.fit(lambda p: wave(p) - wave(TRUTH) - noise(seed=3), box, x0=[2, 0.4, 4], rng=0)
    assert fit.x[1] == pytest.approx(0.302, abs=1e-12)
    assert fit.nfev < 300
    assert "on its lower bound" in fit.report()


def test_an_epidemic_model_never_sees_wild_rates():
    solve_ivp = pytest.importorskip("scipy.integrate").solve_ivp
    counts = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]

    def infected(days, contact, recovery):
        if not (0 < contact < 20 and 0 < recovery < 20):
            pytest.fail("a wild point")

        def rates(_, state):
            new = contact * state[0] * state[1] / 763
            return -new, new - recovery * state[1]

        return solve_ivp(rates, (0, 13), (760, 3), t_eval=days).y[1]

    assert curve_fit(infected, np.arange(14), counts, [1.5, 0.5])[0] == pytest.approx(
        [1.699, 0.4467], rel=2e-3
    )


@pytest.mark.parametrize("size", [0, 0.1])
def test_a_frequency_is_found_near_its_guess(size):
    x = np.linspace(0, 100, 300)
    y = np.sin(1.759 * x) + noise(size, count=300)
    assert curve_fit(lambda x, w: np.sin(w * x), x, y, [1.5])[0] == pytest.approx([1.759], abs=1e-3)


@pytest.mark.parametrize("size", [0, 0.1])
@pytest.mark.parametrize("guess", [[1, 5], None])
def test_of_the_aliases_it_returns_the_nearest(guess, size):
    t = np.linspace(0, 60, 400)
    y = 2 * np.cos(5.3 * t) + noise(size, count=400)
    found = curve_fit(lambda t, a, w: a * np.cos(w * t), t, y, guess)[0]
    assert found == pytest.approx([2, 5.3], abs=0.02)


@pytest.mark.parametrize("seed", range(8))
def test_with_no_guess_it_returns_the_smallest_alias_and_positive_signs(seed):
    assert dptcfa.fit(wave_residuals, FREE, rng=seed).x == pytest.approx(TRUTH, abs=0.02)


@pytest.mark.parametrize("is_by_term", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_peaks_come_back_in_the_order_of_their_guesses(seed, is_by_term):
    random, x = np.random.default_rng(seed), np.linspace(0, 50, 250)
    centres = random.permutation(5) * 10 + 5.0
    truth = np.array([random.uniform(1, 3, 5), centres, random.uniform(0.3, 0.6, 5)])
    guess = np.array([np.ones(5), centres + random.choice([-2.5, 2.5], 5), np.full(5, 0.4)])
    order = "F" if is_by_term else "C"

    def peaks(x, *p):
        return bell(x[:, np.newaxis], *np.reshape(p, (3, 5), order=order)).sum(axis=1)

    y = peaks(x, *truth.ravel(order)) + noise(0.02, seed, 250)
    ends = [np.repeat([end], 5, axis=0).T.ravel(order) for end in ([0, 0, 0.1], [10, 50, 3])]
    found = curve_fit(peaks, x, y, guess.ravel(order), bounds=ends)[0]
    assert found == pytest.approx(truth.ravel(order), abs=0.1)


@pytest.mark.parametrize("options", [{}, {"method": "local"}])
def test_every_way_of_evaluating_stops_at_the_same_point(options, tmp_path):
    options |= {"bounds": FREE, "x0": [2, 0.4, 3.9], "rng": 0}
    plain = bits(dptcfa.fit(wave_residuals, **options))
    assert bits(dptcfa.fit(wave_residuals, workers=map, **options)) == plain
    n_calls = 0

    def pausing(p):
        nonlocal n_calls
        if (n_calls := n_calls + 1) % 2:
            raise KeyboardInterrupt
        return wave_residuals(p)

    for _ in range(100):
        try:
            assert bits(dptcfa.fit(pausing, checkpoint=tmp_path / "run", **options)) == plain
            return
        except KeyboardInterrupt:
            pass
    pytest.fail("the fit never ended")


def test_one_wave_of_two_is_no_evidence():
    """With both frequencies at half their sum, the model has the faster wave of the beat alone."""
    x = np.linspace(0, 10, 50)
    y = 1.2 * np.sin(4.65 * x) * np.cos(0.71 * x) + noise(count=50)
    fit = dptcfa.fit(
        lambda p: p[0] * np.sin(p[1] * x) * np.cos(p[2] * x) - y, FREE, x0=[1.2, 2.7, 2.66], rng=0
    )
    assert fit.nfev > 1000


@pytest.mark.parametrize("seed", range(6))
def test_of_the_aliases_of_a_period_it_returns_the_longest(seed):
    y = 2 * np.sin(2 * np.pi * T / 1.7) + noise()
    fit = dptcfa.fit(lambda p: p[0] * np.sin(2 * np.pi * T / p[1]) - y, FREE[:2], rng=seed)
    assert fit.x == pytest.approx([2, 1.7], abs=0.03)

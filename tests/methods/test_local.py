"""`method="local"`: one descent from x0."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models import TRUTH, WAVE_BOX, local_fit, wave_jacobian, wave_residuals
from ways import BOX, CONSTRAINTS, KEPT, WAYS, Recorded, bits, bowl, each

import dptcfa
from dptcfa import Status

FREE = (None, None)


def descend(fun, x0, bounds=None, **options):
    bounds = bounds or [FREE] * len(x0)
    return dptcfa.minimize(fun, bounds, x0=x0, method="local", rng=0, **options)


def two_wells(x):
    return (x[0] ** 2 - 1) ** 2 + 0.3 * x[0] + (x[1] - 1) ** 2


@pytest.mark.parametrize("limits", [{}, {"max_evals": 10**6}, {"max_time": 100}])
def test_it_keeps_to_the_basin_of_x0_and_stops_whatever_the_limits(limits):
    result = descend(two_wells, [1.2, 0], [(-2, 2)] * 2, **limits)
    assert result.x == pytest.approx([0.96015, 1], abs=1e-4)
    assert result.message == "Converged: the descent from x0 has reached a local minimum."
    assert result.success
    assert result.nfev < 50


@settings(max_examples=60)
@given(st.integers(1, 8), st.integers(0, 8), st.integers(-30, 30), st.integers(0, 999))
def test_it_does_not_stop_in_a_narrow_valley_in_any_units(dim, digits, power, seed):
    random = np.random.default_rng(seed)
    turn, _ = np.linalg.qr(random.normal(size=(dim, dim)))
    weights, centre = np.geomspace(1, 10**digits, dim), random.uniform(-2, 2, dim)
    result = descend(
        lambda x: 10.0**power * (1 + weights @ (turn @ (x - centre)) ** 2),
        random.uniform(1, 3, dim),
    )
    assert result.success
    assert result.x == pytest.approx(centre, abs=2e-3)


@each("way", WAYS)
@pytest.mark.parametrize("constraints", [(), CONSTRAINTS, KEPT])
def test_every_way_gives_the_same_bits(way, constraints):
    options = {"x0": [1, 1, 1], "method": "local", "constraints": constraints, "rng": 0}
    result = way(bowl, BOX, **options)
    assert bits(result) == bits(dptcfa.minimize(bowl, BOX, **options))
    thorough = dptcfa.minimize(bowl, BOX, constraints=constraints, rng=0)
    assert result.success
    assert result.fun == pytest.approx(thorough.fun, abs=1e-6)


def test_it_follows_inexact_values():
    result = descend(lambda x: np.float32(1 + bowl(x.astype(np.float32))), [1.5, -0.7, 2])
    assert result.x == pytest.approx([0.3] * 3, abs=2e-3)


def test_a_start_at_the_minimum_is_a_success():
    result = descend(bowl, [0.3] * 3)
    assert (result.success, result.fun) == (True, 0)
    assert result.message.startswith("Converged")


def test_what_is_no_minimum_is_not_called_one():
    assert "plateau" in descend(lambda x: min(bowl(x), 1), [5.0, 5.0]).message
    assert descend(lambda x: x[0], [1.0]).status is Status.DIVERGED
    assert not descend(lambda x: np.nan, [1.0]).success
    assert not descend(bowl, [1.0], constraints={"type": "eq", "fun": lambda x: x @ x + 1}).success


def test_a_descent_that_stalls_at_a_kink_usually_says_so():
    starts = np.random.default_rng(0).uniform(-3, 3, (40, 6))
    results = [descend(lambda x: abs(x - 1).max(), x0) for x0 in starts]
    messages = [result.message for result in results if result.fun > 1e-3]
    assert sum("stalled" in message for message in messages) >= 0.75 * len(messages) > 0


def test_a_fit_with_no_value_at_x0_looks_nowhere_else():
    residuals = Recorded(lambda p: wave_residuals(p) * (np.nan if p[0] < 2 else 1))
    assert not dptcfa.fit(residuals, WAVE_BOX, x0=[1, 1, 1], method="local").success
    assert (residuals.points == 1).all()


@pytest.mark.parametrize("options", [{}, {"jac": wave_jacobian}, {"loss": "huber"}])
def test_a_fit_has_its_error_bars(options):
    fit = dptcfa.fit(wave_residuals, WAVE_BOX, x0=1.05 * TRUTH, method="local", **options)
    thorough = dptcfa.fit(wave_residuals, WAVE_BOX, max_evals=1000, rng=0, **options)
    assert fit.success
    assert fit.nfev < 40
    assert fit.x == pytest.approx(thorough.x, rel=1e-6)
    assert fit.stderr == pytest.approx(thorough.stderr, rel=1e-4)


def test_a_fit_keeps_to_its_basin_and_to_its_constraints():
    limit = {"type": "ineq", "fun": lambda p: 2 - p[0]}
    fit = dptcfa.fit(lambda p: [p[0] ** 2 - 1, 0.1 * (p[0] + 1)], [FREE], x0=[2], method="local")
    assert fit.x == pytest.approx([0.995], abs=1e-3)
    fit = dptcfa.fit(wave_residuals, WAVE_BOX, x0=TRUTH, method="local", constraints=limit)
    bounded = local_fit(wave_residuals, [2, 0.3, 4], bounds=(0, [2, 2, 8]))
    assert fit.x == pytest.approx(bounded.x, rel=1e-5)


def test_an_optimizer_pickles_in_mid_descent():
    optimizer = dptcfa.Optimizer(BOX, x0=[1, 1, 1], method="local", rng=0)
    while not optimizer.done:
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell([bowl(x) for x in optimizer.ask()])
    assert bits(optimizer.result) == bits(descend(bowl, [1, 1, 1], BOX))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"x0": None}, "needs x0"),
        ({"noisy": True}, "noisy=True needs the default method"),
        ({"asynchronous": True}, "asynchronous=True needs the default method"),
        ({"integrality": [True, False, False]}, "cannot move integers"),
    ],
)
def test_what_cannot_work_is_refused_before_any_evaluation(options, words):
    with pytest.raises(ValueError, match=words):
        dptcfa.minimize(pytest.fail, BOX, method="local", **{"x0": [1, 1, 1]} | options)

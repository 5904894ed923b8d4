"""Bounds that are far too wide, or open."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ways import MAIN_METHODS, METHODS, WAYS, Recorded, bits, bowl, each

import dptcfa
from dptcfa import Status

T = np.linspace(0, 10, 40)
OPEN = (None, None)


def decay(p):
    with np.errstate(all="ignore"):
        return np.sum((p[0] * np.exp(-p[1] * T) + p[2] - 5 * np.exp(-0.7 * T) - 1) ** 2)


@pytest.mark.parametrize("pair", [(0, 1e3), (0, 1e4), (0, 1e300), (-1e6, 1e6), (0, None), OPEN])
@pytest.mark.parametrize("seed", range(5))
def test_a_decay_is_fitted_though_nearly_all_of_the_box_is_a_plateau(pair, seed):
    result = dptcfa.minimize(decay, [pair] * 3, rng=seed)
    assert result.fun < 1e-10
    assert result.success


def squares(model, truth, x):
    y = model(np.array(truth), x)

    def total(p):
        with np.errstate(all="ignore"):
            return np.sum((model(p, x) - y) ** 2) / (y @ y)

    return total


def n_solved(fun, bounds):
    options = {"max_evals": 2000 * len(bounds), "target": 1e-10}
    return sum(dptcfa.minimize(fun, bounds, rng=seed, **options).fun <= 1e-10 for seed in range(6))


def peaks_on_decay(p, x):
    peaks = (p[j] * np.exp(-(((x - p[j + 1]) / p[j + 2]) ** 2)) for j in (2, 5))
    return p[0] * np.exp(-p[1] * x) + sum(peaks)


def test_peaks_that_overlap_are_told_apart_with_bounds_of_ten_times_their_size():
    truth = [2, 0.02, 3, 30, 10, 2, 50, 9]
    fun = squares(peaks_on_decay, truth, np.linspace(0, 100, 50))
    assert n_solved(fun, [(0, 10 * size) for size in truth]) >= 5


@pytest.mark.parametrize("reach", [1e3, 1e20, 1e150, 1e300, 1.7e308, math.inf])
@pytest.mark.parametrize("seed", range(3))
def test_a_bowl_in_a_huge_box(reach, seed):
    result = dptcfa.minimize(bowl, [(-reach, reach)] * 4, rng=seed)
    np.testing.assert_allclose(result.x, 0.3, atol=1e-6, rtol=0)
    assert result.message.startswith("Converged")


@pytest.mark.parametrize("size", [3e-12, 1, 1e6, -3e15])
@pytest.mark.parametrize("x0", [None, 1e-9, 1e9])
def test_an_open_box_holds_a_minimum_of_any_size_whatever_the_start(size, x0):
    optimum = size * np.array([1, 2, 0.5])
    start = x0 and [x0] * 3
    result = dptcfa.minimize(lambda x: np.sum((x - optimum) ** 2), [OPEN] * 3, x0=start, rng=0)
    np.testing.assert_allclose(result.x, optimum, rtol=1e-6)
    assert result.status is Status.CONVERGED


def test_integers_and_logarithms_may_be_open_too():
    result = dptcfa.minimize(
        lambda x: (x[0] + 123_456) ** 2 + math.log(x[1] / 1e12) ** 2,
        [OPEN, (1e-3, None), (2, 2)],
        integrality=[True, False, False],
        log_scale=[False, True, False],
        rng=0,
    )
    assert result.x == pytest.approx([-123_456, 1e12, 2], rel=1e-6)


RUNAWAYS = {
    "slope": (lambda x: x[1] + (x[0] - 1) ** 2, [OPEN] * 2),
    "asymptote": (lambda x: 1 + 1 / x[1], [(3, 3), (1, None)]),
    "underflow": (lambda x: (x[0] - 1) ** 2 + math.exp(-x[1]), [(-3, 3), (0, None)]),
    "overflow": (lambda x: -math.inf if x[1] > 709 else -math.exp(x[1]), [(0, 0), (0, None)]),
    "valley": (lambda x: (2 * x[0] - x[1]) ** 2 - x[0], [OPEN] * 2),
}


@each("runaway", RUNAWAYS)
@pytest.mark.parametrize("max_evals", [None, 5000])
def test_a_run_that_goes_off_says_so(runaway, max_evals, tmp_path):
    options = {"max_evals": max_evals, "rng": 0, "checkpoint": tmp_path / "run"}
    result = dptcfa.minimize(*runaway, **options)
    assert (result.status, result.success) == (Status.DIVERGED, False)
    assert np.isfinite(result.x).all()
    assert "runs off" in result.message
    assert bits(dptcfa.minimize(pytest.fail, runaway[1], **options)) == bits(result)


def test_the_message_names_the_users_variable():
    assert "x[1] runs off" in dptcfa.minimize(*RUNAWAYS["asymptote"], rng=0).message


@pytest.mark.parametrize("fun", [lambda x: (x[0] - 1) ** 2, lambda x: max(1 - x.min(), 0)])
def test_flatness_out_to_an_open_end_is_no_divergence(fun):
    result = dptcfa.minimize(fun, [OPEN] * 2, rng=0)
    assert (result.fun, result.success) == (pytest.approx(0), True)


@each("method", {name: METHODS[name] for name in METHODS if name not in ("adaptive", "wide")})
@pytest.mark.parametrize("pair", [(0, math.inf), (None, 1), (-1e308, 1e308)])
def test_the_published_methods_refuse_open_ends(method, pair):
    with pytest.raises(ValueError, match=r"bounds\[1\].*finite"):
        dptcfa.minimize(pytest.fail, [(0, 1), pair], method=method)


@pytest.mark.parametrize(
    ("pair", "options", "message"),
    [
        (OPEN, {"x0": [math.inf]}, r"x0\[0\] is inf"),
        (OPEN, {"x0": [1e305]}, "x0 is too large"),
        ((1e305, None), {}, "too large"),
        ((0, None), {"log_scale": True}, "positive"),
    ],
)
def test_what_an_open_end_cannot_do_is_refused(pair, options, message):
    with pytest.raises(ValueError, match=message):
        dptcfa.minimize(pytest.fail, [pair], **options)


@each("way", WAYS)
@each("method", {name: MAIN_METHODS[name] for name in ("adaptive", "wide")})
def test_every_way_makes_the_same_run(way, method):
    options = {"x0": [3, 1e-3, 70], "max_evals": 2500, "rng": 1, "history": True, "method": method}
    bounds = [(0, None), (0, 1e6), OPEN]
    assert bits(way(decay, bounds, **options)) == bits(dptcfa.minimize(decay, bounds, **options))


_end = st.none() | st.floats(-1e250, 1e250) | st.floats(-10, 10)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(_end, _end), min_size=1, max_size=4), st.sampled_from([-1, 1]))
def test_every_point_is_finite_and_inside(pairs, slope):
    pairs = [pair if None in pair else sorted(pair) for pair in pairs]
    fun = Recorded(lambda x: slope * sum(value / 16 for value in x.tolist()))
    dptcfa.minimize(fun, pairs, max_evals=800, rng=1)
    assert np.isfinite(fun.points).all()
    for (low, high), column in zip(pairs, fun.points.T, strict=True):
        assert low is None or column.min() >= low
        assert high is None or column.max() <= high


def test_an_ordinary_box_gets_no_search_by_magnitudes():
    """That search would find a needle at the origin, and only there."""
    fun = Recorded(lambda x: min(1e-2 + bowl(x - 40), 1e6 * (x @ x)))
    dptcfa.minimize(fun, [(-100, 100)] * 3, max_evals=10_000, rng=0)
    assert np.abs(fun.points).max(axis=1).min() > 1


@pytest.mark.parametrize("reach", [999, 1000, 1e6])
def test_a_well_in_a_flat_box_is_found_on_either_side_of_a_round_number(reach):
    def well(x):
        return 1 - math.exp(-bowl(x) / 9)

    for seed in range(5):
        assert dptcfa.minimize(well, [(-reach, reach)] * 4, target=1e-8, rng=seed).success


@pytest.mark.parametrize("unit", [2.0**-4, 2.0**10, 2.0**30])
def test_a_tight_box_gets_the_same_search_in_any_unit(unit):
    def points(unit):
        fun = Recorded(lambda x: 5 + np.sum(np.abs(x / unit - 0.4) + 0.1 * np.sin(30 * x / unit)))
        dptcfa.minimize(fun, [(-unit, unit)] * 3, max_evals=2000, rng=0)
        return fun.points / unit

    np.testing.assert_array_equal(points(unit), points(2.0**9))

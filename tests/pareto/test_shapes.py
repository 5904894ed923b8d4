"""Fronts whose shape is known, and the stop of a run with no limit."""

import math

import numpy as np
import pytest
from fronts import BOX, check_front, three_bowls, two_bowls
from ways import each

import dptcfa
from dptcfa import Status
from dptcfa._core.pareto.hypervolume import hypervolume
from dptcfa.methods.pareto.tuning import TUNING

CURVES = {
    "convex": lambda t: 1 - math.sqrt(t),
    "concave": lambda t: 1 - t * t,
    "broken": lambda t: 1 - t + 0.3 * abs(math.sin(3 * math.pi * t)),
}


def above(curve, scales=(1, 1)):
    def fun(x):
        height = curve(x[0]) + sum((v - 0.3 - x[0] / 3) ** 2 for v in x[1:].tolist())
        return scales[0] * x[0], scales[1] * height

    return fun


def share_reached(values, curve):
    best = np.array([(t, curve(t)) for t in np.linspace(0, 1, 5001)])
    return hypervolume(values, [1.1, 1.1]) / hypervolume(best, [1.1, 1.1])


def sphere(count):
    """Its front is the unit sphere, where the last two variables are 0.4."""

    def fun(x):
        direction = x[:count] + 1e-3
        return direction / math.hypot(*direction) * (1 + (x[-1] - 0.4) ** 2 + (x[-2] - 0.4) ** 2)

    return fun


@each("curve", CURVES)
@pytest.mark.parametrize("asynchronous", [False, True])
def test_it_covers_the_front(curve, asynchronous):
    fun = above(curve)
    front = dptcfa.pareto(fun, [(0, 1)] * 4, max_evals=2500, rng=1, asynchronous=asynchronous)
    check_front(front, fun)
    assert (front.success, front.status, front.nfev) == (True, Status.MAX_EVALS, 2500)
    assert share_reached(front.fun, curve) > 0.98


@pytest.mark.parametrize("scales", [(1e9, 1), (1, 1e9), (1e-9, 1), (1e-200, 1e200)])
def test_the_scales_do_not_matter(scales):
    curve = CURVES["concave"]
    front = dptcfa.pareto(above(curve, scales), [(0, 1)] * 4, max_evals=2500, rng=1)
    assert share_reached(front.fun / scales, curve) > 0.98


def test_three_objectives():
    front = dptcfa.pareto(sphere(3), [(0, 1)] * 5, max_evals=4000, rng=1)
    check_front(front, sphere(3))
    assert hypervolume(front.fun, [1.1] * 3) > 0.94 * (1.1**3 - math.pi / 6)


def test_ten_objectives_fill_the_archive_and_no_more():
    front = dptcfa.pareto(sphere(10), [(0, 1)] * 12, max_evals=5000, rng=1)
    check_front(front, sphere(10))
    assert TUNING.capacity / 2 < len(front.x) <= TUNING.capacity
    assert np.median(np.linalg.norm(front.fun, axis=1)) < 1.1
    assert front.fun.max(axis=0).min() > 0.8


def test_the_archive_is_bounded_where_no_point_dominates():
    front = dptcfa.pareto(lambda x: (x[0], -x[0]), [(0, 1)], max_evals=10_000, rng=1)
    assert len(front.x) == TUNING.capacity
    assert front.x[[0, -1], 0].tolist() == [0, 1]
    assert np.diff(front.x[:, 0]).max() < 5 / TUNING.capacity


def test_objectives_that_agree_give_their_minimum():
    front = dptcfa.pareto(lambda x: (x @ x, 2 * (x @ x)), BOX, max_evals=1000, rng=1)
    assert front.x == pytest.approx(np.zeros((1, 3)), abs=1e-4)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_with_no_limit_it_stops_once_the_hypervolume_has(asynchronous):
    front = dptcfa.pareto(two_bowls, BOX[:2], rng=1, asynchronous=asynchronous)
    assert (front.success, front.status) == (True, Status.CONVERGED)
    assert "hypervolume grew by less than" in front.message
    assert hypervolume(front.fun, [2, 2]) > 0.998 * 10 / 3


@pytest.mark.parametrize("fun", [three_bowls, lambda x: (1, 2), lambda x: (x[0], 0)])
def test_with_no_limit_other_fronts_end_too(fun):
    front = dptcfa.pareto(fun, BOX[:2], rng=1)
    check_front(front, fun)
    assert front.success


def test_an_objective_with_no_floor_is_no_success():
    front = dptcfa.pareto(lambda x: (x[0], x[0] + x[1] ** 2), [(None, None)] * 2, rng=1)
    assert (front.success, front.status) == (False, Status.DIVERGED)

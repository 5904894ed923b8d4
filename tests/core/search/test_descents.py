"""BFGS, L-BFGS and SQP, each alone."""

import numpy as np
import pytest
from alone import Rig, ellipsoid, field

from dptcfa._core.search.quasi_newton import Bfgs, Lbfgs
from dptcfa._core.search.sqp import Sqp

each_descent = pytest.mark.parametrize("kind", [Bfgs, Lbfgs])


def descent_on(fun, dim, kind, x, n_lengths=1):
    rig = Rig(fun, [(-5, 5)] * dim)
    return rig, rig.start(rig.make(kind, max(2 * dim, n_lengths), rig.gate, n_lengths), x)


@pytest.mark.parametrize("dim", [3, 8, 20])
@pytest.mark.parametrize("seed", range(3))
def test_bfgs_ends_a_quadratic_in_about_as_many_steps_as_variables(dim, seed):
    fun, _ = ellipsoid(dim, 1e3, seed)
    rig, bfgs = descent_on(fun, dim, Bfgs, np.ones(dim))
    target = 1e-9 * fun(np.ones(dim))
    assert rig.run(bfgs, 10_000, target) <= target
    assert field(bfgs, "n_steps") <= 1.5 * dim + 3


def test_lbfgs_needs_far_fewer_steps_than_steepest_descent():
    """That would take some 300 x ln(1e9) / 4 = 1,500 steps."""
    fun, _ = ellipsoid(60, 300, 0)
    rig, lbfgs = descent_on(fun, 60, Lbfgs, np.ones(60))
    target = 1e-9 * fun(np.ones(60))
    assert rig.run(lbfgs, 20_000, target) <= target
    assert field(lbfgs, "n_steps") < 110


@each_descent
@pytest.mark.parametrize("n_lengths", [1, 8])
def test_a_descent_follows_rosenbrocks_valley_and_settles(kind, n_lengths):
    def valley(x):
        return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    rig, descent = descent_on(valley, 2, kind, [-1.2, 1], n_lengths)
    assert rig.run(descent, 1500) < 1e-16
    assert descent.has_settled


def gorge(x):
    return 1e10 * (x[1] - 0.2 * x[0] ** 2) ** 2 + (x[0] - 4) ** 2


def test_a_descent_predicts_its_way_along_a_narrow_curved_valley():
    """By straight steps alone it takes more than 20,000 evaluations."""
    rig, bfgs = descent_on(gorge, 2, Bfgs, [-4, 3])
    assert rig.run(bfgs, 8000, 1e-6) <= 1e-6


@each_descent
@pytest.mark.parametrize("beyond", [np.nan, 1e9])
def test_a_prediction_past_the_end_of_a_valley_is_taken_back(kind, beyond):
    rig, descent = descent_on(lambda x: gorge(x) if x[0] < 1 else beyond, 2, kind, [-4, 3])
    scores = []
    while not descent.is_finished and rig.gate.nfev < 5000:
        rig.step(descent)
        scores.append(descent.score)
    assert scores == sorted(scores, reverse=True)
    assert descent.distance_to_best() < 1e-3


def test_a_start_by_ratios_is_the_best_of_several_batches():
    points = []
    rig = Rig(lambda x: points.append(x.copy()) or x[0], [(-5, 5)] * 3)
    bfgs = rig.make(Bfgs, 6, rig.gate, 1)
    bfgs.start_around(np.array([1.0, -2, 3]), np.array([1.0, 0.5, 0]), 40)
    rig.run(bfgs, 41)
    logarithms = np.log(np.array(points[:40]) / [1, -2, 3])
    assert (abs(logarithms) <= [1, 0.5, 0]).all()
    assert (np.ptp(logarithms, axis=0) >= [1, 0.5, 0]).all()
    assert points[40] == pytest.approx(min(points[:40], key=lambda x: x[0]), abs=1e-4)


@each_descent
def test_a_descent_ends_exactly_on_the_bounds_that_hold_it(kind):
    rig, descent = descent_on(lambda x: ((x - [9, -9, 1]) ** 2).sum(), 3, kind, [0, 1, 2])
    rig.run(descent, 500)
    assert rig.x[:2].tolist() == [5, -5]
    assert rig.x[2] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(("kind", "tolerance"), [("ineq", 0), ("eq", 1e-6)])
def test_sqp_finds_the_point_of_a_sphere_where_the_gradients_align(kind, tolerance):
    slope = np.array([1.0, -2, 3, 0.5])
    ball = {"type": kind, "fun": lambda x: 4 - x @ x}
    rig = Rig(lambda x: slope @ x, [(-5, 5)] * 4, constraints=ball)
    rig.run(rig.start(rig.make(Sqp, 8, rig.gate, [tolerance]), [1, 1, 0.5, -1]), 150)
    np.testing.assert_allclose(rig.x, -2 * slope / np.linalg.norm(slope), atol=1e-3)
    assert rig.gate.best_value == pytest.approx(-2 * np.linalg.norm(slope), abs=2e-6)


def test_sqp_learns_the_curvature_along_a_plane():
    fun, hessian = ellipsoid(6, 1e3, 0)
    gap = np.linspace(-1, 2, 6).sum() - 1
    least = 0.5 * gap * gap / np.linalg.inv(hessian).sum()
    rig = Rig(fun, [(-5, 5)] * 6, constraints={"type": "ineq", "fun": lambda x: 1 - x.sum()})
    sqp = rig.start(rig.make(Sqp, 12, rig.gate, [0]), np.zeros(6))
    assert rig.run(sqp, 250) == pytest.approx(least, rel=1e-8)

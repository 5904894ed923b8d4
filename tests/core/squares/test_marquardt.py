"""Levenberg-Marquardt alone, with no schedule and no other searcher."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from alone import Rig
from hypothesis import given, settings
from hypothesis import strategies as st

from dptcfa._core.objectives.residuals import Loss
from dptcfa._core.squares.multistart import MultistartMarquardt


def descend(residuals, bounds, start, constraints=(), is_guess=False):
    """Return the searcher at its end, and the evaluations."""
    start = np.array(start, float)
    rig = Rig(residuals, bounds, 0, constraints, Loss("linear", 1, 999, len(residuals(start))))
    tolerances = ()
    if rig.constraints:
        rig.constraints.evaluate(start[np.newaxis])
        tolerances = rig.constraints.tolerances
    searcher = rig.make(MultistartMarquardt, len(start), rig.gate, rig.loss, tolerances)
    (searcher.start_from_guess if is_guess else searcher.start_from)(start)
    rig.run(searcher, 5000)
    assert searcher.is_finished
    return searcher, rig.gate.nfev


def valley(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


@pytest.mark.parametrize("is_guess", [False, True])
def test_it_follows_a_curved_valley(is_guess):
    searcher, nfev = descend(valley, [(-3, 3)] * 2, [-1.2, 1], is_guess=is_guess)
    assert searcher.point == pytest.approx([1, 1], abs=1e-9)
    assert searcher.has_settled
    assert nfev < 100


def test_it_ends_on_a_bound_that_holds_the_minimum_back():
    searcher, _ = descend(valley, [(-3, 0.5), (-3, 3)], [-1.2, 1])
    assert searcher.point == pytest.approx([0.5, 0.25], abs=1e-7)
    assert searcher.is_on_bound


def least_under(design, y, normals, limits):
    """Return the least sum under linear inequalities, by trying each set of active ones."""
    sums, dim = [], design.shape[1]
    for count in range(min(len(limits), dim) + 1):
        for active in map(list, itertools.combinations(range(len(limits)), count)):
            rows = normals[active]
            matrix = np.block([[design.T @ design, rows.T], [rows, np.zeros((count, count))]])
            x = np.linalg.solve(matrix, np.append(design.T @ y, limits[active]))[:dim]
            if (normals @ x <= limits + 1e-9).all():
                sums.append(np.sum((design @ x - y) ** 2))
    return min(sums)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.integers(1, 5), st.integers(1, 5), st.integers(0, 999), st.booleans())
def test_linear_inequalities_give_the_exact_minimum_from_any_start(dim, count, seed, is_guess):
    random = np.random.default_rng(seed)
    design, y = random.normal(size=(12, dim)), random.normal(0, 4, 12)
    normals, limits = random.normal(size=(count, dim)), random.uniform(0.1, 1, count)
    linear = SimpleNamespace(A=normals, lb=-np.inf, ub=limits)
    start = random.uniform(-20, 20, dim)
    searcher, _ = descend(lambda x: design @ x - y, [(-50, 50)] * dim, start, linear, is_guess)
    assert searcher.violation == 0
    assert searcher.value == pytest.approx(least_under(design, y, normals, limits), rel=1e-7)


@pytest.mark.parametrize("low", [-np.inf, 1], ids=["ball", "sphere"])
@pytest.mark.parametrize("start", [[0.1, 0.2, 0], [-3, 2, 4]], ids=["inside", "outside"])
def test_the_nearest_point_of_a_curved_boundary(low, start):
    target, ball = np.array([1, 2, 2]) / 2, SimpleNamespace(fun=lambda x: x @ x, lb=low, ub=1)
    searcher, nfev = descend(lambda x: x - target, [(-5, 5)] * 3, start, ball)
    assert searcher.violation == 0
    assert searcher.point == pytest.approx(target / 1.5, abs=1e-4)
    assert nfev < 250


def test_constraints_that_cannot_be_met_leave_it_unsettled():
    never = SimpleNamespace(fun=lambda x: x @ x, lb=-np.inf, ub=-1)
    searcher, _ = descend(valley, [(-3, 3)] * 2, [-1.2, 1], never)
    assert searcher.violation > 0
    assert not searcher.has_settled

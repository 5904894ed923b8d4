"""SciPy's forms of constraints, and how a result ranks and reports them."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ways import BOX, Recorded, bits, bowl, each_method, each_solver, luckiest_value

import dptcfa
from dptcfa._problem.constraints import EQUALITY_TOLERANCE


def at_least_zero(fun, **fields):
    return {"type": "ineq", "fun": fun, **fields}


def best_of(points, constraints, values=None):
    optimizer = dptcfa.Optimizer(BOX, x0=points, constraints=constraints, max_evals=len(points))
    asked = optimizer.ask()
    optimizer.tell([bowl(x) for x in asked] if values is None else values)
    return optimizer.result


def test_every_form_of_one_constraint_gives_the_same_run():
    optimize = pytest.importorskip("scipy.optimize")
    sparse = pytest.importorskip("scipy.sparse")
    forms = [
        at_least_zero(lambda x: x[0] - 1),
        [at_least_zero(lambda x, least: x[:1] - least, args=(1,), jac=None)],
        ({"type": "INEQ", "fun": lambda x, least: x[0] - least, "args": 1},),
        optimize.NonlinearConstraint(lambda x: x[0], 1, np.inf),
        optimize.NonlinearConstraint(lambda x: -x[0], -np.inf, -1),
        optimize.NonlinearConstraint(lambda x: x, [1, -np.inf, -np.inf], np.inf),
        optimize.LinearConstraint([1, 0, 0], lb=1),
        optimize.LinearConstraint(sparse.csr_matrix([[1, 0, 0]]), lb=1),
        optimize.Bounds([1, -np.inf, -np.inf], np.inf),
    ]
    results = [dptcfa.minimize(bowl, BOX, constraints=one, max_evals=200, rng=1) for one in forms]
    assert len(set(map(bits, results))) == 1
    assert results[0].x[0] >= 1
    assert (results[0].success, results[0].maxcv) == (True, 0)


@each_solver
def test_feasible_beats_infeasible(solve):
    fun = Recorded()
    result = solve(fun, BOX, constraints=at_least_zero(lambda x: x[0] - 1), max_evals=99, rng=1)
    assert result.fun == fun.values[fun.points[:, 0] >= 1].min() > fun.values.min()
    assert (result.success, result.maxcv) == (True, 0)


@each_method
def test_with_no_feasible_point_the_least_violating_is_returned(method):
    fun = Recorded()
    impossible = at_least_zero(lambda x: x[:2] - 5)
    result = dptcfa.minimize(fun, BOX, constraints=impossible, method=method, max_evals=99, rng=1)
    assert result.maxcv == (5 - fun.points[:, :2]).max(axis=1).min() == max(5 - result.x[:2])
    assert not result.success
    assert "No point met the constraints" in result.message


def test_an_equality_has_a_tolerance_and_an_inequality_none():
    equality = {"type": "eq", "fun": lambda x: x[0]}
    near, far = -0.9 * EQUALITY_TOLERANCE, 1.1 * EQUALITY_TOLERANCE
    result = best_of([[far, 0, 0], [near, 0, 0]], equality)
    assert (result.x[0], result.maxcv, result.success) == (near, -near, True)
    assert not best_of([[far, 0, 0]], equality).success
    assert not best_of([[-1e-300, 0, 0]], at_least_zero(lambda x: x[0])).success


def test_a_constraint_that_is_nan_is_violated():
    partial = at_least_zero(lambda x: math.nan if x[0] < 1 else -1e300)
    assert best_of([[0.3] * 3, [2, 2, 2]], partial).x[0] == 2


def test_only_a_feasible_point_meets_the_target():
    result = dptcfa.minimize(
        bowl, BOX, x0=[0.3] * 3, constraints=at_least_zero(lambda x: x[0] - 1), target=2, rng=1
    )
    assert (result.status, result.maxcv) == (dptcfa.Status.TARGET, 0)
    assert result.nfev > 1


def test_a_constraint_may_write_to_x():
    def scribbling(x):
        value, x[:] = x[0] - 1, np.nan
        return value

    first, second = (
        dptcfa.minimize(bowl, BOX, constraints=[at_least_zero(fun)] * 2, max_evals=99, rng=1)
        for fun in (scribbling, lambda x: x[0] - 1)
    )
    assert bits(first) == bits(second)


@pytest.mark.parametrize(
    ("fun", "match"),
    [
        (lambda x: None, "must return real numbers"),
        (lambda x: x[0] > 0, "must return real numbers"),
        (lambda x: x[x > 0], r"returned \d values, not \d"),
    ],
)
def test_a_constraints_bad_return_is_refused(fun, match):
    with pytest.raises((TypeError, ValueError), match=r"constraints\[0\] " + match):
        dptcfa.minimize(bowl, BOX, constraints=at_least_zero(fun), max_evals=99, rng=1)


_coordinate = st.sampled_from([-1, -0.5, 0, 1])
_value = st.sampled_from([0, 1, 2, math.inf, math.nan])


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(_coordinate, _coordinate, _value), max_size=8))
@luckiest_value
def test_the_result_has_the_least_violation_and_then_the_least_value(rows):
    rows = [*rows, (-1, -1, 3)]
    points, values = [[a, b, 0] for a, b, _ in rows], [value for *_, value in rows]
    result = best_of(points, at_least_zero(lambda x: x), values)
    usable = [(max(-a, -b, 0), value) for a, b, value in rows if value < math.inf]
    assert (result.maxcv, result.fun) == min(usable)
    assert result.success == (result.maxcv == 0)

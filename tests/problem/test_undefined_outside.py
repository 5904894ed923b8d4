"""Objectives that have no value where a constraint fails, and `keep_feasible`."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ways import BOX, Recorded, bits, bowl, each_method, each_solver

import dptcfa
from dptcfa import Status
from dptcfa.compat import differential_evolution


def at_most(fun, limit, keep_feasible=True):
    return SimpleNamespace(fun=fun, lb=-np.inf, ub=limit, keep_feasible=keep_feasible)


@pytest.mark.parametrize("keep_feasible", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_constraint_leads_in_and_along_the_edge(keep_feasible, seed):
    ball = at_most(lambda x: x @ x, 1, keep_feasible)
    result = dptcfa.minimize(
        lambda x: x.sum() if x @ x <= 1 else math.nan, [(-2, 2)] * 10, constraints=ball, rng=seed
    )
    assert result.fun == pytest.approx(-math.sqrt(10), abs=1e-7)
    assert (result.status, result.success) == (Status.CONVERGED, True)


@settings(derandomize=True, deadline=None, max_examples=20, database=None)
@given(st.integers(2, 6), st.integers(0, 2**32))
def test_any_convex_programme_is_solved_from_the_inside(dim, seed):
    generator = np.random.default_rng(seed)
    optimum, normals = generator.uniform(-1, 1, dim), generator.normal(size=(2 * dim, dim))
    is_active = np.arange(2 * dim) < generator.integers(1, dim + 1)
    limits = normals @ optimum + ~is_active * generator.uniform(0.1, 1, 2 * dim)
    centre = optimum + (is_active * generator.uniform(0.2, 1, 2 * dim)) @ normals
    fun = Recorded(lambda x: (x - centre) @ (x - centre))
    planes = at_most(lambda x: normals @ x, limits)
    result = dptcfa.minimize(fun, [(-3, 3)] * dim, constraints=planes, max_evals=100 * dim, rng=1)
    assert all((normals @ x <= limits).all() for x in fun.points)
    assert result.x == pytest.approx(optimum, abs=1e-4)


def test_a_square_root_is_never_given_a_negative_number():
    optimize = pytest.importorskip("scipy.optimize")
    result = dptcfa.minimize(
        lambda x: np.sum((x - 0.5) ** 2) - 0.5 * math.sqrt(1 - x.sum()),
        [(0, 1)] * 4,
        constraints=optimize.LinearConstraint(np.ones(4), ub=1, keep_feasible=True),
        rng=0,
    )
    assert result.fun == pytest.approx(0.1359678, abs=1e-7)


@each_solver
def test_no_way_evaluates_or_counts_a_withheld_point(solve):
    fun = Recorded()
    result = solve(fun, BOX, x0=[2, 2, 2], constraints=at_most(sum, 0.5), max_evals=150, rng=1)
    assert fun.points.sum(axis=1).max() <= 0.5
    assert result.nfev == len(fun.calls) == 150


@each_solver
def test_with_no_feasible_point_it_ends_and_says_so(solve):
    result = solve(pytest.fail, BOX[:1], constraints=at_most(sum, -4), rng=1)
    assert (result.nfev, result.success) == (0, False)
    assert "keep_feasible" in result.message
    assert not result.message.startswith("Converged")
    assert result.maxcv == pytest.approx(result.x[0] + 4)


def test_such_a_run_can_be_saved(tmp_path):
    never = at_most(sum, -4)
    optimizer = dptcfa.Optimizer(BOX[:1], constraints=never, rng=1)
    optimizer.save(tmp_path / "run")
    assert bits(dptcfa.Optimizer.load(tmp_path / "run", constraints=never).result) == bits(
        optimizer.result
    )


def test_the_flag_goes_by_value_and_means_nothing_on_an_equality():
    three = SimpleNamespace(fun=np.asarray, lb=[1, 1, 1], ub=[2, 2, 1], keep_feasible=[1, 0, 1])
    fun = Recorded()
    result = dptcfa.minimize(fun, BOX, constraints=three, max_evals=500, rng=1)
    assert (fun.points >= 1).all(axis=0).tolist() == [True, False, False]
    assert result.x == pytest.approx([1, 1, 1], abs=2e-6)


@pytest.mark.parametrize("flags", ["yes", [True, False], 2])
def test_a_bad_flag_is_refused_before_any_evaluation(flags):
    with pytest.raises(ValueError, match="keep_feasible"):
        dptcfa.minimize(pytest.fail, BOX, constraints=at_most(np.asarray, 1, flags))


@each_method
def test_a_constraint_that_raises_loses_nothing(method):
    calls = []

    def total(x):
        calls.append(x)
        if len(calls) == 100:
            raise OSError
        return x.sum()

    options = {"method": method, "max_evals": 200, "rng": 1}
    optimizer = dptcfa.Optimizer(BOX, constraints=at_most(total, 2), **options)
    with pytest.raises(OSError):
        optimizer.run(bowl)
    unbroken = dptcfa.minimize(bowl, BOX, constraints=at_most(np.sum, 2), **options)
    assert bits(optimizer.run(bowl)) == bits(unbroken)


@pytest.mark.parametrize(
    "logarithm",
    [lambda x: np.ma.log(x[:1]), lambda x: np.ma.log(x)[0], lambda x: [np.ma.log(x[:1])]],
)
def test_a_masked_value_is_no_number(logarithm):
    above = {"type": "ineq", "fun": lambda x: logarithm(math.e * x)}
    for constraint in SimpleNamespace(fun=logarithm, lb=-1, ub=np.inf), above:
        result = dptcfa.minimize(lambda x: x[0], [(-1, 1)], constraints=constraint, rng=0)
        assert result.fun == pytest.approx(math.exp(-1), abs=1e-7)


def test_nor_in_a_list_of_values_a_start_or_the_bounds():
    optimizer = dptcfa.Optimizer(BOX, x0=[[0, 0, 0], [1, 1, 1]])
    optimizer.ask()
    optimizer.tell([np.ma.array([-5.0], mask=True), np.ma.array([2.0])])
    assert optimizer.result.fun == 2
    with pytest.raises(ValueError, match=r"x0\[1\] is nan"):
        dptcfa.Optimizer(BOX, x0=np.ma.array([0, 0, 0], mask=[0, 1, 0]))
    with pytest.raises(ValueError, match="NaN"):
        dptcfa.Optimizer(np.ma.array([[0, 1]], mask=[[0, 1]]))


CENTRE = np.array([2, 1.25, 0.5])


def in_a_shell(thickness, keep_feasible, solve=dptcfa.minimize, **options):
    """Return the result of a search for the nearest point to CENTRE, and its error."""
    shell = SimpleNamespace(
        fun=lambda x: x @ x, lb=1 - thickness, ub=1, keep_feasible=keep_feasible
    )

    def fun(x):
        return (x - CENTRE) @ (x - CENTRE) if shell.lb <= x @ x <= 1 else math.nan

    result = solve(fun, [(-3, 3)] * 3, constraints=shell, **options)
    return result, result.fun - (np.linalg.norm(CENTRE) - 1) ** 2


@pytest.mark.parametrize("keep_feasible", [False, True])
@pytest.mark.parametrize("thickness", [1e-3, 1e-5, 1e-6])
def test_a_thin_curved_region_is_followed_to_its_minimum(thickness, keep_feasible):
    for seed in range(3):
        result, error = in_a_shell(thickness, keep_feasible, rng=seed)
        assert error < 1e-8
        assert result.success
        assert "descending" not in result.message


@pytest.mark.parametrize("solve", [dptcfa.minimize, differential_evolution])
def test_a_region_too_thin_to_follow_is_not_called_solved(solve):
    if solve is differential_evolution:
        pytest.importorskip("scipy")
    result, error = in_a_shell(1e-12, True, solve, rng=4)
    assert error < 1e-8 or not result.success or "may be no minimum" in result.message

"""Inequalities that together leave no interior, and those that only seem to."""

import pickle
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ways import WAYS, Recorded, bits, each

import dptcfa
from dptcfa.compat import differential_evolution

BOX = [(0, 3)] * 4
CENTRE = np.array([2, 0.4, 0.5, 0.5])


def distance(x):
    return sum(((x - CENTRE) ** 2).tolist())


def gap(x):
    return x[0] - x[1] - 0.3


def at_least_0(fun, keep_feasible=False):
    return SimpleNamespace(fun=fun, lb=0, ub=np.inf, keep_feasible=keep_feasible)


def between(row, value, keep_feasible=False):
    return [
        SimpleNamespace(A=[row], lb=low, ub=high, keep_feasible=keep_feasible)
        for low, high in [(value, np.inf), (-np.inf, value)]
    ]


PAIR = [at_least_0(gap), at_least_0(lambda x: -gap(x))]
ON_SPHERE = (np.linalg.norm(CENTRE) - 1.3**0.5) ** 2
KINDS = {
    "negation": (lambda x: [gap(x), -gap(x)], 0.845),
    "scaled": (lambda x: [1e-6 * gap(x), -3.7e5 * gap(x)], 0.845),
    "repeated": (lambda x: [gap(x), -gap(x), 2 * gap(x), -3 * gap(x)], 0.845),
    "sphere": (lambda x: [x @ x - 1.3, 1.3 - x @ x], ON_SPHERE),
    "two_forms": (lambda x: [x @ x - 1.3, 1.3**0.5 - np.linalg.norm(x)], ON_SPHERE),
    "cycle": (lambda x: [gap(x), x[1] - x[2] - 0.1, x[2] - x[0] + 0.4], 2.9 - 2.4**2 / 3),
    "bounds": (lambda x: 0.1 * x[0] + 0.7 * x[1] - 2.4, 1 + 2.6**2),
}


@each("kind", KINDS)
@pytest.mark.parametrize("seed", range(2))
def test_each_kind_is_solved(kind, seed):
    result = dptcfa.minimize(distance, BOX, constraints=at_least_0(kind[0]), rng=seed)
    assert (result.success, result.status) == (True, dptcfa.Status.CONVERGED)
    assert result.fun == pytest.approx(kind[1], abs=1e-10)
    assert result.maxcv == max(0, -np.min(kind[0](result.x))) < 1e-6


@settings(derandomize=True, deadline=None, max_examples=30, database=None)
@given(st.integers(2, 7), st.integers(0, 2**32))
def test_any_cycle_is_followed_and_other_inequalities_hold_exactly(dim, seed):
    generator = np.random.default_rng(seed)
    optimum, normals = generator.uniform(-1, 1, dim), generator.normal(size=(dim, dim))
    centre = optimum + generator.uniform(0.2, 1, dim) @ normals
    n = generator.integers(1, dim)  # these and a combination of them close the cycle
    normals = np.vstack([normals, -generator.uniform(0.2, 1, n) @ normals[:n]])
    normals *= 10 ** generator.uniform(-4, 4, (dim + 1, 1))
    limits = normals @ optimum
    result = dptcfa.minimize(
        lambda x: (x - centre) @ (x - centre),
        [(-3, 3)] * dim,
        constraints=at_least_0(lambda x: limits - normals @ x),
        max_evals=100 * dim,
        rng=seed,
    )
    assert result.success
    assert result.x == pytest.approx(optimum, abs=1e-5)
    assert (normals @ result.x <= limits)[n:dim].all()


@pytest.mark.parametrize("keep_feasible", [False, True])
def test_a_switch_that_is_off_holds_its_variable_and_one_that_is_on_holds_exactly(keep_feasible):
    wanted, prices = np.array([1.2, 7]), np.array([4, 1])
    result = dptcfa.minimize(
        lambda v: ((v[:2] - wanted) ** 2).sum() + prices @ v[2:],
        [(-6, 10)] * 2 + [(0, 1)] * 2,
        constraints=at_least_0(lambda v: [*v[:2] - 2 * v[2:], *5 * v[2:] - v[:2]], keep_feasible),
        integrality=[False, False, True, True],
        max_evals=1500,
        rng=0,
    )
    assert result.x == pytest.approx([0, 5, 0, 1], abs=1e-9)
    assert (result.success, result.x[1] <= 5) == (True, True)


@each("way", WAYS)
def test_every_way_makes_the_same_run(way):
    options = {"constraints": PAIR, "max_evals": 120, "rng": 0}
    result = way(distance, BOX, **options)
    assert bits(result) == bits(dptcfa.minimize(distance, BOX, **options))
    assert (result.success, result.fun) == (True, pytest.approx(0.845))


def test_in_an_asynchronous_run():
    pair = between([1, -1, 0, 0], 0.3)
    optimizer = dptcfa.Optimizer(BOX, constraints=pair, asynchronous=True, max_evals=400, rng=0)
    while not optimizer.done:
        points = optimizer.ask(4)[::-1]
        optimizer.tell([distance(x) for x in points], points=points)
    assert (optimizer.result.success, optimizer.result.fun) == (True, pytest.approx(0.845))


def test_with_compiled_constraints():
    numba = pytest.importorskip("numba")
    both = numba.njit(lambda x: np.array([x[0] - x[1] - 0.3, x[1] - x[0] + 0.3]))
    fun = numba.njit(lambda x: (x[0] - 2) ** 2 + (x[1] - 0.4) ** 2)
    result = dptcfa.minimize(fun, BOX[:2], constraints=at_least_0(both), rng=0)
    assert (result.success, result.fun) == (True, pytest.approx(0.845))


def test_in_a_fit():
    fit = dptcfa.fit(lambda x: np.tile(x - CENTRE, 2), BOX, constraints=PAIR, rng=0)
    assert (fit.success, fit.fun) == (True, pytest.approx(2 * 0.845))


@pytest.mark.parametrize("room", [1e-4, 1e-9, 1e-12, -1e-11, -1e-7])
def test_a_thin_interior_holds_exactly_and_a_thin_gap_fails(room):
    slab = at_least_0(lambda x: [gap(x), room - gap(x)])
    result = dptcfa.minimize(distance, BOX, constraints=slab, max_evals=2000, rng=0)
    assert result.success == (result.maxcv == 0) == (room > 0)
    assert room < 0 or result.fun == pytest.approx((1.3 - room) ** 2 / 2, abs=1e-10)


@pytest.mark.parametrize("edge", [lambda x: (1 - x) ** 3, lambda x: 1e-6 * (1 - x)])
@pytest.mark.parametrize("seed", range(3))
def test_the_tip_of_a_cusp_or_a_wedge_holds_exactly(edge, seed):
    tip = at_least_0(lambda x: edge(x[0]) - x[1])
    result = dptcfa.minimize(distance, BOX, constraints=tip, max_evals=4000, rng=seed)
    assert (result.success, result.maxcv) == (True, 0)
    assert result.x[0] == pytest.approx(1, abs=1e-2)


def evolve(fun, bounds, **options):
    pytest.importorskip("scipy")
    return differential_evolution(fun, bounds, **{"maxiter": 300, **options})


def fit_distance(fun, bounds, **options):
    return dptcfa.fit(lambda x: [*x - CENTRE, 0 * fun(x)], bounds, **options)


SOLVERS = {
    "minimize": partial(dptcfa.minimize, max_evals=600),
    "short": partial(dptcfa.minimize, max_evals=20),
    "asynchronous": partial(dptcfa.minimize, max_evals=200, asynchronous=True),
    "fit": partial(fit_distance, max_evals=600),
    "short_fit": partial(fit_distance, max_evals=30),
    "differential_evolution": evolve,
}


def test_in_differential_evolution():
    result = evolve(distance, BOX, constraints=PAIR, rng=0)
    assert (result.success, result.fun) == (True, pytest.approx(0.845, abs=1e-10))
    assert result.maxcv < 1e-12


@each("solve", SOLVERS)
@pytest.mark.parametrize("x0", [None, [0.3, 0, 1, 1]])
def test_keep_feasible_allows_no_rounding_and_a_far_point_is_no_success(solve, x0):
    fun, pair = Recorded(distance), at_least_0(lambda x: [gap(x), -gap(x)], True)
    result = solve(fun, BOX, constraints=pair, x0=x0, rng=2)
    assert {gap(x) for x in fun.points} == {0}
    assert not result.success


def test_such_a_run_with_no_limit_ends_and_says_why():
    pair = at_least_0(lambda x: [gap(x), -gap(x)], True)
    result = dptcfa.minimize(
        lambda x: distance(np.r_[x, 0.5, 0.5]), BOX[:2], constraints=pair, rng=0
    )
    assert not result.success
    assert "leave no interior" in result.message


@each("way", WAYS)
def test_every_way_fails_alike(way):
    pair = at_least_0(lambda x: [gap(x), -gap(x)], True)
    options = {"constraints": pair, "max_evals": 40, "rng": 0}
    result = way(distance, BOX, **options)
    assert bits(result) == bits(dptcfa.minimize(distance, BOX, **options))
    assert not result.success


def test_a_finished_run_still_fails_when_it_is_loaded():
    pair = between([1, -1, 0, 0], 0.3, keep_feasible=True)
    optimizer = dptcfa.Optimizer(BOX, constraints=pair, max_evals=40, rng=0)
    optimizer.run(distance)
    loaded = pickle.loads(pickle.dumps(optimizer))
    assert (loaded.done, loaded.result.nfev, loaded.result.success) == (True, 40, False)


def test_a_target_that_is_reached_needs_no_descent():
    pair = between([1, -1, 0, 0], 0.3, keep_feasible=True)
    assert dptcfa.minimize(distance, BOX, constraints=pair, target=3, rng=0).success


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("keep_feasible", [False, True])
def test_thin_regions_with_an_interior_keep_their_success(keep_feasible, seed):
    for edges, least in [
        (lambda x: [gap(x), 1e-9 - gap(x)], 0.845),
        (lambda x: [1e-6 * (1 - x[0]) - x[1] + x[2], x[1] - x[2]], 1.005),
    ]:
        region = at_least_0(edges, keep_feasible)
        result = dptcfa.minimize(distance, BOX, constraints=region, max_evals=1000, rng=seed)
        assert (result.success, result.fun) == (True, pytest.approx(least))


HINDRANCES = {
    "small_budget": (distance, {"max_evals": 12}, 0.845),
    "undefined_off": (lambda x: distance(x) if gap(x) == 0 else np.nan, {}, 0.845),
    "undefined_beyond": (lambda x: distance(x) if gap(x) >= 0 else np.nan, {}, 0.845),
    "yes_or_no": (distance, {"constraints": [*PAIR, at_least_0(lambda x: (x[0] < 1) - 0.5)]}, 1.09),
    "sparse_doubles": (
        lambda x: distance(x - 1e12),
        {
            "bounds": [(1e12, 1e12 + 3)] * 4,
            "constraints": at_least_0(lambda x: [1e-4 * gap(x), -1e-4 * gap(x)]),
        },
        0.845,
    ),
}


@each("case", HINDRANCES)
@pytest.mark.parametrize("seed", range(3))
def test_a_descent_that_is_hindered_is_no_success(case, seed):
    options = {"bounds": BOX, "constraints": PAIR, "max_evals": 1500, **case[1]}
    result = dptcfa.minimize(case[0], rng=seed, **options)
    assert not result.success or result.fun == pytest.approx(case[2], abs=1e-4)


APART = {
    "offset_1e6": (1e6, (1e6, 1e6 + 3), lambda x: [gap(x), -1e-7 - gap(x)]),
    "offset_1e9": (1e9, (1e9, 1e9 + 3), lambda x: [1e-4 * gap(x), -1e-9 - 1e-4 * gap(x)]),
    "wide_bounds": (0, (-1e9, 1e9), lambda x: [gap(x), -1e-7 - gap(x)]),
    "tiny_variable": (0, (0, 1), lambda x: [x[0] - 2e-15, 1e-15 - x[0]]),
    "past_a_bound": (0, (0, 1), lambda x: -1e-15 - x[0]),
}


@each("case", APART)
@pytest.mark.parametrize("seed", range(2))
def test_inequalities_that_miss_each_other_by_more_than_rounding_fail(case, seed):
    offset, ends, edges = case
    options = {"constraints": at_least_0(edges), "max_evals": 2000, "rng": seed}
    assert not dptcfa.minimize(lambda x: distance(x - offset), [ends] * 4, **options).success


@pytest.mark.parametrize("x0", [None, [0, 0, 1, 1]])
@pytest.mark.parametrize("max_evals", [60, 1000])
def test_a_noisy_run_does_not_pass_off_the_point_that_happens_to_be_feasible(x0, max_evals):
    generator = np.random.default_rng(0)
    options = {"constraints": between([1, -1, 0, 0], 0), "max_evals": max_evals, "x0": x0}
    result = dptcfa.minimize(
        lambda x: distance(x) + generator.normal(0, 0.01), BOX, noisy=True, rng=0, **options
    )
    assert not result.success


def test_a_fit_does_not_call_its_start_converged_because_every_probe_was_withheld():
    residuals = Recorded(lambda p: np.tile(p - [0.5, 0.4, 0.3], 2))
    total = between([1, 1, 1], 1, keep_feasible=True)
    fit = dptcfa.fit(residuals, [(0, 1)] * 3, x0=[0.25, 0.25, 0.5], constraints=total, rng=0)
    assert {(p[0] + p[1]) + p[2] for p in residuals.points} == {1}
    assert fit.fun == pytest.approx(0.08 / 3, abs=1e-6)
    assert "may be no minimum" in fit.message

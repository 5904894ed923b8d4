"""What every run promises about limits, values and bounds, for every method and way."""

import itertools
import math
import time
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ways import (
    BOX,
    CONSTRAINTS,
    METHODS,
    PYTHON_WAYS,
    WAYS,
    Recorded,
    bits,
    bowl,
    by_columns,
    each,
    each_main_method,
    each_method,
    each_problem,
    each_python_solver,
    each_solver,
    failing_after,
    luckiest_value,
    ripples,
)

import dptcfa
from dptcfa import Status


def assert_is_the_best_seen(result, recorded):
    assert result.nfev == len(recorded.calls)
    assert result.fun == np.nanmin(recorded.values)
    assert recorded.fun(result.x) == result.fun


@each_solver
def test_max_evals_is_a_hard_cap(solve):
    for max_evals in (1, 7, 101):
        fun = Recorded(ripples)
        result = solve(fun, BOX, max_evals=max_evals, rng=1)
        assert_is_the_best_seen(result, fun)
        assert (result.nfev, result.status, result.success) == (max_evals, Status.MAX_EVALS, True)
        assert "max_evals" in result.message


@each_method
@each_problem
def test_the_cap_holds_on_every_kind_of_problem(method, problem):
    for max_evals in (1, 7, 101):
        fun = Recorded(ripples)
        result = dptcfa.minimize(fun, method=method, max_evals=max_evals, rng=1, **problem)
        assert result.nfev == len(fun.calls) == max_evals
        assert ripples(result.x) == result.fun


@luckiest_value
def test_the_default_method_stops_by_itself():
    result = dptcfa.minimize(bowl, BOX, rng=1)
    assert (result.status, result.success) == (Status.CONVERGED, True)
    assert result.nfev < 10_000 * len(BOX)
    calls = itertools.count()
    ever_better = dptcfa.minimize(lambda x: -next(calls), [(0, 1)] * 2, rng=1)
    assert ever_better.nfev <= 20_000


@each_method
def test_every_method_ends_with_no_limit(method):
    sphere = dptcfa.functions.get("sphere", dim=2)
    result = dptcfa.minimize(sphere, sphere.bounds, method=method, rng=1)
    assert result.success
    assert sphere(result.x) == result.fun


@each_solver
def test_a_target_ends_the_run_and_a_missed_one_is_no_success(solve):
    fun = Recorded()
    reached = solve(fun, BOX, target=1.0, max_evals=5000, rng=1)
    assert_is_the_best_seen(reached, fun)
    assert (reached.status, reached.success) == (Status.TARGET, True)
    assert reached.fun <= 1
    assert reached.nfev < 200
    missed = solve(bowl, BOX, target=-1, max_evals=20, rng=1)
    assert (missed.status, missed.success) == (Status.MAX_EVALS, False)
    assert "target of -1 was not reached" in missed.message


@each_solver
def test_max_time_ends_the_run_but_not_before_its_first_point(solve):
    fun = Recorded()
    result = solve(fun, BOX, max_time=0, rng=1)
    assert_is_the_best_seen(result, fun)
    assert (result.status, result.success) == (Status.MAX_TIME, True)


@each("way", {name: WAYS[name] for name in WAYS if name not in ("vectorized", "ask_tell")})
@pytest.mark.parametrize("constraints", [(), CONSTRAINTS], ids=["free", "constrained"])
def test_max_time_does_not_wait_for_the_end_of_a_batch(way, constraints):
    fun = Recorded(lambda x: time.sleep(0.02) or bowl(x))
    x0 = np.linspace([0, 0, 0], [1, 1, 1], 200)
    result = way(fun, BOX, x0=x0, max_time=0.03, constraints=constraints, rng=1)
    assert result.status is Status.MAX_TIME
    assert result.nfev == len(fun.calls) < 100


@each_solver
def test_the_callback_can_end_the_run(solve):
    def raising(result):
        raise StopIteration

    for callback in (lambda result: True, raising):
        fun = Recorded()
        result = solve(fun, BOX, callback=callback, max_evals=5000, rng=1)
        assert_is_the_best_seen(result, fun)
        assert (result.status, result.success, result.nit) == (Status.CALLBACK, False, 1)


@each_solver
@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_nan_and_inf_rank_last(solve, bad):
    fun = Recorded(lambda x: bad if x[0] < 0.5 else bowl(x))
    result = solve(fun, BOX, x0=[0, 0, 0], max_evals=150, rng=1)
    assert not math.isfinite(fun.values[0])
    assert_is_the_best_seen(result, fun)
    assert result.success
    assert np.isfinite(fun.points).all()


@each_solver
def test_only_nan_is_a_failure_and_minus_inf_an_ending(solve):
    result = solve(lambda x: math.nan, BOX, max_evals=100, rng=1)
    assert not result.success
    assert math.isnan(result.fun)
    assert "only NaN" in result.message
    result = solve(lambda x: -math.inf if x[0] > 0.5 else 1.0, BOX, max_evals=5000, rng=1)
    assert (result.status, result.fun) == (Status.UNBOUNDED, -math.inf)
    assert result.x[0] > 0.5
    assert "-inf" in result.message


@each_method
@pytest.mark.parametrize("value", [0.0, math.nan, math.inf, 1.7e308])
def test_a_constant_objective_ends_and_every_step_evaluates(method, value):
    optimizer = dptcfa.Optimizer(BOX, method=method, max_evals=1500, rng=1)
    while not optimizer.done:
        points = optimizer.ask()
        assert len(points) > 0
        assert ((points >= -1) & (points <= 2)).all()
        optimizer.tell(np.full(len(points), value))
    assert optimizer.result.success == math.isfinite(value)


def test_the_default_method_ends_on_a_constant_with_no_limit():
    assert dptcfa.minimize(lambda x: 1.0, BOX, rng=1).status is Status.CONVERGED


@pytest.mark.parametrize(
    ("offset", "scale", "error"), [(0, 1, 1e-7), (1e6, 1, 1e-4), (0, 1e-12, 1e-7), (0, 1e100, 1e-7)]
)
def test_the_default_method_ignores_the_offset_and_scale_of_values(offset, scale, error):
    result = dptcfa.minimize(lambda x: offset + scale * bowl(x), BOX, rng=1)
    np.testing.assert_allclose(result.x, 0.3, atol=error, rtol=0)


def test_the_default_method_scales_each_variable_by_its_width():
    widths = np.array([1e-6, 1e6, 1.0])
    result = dptcfa.minimize(lambda x: bowl(x / widths), [(0, w) for w in widths], rng=1)
    np.testing.assert_allclose(result.x / widths, 0.3, atol=1e-7, rtol=0)


@each("way", PYTHON_WAYS)
@pytest.mark.parametrize(
    "three",
    [3, np.float32(3), np.int8(3), np.array(3.0), np.array([3]), [3.0], Fraction(3)],
    ids=repr,
)
def test_any_one_real_number_is_accepted(way, three):
    result = way(lambda x: three, BOX, max_evals=5, rng=1)
    assert type(result.fun) is float
    assert result.fun == 3


@each("way", PYTHON_WAYS)
@pytest.mark.parametrize(
    ("returned", "named"),
    [
        (None, "None"),
        (1j, "1j"),
        (np.complex128(1), "complex"),
        ("3", "'3'"),
        (np.ones(2), r"shape \(.*2"),
        (np.ones(0), r"shape \(.*0"),
    ],
)
def test_other_returns_are_refused_at_once_by_name(way, returned, named):
    fun = Recorded(lambda x: returned)
    with pytest.raises((TypeError, ValueError), match=named):
        way(fun, BOX, x0=[0, 0, 0], rng=1)
    assert len(fun.calls) == 1


@each_solver
def test_writing_to_x_changes_nothing(solve):
    def scribbling(x):
        value = ripples(x)
        x[:] = np.nan
        return value

    for constraints in ((), CONSTRAINTS):
        options = {"constraints": constraints, "max_evals": 100, "rng": 1}
        assert bits(solve(scribbling, BOX, **options)) == bits(solve(ripples, BOX, **options))


@each_python_solver
def test_kept_arrays_stay_as_they_were(solve):
    kept = []
    solve(lambda x: kept.append((x[1:], x.copy())) or bowl(x), BOX, max_evals=100, rng=1)
    assert len(kept) == 100
    assert all((view == copy[1:]).all() for view, copy in kept)


def test_changing_a_result_or_an_argument_changes_no_run():
    def scribbling(result):
        result.x[:] = np.nan
        result.history.fun[:] = np.nan

    bounds, x0 = np.array(BOX), np.zeros(3)
    optimizer = dptcfa.Optimizer(
        bounds, x0=x0, max_evals=900, rng=1, history=True, callback=scribbling
    )
    bounds[:] = x0[:] = np.nan
    untouched = dptcfa.minimize(bowl, BOX, x0=[0, 0, 0], max_evals=900, rng=1, history=True)
    assert bits(optimizer.run(bowl)) == bits(untouched)


@each_python_solver
@pytest.mark.parametrize("kind", [LookupError, StopIteration, TimeoutError, KeyboardInterrupt])
def test_the_objectives_exception_reaches_the_caller(solve, kind):
    error = kind("from the objective")
    with pytest.raises(kind) as raised:
        solve(failing_after(5, error), BOX, max_evals=100, rng=1)
    assert raised.value is error


@each_method
@each_problem
def test_after_an_exception_the_best_is_kept_and_the_run_goes_on(method, problem):
    options = {"method": method, "max_evals": 200, "rng": 1, "history": True, **problem}
    fun = Recorded(failing_after(77, OSError()))
    optimizer = dptcfa.Optimizer(**options)
    with pytest.raises(OSError):
        optimizer.run(fun)
    assert (optimizer.result.status, optimizer.done) == (Status.RUNNING, False)
    assert bits(optimizer.result)[:2] == bits(best_of_first(77, **options))[:2]
    assert bits(optimizer.run(fun)) == bits(dptcfa.minimize(bowl, **options))
    assert len(fun.calls) == 200


def best_of_first(count, **options):
    """Reaches the same state by another road: `stop` from inside the objective."""
    optimizer = dptcfa.Optimizer(**options)
    calls = itertools.count(1)
    return optimizer.run(lambda x: (next(calls) == count and optimizer.stop()) or bowl(x))


@each_main_method
def test_a_vectorized_objective_that_raises_loses_only_its_batch(method):
    options = {"method": method, "max_evals": 200, "rng": 1}
    fun = by_columns(failing_after(77, OSError()))
    optimizer = dptcfa.Optimizer(BOX, **options)
    with pytest.raises(OSError):
        optimizer.run(fun, vectorized=True)
    assert bowl(optimizer.result.x) == optimizer.result.fun
    assert bits(optimizer.run(fun, vectorized=True)) == bits(dptcfa.minimize(bowl, BOX, **options))


@each_method
def test_every_form_of_bounds_gives_the_same_run(method):
    forms = [
        [(-1, 2), (0, 5)],
        ((-1.0, 2.0), [0, 5]),
        np.array([[-1, 2], [0, 5]], np.int8),
        np.array([[-1, 0], [2, 5]], np.float32).T,
        np.array([[0, 5], [-1, 2]], ">f8")[::-1],
        zip([-1, 0], [2, 5], strict=True),
        SimpleNamespace(lb=[-1, 0], ub=[2, 5]),
    ]
    runs = {bits(dptcfa.minimize(bowl, form, method=method, max_evals=99, rng=1)) for form in forms}
    assert len(runs) == 1


def test_scipys_bounds_work():
    bounds = pytest.importorskip("scipy.optimize").Bounds
    options = {"x0": [0, 0, 0], "max_evals": 99, "rng": 1}
    expected = bits(dptcfa.minimize(bowl, BOX, **options))
    assert bits(dptcfa.minimize(bowl, bounds([-1] * 3, [2] * 3), **options)) == expected
    assert bits(dptcfa.minimize(bowl, bounds(-1, 2), **options)) == expected


@each_solver
def test_one_variable_works(solve):
    result = solve(bowl, [(-1, 2)], max_evals=100, rng=1)
    assert result.x.shape == (1,)
    assert result.fun < 0.01


_ends = st.floats(-8e307, 8e307) | st.floats(-10, 10) | st.sampled_from([0.1, 5e-324, -1e-300])


@st.composite
def _intervals(draw):
    low = draw(_ends)
    return sorted([low, draw(_ends | st.just(math.nextafter(low, math.inf)))])


@each_method
@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(st.lists(_intervals(), min_size=1, max_size=9), st.sampled_from([-1, 1]), st.booleans())
def test_no_point_is_outside_the_box_by_one_rounding_step(method, bounds, slope, log_scale):
    low, high = np.array(bounds).T
    fun = Recorded(lambda x: slope * sum(value / 16 for value in x.tolist()))
    log_scale = log_scale & (low > 0)
    dptcfa.minimize(fun, bounds, log_scale=log_scale, method=method, max_evals=500, rng=1)
    assert ((low <= fun.points) & (fun.points <= high)).all()


@each_solver
def test_a_fixed_variable_is_exact_and_costs_nothing(solve):
    fun = Recorded(lambda x: bowl(x[1:4]))
    result = solve(fun, [(0.1, 0.1), *BOX, (-1e300, -1e300)], max_evals=100, rng=1)
    assert (fun.points[:, [0, 4]] == [0.1, -1e300]).all()
    assert (result.x[1:4] == solve(bowl, BOX, max_evals=100, rng=1).x).all()

    fun = Recorded()
    result = solve(fun, [(0.1, 0.1), (2, 2)], rng=1)
    assert fun.points.tolist() == [result.x.tolist()] == [[0.1, 2]]
    assert (result.status, result.success, result.nfev) == (Status.ALL_FIXED, True, 1)


@each_method
@pytest.mark.parametrize(
    ("pair", "shown"),
    [
        ((2, 1), "2.0, 1.0"),
        ((math.nan, 1), "nan, 1.0"),
        ((-math.inf, -math.inf), "-inf, -inf"),
        ((None, math.nan), "-inf, nan"),
    ],
)
def test_bad_bounds_are_refused_by_index_and_value(method, pair, shown):
    with pytest.raises(ValueError, match=rf"bounds\[1\] is \({shown}\)"):
        dptcfa.minimize(pytest.fail, [(0, 1), pair], method=method)


@pytest.mark.parametrize("value", [math.nextafter(2, 3), math.nan, -math.inf])
def test_x0_outside_is_refused_by_index_and_value(value):
    with pytest.raises(ValueError, match=rf"x0\[2\] is {value}, outside .* \(-1.0, 2.0\)"):
        dptcfa.minimize(pytest.fail, BOX, x0=[0, 0, value])
    with pytest.raises(ValueError, match=r"x0\[1, 2\]"):
        dptcfa.minimize(pytest.fail, BOX, x0=[[0, 0, 0], [0, 0, value]])


@each_solver
def test_x0_is_evaluated_first_and_unchanged(solve):
    x0 = [-1.0, 0.1 + 0.2, 7e-3]
    fun = Recorded()
    bounds = [(-1, 2), (-1e6, 1e6), (1e-3, 10)]
    solve(fun, bounds, x0=x0, log_scale=[False, False, True], max_evals=10, rng=1)
    assert fun.points[0].tolist() == x0


@each_method
def test_rows_of_x0_are_a_warm_start(method):
    x0 = 0.3 + 1e-3 * np.random.default_rng(0).standard_normal((100, 3))
    fun = Recorded()
    result = dptcfa.minimize(fun, BOX, x0=x0, method=method, max_evals=300, rng=1)
    assert (fun.points[:100] == x0).all()
    assert result.fun <= min(map(bowl, x0))


def test_a_misspelt_method_or_option_lists_the_choices():
    with pytest.raises(ValueError, match="'papre'") as raised:
        dptcfa.minimize(bowl, BOX, method="papre")
    assert all(repr(name) in str(raised.value) for name in METHODS if METHODS[name] == name)
    with pytest.raises(TypeError, match=r"'maxevals'.*max_evals.*workers"):
        dptcfa.minimize(bowl, BOX, maxevals=5)
    with pytest.raises(TypeError, match=r"'workers'.*max_evals"):
        dptcfa.Optimizer(BOX, workers=2)
    with pytest.raises(TypeError, match=r"'worker'.*workers"):
        dptcfa.Optimizer(BOX).run(bowl, worker=2)
    with pytest.raises(TypeError, match=r"'popsize'.*population_size"):
        dptcfa.Paper(popsize=5)
    with pytest.raises(ValueError, match=r"'immediate', 'deferred'.*'defered'"):
        dptcfa.Paper(updating="defered")

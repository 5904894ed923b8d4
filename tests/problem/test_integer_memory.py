"""Where all variables are integers, the default method evaluates no point twice."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ways import WAYS, Recorded, bits, bowl, each, ripples

import dptcfa
from dptcfa import Status
from dptcfa._checkpoint import inner
from dptcfa._core.engine.stores import MAX_POINTS

SQUARE = {"bounds": [(0, 3)] * 2, "integrality": True}


def n_distinct(fun):
    return len(np.unique(fun.points, axis=0))


@each("way", WAYS)
@pytest.mark.parametrize("max_evals", [None, 16, 1000])
def test_sixteen_points_take_sixteen_calls(way, max_evals):
    fun, options = Recorded(), {"max_evals": max_evals, "rng": 1, **SQUARE}
    result = way(fun, **options)
    assert len(fun.calls) == n_distinct(fun) == result.nfev == 16
    assert (result.status, result.success, result.x.tolist()) == (Status.EXHAUSTED, True, [0, 0])
    assert bits(result) == bits(dptcfa.minimize(bowl, **options))


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.tuples(st.integers(-3, 3), st.integers(0, 7)), min_size=1, max_size=4),
    st.booleans(),
    st.sampled_from([1, 5]),
)
def test_any_small_space_is_exhausted_and_its_minimum_found(ranges, log_scale, min_batch):
    bounds = [(low, low + extra) for low, extra in ranges] + [(1, 2)]
    points = np.array(list(itertools.product(*(range(a, b + 1) for a, b in bounds))), float)
    fun = Recorded(lambda x: math.sin(1e3 * bowl(x)))
    result = dptcfa.minimize(
        fun,
        [*bounds, (0.5, 0.5)],
        x0=[[*points[0], 0.5]] * 2,
        integrality=[True] * len(bounds) + [False],
        log_scale=[log_scale and low > 0 for low, _ in bounds] + [False],
        method=dptcfa.Adaptive(min_batch=min_batch),
        max_evals=10**6,
        rng=1,
    )
    assert len(fun.calls) == n_distinct(fun) == len(points)
    assert (result.status, result.fun) == (Status.EXHAUSTED, fun.values.min())


def test_a_large_space_spends_its_budget_on_new_points_across_releases(tmp_path, monkeypatch):
    fun = Recorded(ripples)
    options = {"bounds": [(-20, 20)] * 5, "integrality": True, "checkpoint": tmp_path / "run"}
    dptcfa.minimize(fun, max_evals=2000, rng=1, **options)
    monkeypatch.setattr(inner, "REVISION", "a later one")
    with pytest.warns(RuntimeWarning, match="restart"):
        dptcfa.minimize(fun, max_evals=4000, **options)
    assert len(fun.calls) == n_distinct(fun) == 4000


def test_withheld_points_count_as_tried():
    fun, half = Recorded(), SimpleNamespace(A=[1, 1], lb=4, ub=9, keep_feasible=True)
    result = dptcfa.minimize(fun, constraints=half, rng=1, **SQUARE)
    assert (result.status, len(fun.calls), result.x.tolist()) == (Status.EXHAUSTED, 6, [2, 2])


def test_the_memory_is_bounded():
    f = dptcfa.functions.get("schwefel_2_26", 8)
    optimizer = dptcfa.Optimizer(f.bounds, integrality=True, max_evals=MAX_POINTS + 9999, rng=1)
    assert optimizer.run(f).nfev == MAX_POINTS + 9999
    assert 0 < optimizer._run.gate.memory.n_known <= 9999


def test_the_papers_method_stays_as_published():
    result = dptcfa.minimize(bowl, method="paper", max_evals=100, rng=1, **SQUARE)
    assert (result.nfev, result.status) == (100, Status.MAX_EVALS)


@pytest.mark.parametrize("pair", [(None, None), (0, 10**7)])
def test_a_solved_problem_does_not_starve_for_new_points(pair):
    optimizer = dptcfa.Optimizer([pair], integrality=True, max_evals=3000, rng=1)
    assert optimizer.run(bowl).nfev == 3000
    assert optimizer._run.gate.n_tried < 30 * 3000


def test_integers_that_doubles_cannot_tell_apart_do_not_hang_the_run():
    result = dptcfa.minimize(bowl, [(1e17, 1e17 + 64)], integrality=True, max_evals=100, rng=1)
    assert result.nfev == 100

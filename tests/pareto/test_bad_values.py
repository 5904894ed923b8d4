"""Objectives without values, wrong counts of them, and options that are refused."""

import itertools
import math

import numpy as np
import pytest
from fronts import BOX, check_front, three_bowls, two_bowls
from ways import Recorded, drive, each

import dptcfa

RUN = {"max_evals": 600, "rng": 1}
WAYS = {
    "serial": lambda fun, **options: dptcfa.pareto(fun, BOX, **options),
    "map": lambda fun, **options: dptcfa.pareto(fun, BOX, workers=map, **options),
    "asynchronous": lambda fun, **options: dptcfa.pareto(fun, BOX, asynchronous=True, **options),
    "ask_tell": lambda fun, **options: drive(dptcfa.ParetoOptimizer(BOX, **options), fun),
}
each_way = each("solve", WAYS)


@each_way
@pytest.mark.parametrize(
    "bad", [(math.nan, -9), (-9, math.inf), (-math.inf, -9), math.nan, math.inf, [math.nan]]
)
def test_a_point_without_finite_values_ranks_last(solve, bad):
    front = solve(lambda x: bad if x[0] < 0.5 else two_bowls(x), x0=[0, 0, 0], **RUN)
    check_front(front, two_bowls)
    assert front.success
    assert front.x[:, 0].min() >= 0.5
    assert front.fun[-1, 1] < 0.01


@each_way
@pytest.mark.parametrize("bad", [(math.nan, 1), math.nan])
def test_with_no_values_at_all_the_result_says_so(solve, bad):
    front = solve(lambda x: bad, **RUN)
    assert (front.success, front.x.shape, len(front.fun)) == (False, (0, 3), 0)
    assert "No usable point" in front.message


@each_way
def test_the_count_may_come_late(solve):
    calls = itertools.count()
    front = solve(lambda x: math.nan if next(calls) < 100 else three_bowls(x), **RUN)
    check_front(front, three_bowls)
    assert front.fun.min(axis=0).max() < 0.1


def test_a_vectorized_function_may_give_a_lone_nan_for_each_point():
    calls = itertools.count()

    def fun(columns):
        is_down = next(calls) in (0, 5)
        return columns[0] * math.nan if is_down else np.transpose([*map(two_bowls, columns.T)])

    front = dptcfa.pareto(fun, BOX, vectorized=True, **RUN)
    check_front(front, two_bowls)
    assert front.success


@each_way
@pytest.mark.parametrize(("first", "later"), [(2, 3), (3, 2), (2, 1), (10, 11)])
def test_a_changing_count_names_both(solve, first, later):
    calls = itertools.count()
    with pytest.raises(ValueError, match=f"has {later} after {first}"):
        solve(lambda x: np.resize(x, first if next(calls) < 30 else later), **RUN)


def two_or_three(x):
    return three_bowls(x) if x[0] else two_bowls(x)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_workers_cannot_each_have_a_count_of_their_own(asynchronous):
    options = {"x0": [[0, 0, 0], [1, 1, 1]], "max_evals": 2, "asynchronous": asynchronous}
    with pytest.raises(ValueError, match=r"has (3 after 2|2 after 3)"):
        dptcfa.pareto(two_or_three, BOX, workers=2, **options)


@each_way
@pytest.mark.parametrize(
    ("value", "words"),
    [(1.0, "has 1. For one, use dptcfa.minimize"), ([1.0] * 11, "has 11"), ([], "has 0")],
)
def test_from_two_to_ten_objectives(solve, value, words):
    with pytest.raises(ValueError, match=words):
        solve(lambda x: value, **RUN)


@pytest.mark.parametrize("value", [None, "12", (1, None), (1, 2j), {"a": 1, "b": 2}])
def test_objectives_must_be_real_numbers(value):
    with pytest.raises((TypeError, ValueError), match="fun"):
        dptcfa.pareto(lambda x: value, BOX, **RUN)


@pytest.mark.parametrize(
    "name", ["target", "noisy", "jac", "history", "errordef", "confidence", "n_minima"]
)
def test_options_for_one_minimum_are_refused_with_a_reason(name):
    with pytest.raises(TypeError, match=f"pareto has no option '{name}': "):
        dptcfa.pareto(two_bowls, BOX, **{name: 1})
    with pytest.raises(TypeError, match=f"ParetoOptimizer has no option '{name}': "):
        dptcfa.ParetoOptimizer(BOX, **{name: 1})


@pytest.mark.parametrize("method", ["paper", "local", dptcfa.Paper()])
def test_other_methods_are_refused(method):
    fun = Recorded(two_bowls)
    with pytest.raises(ValueError, match="need the default method"):
        dptcfa.pareto(fun, BOX, method=method, x0=[0, 0, 0])
    assert not fun.calls


def test_a_misspelt_option_gets_a_hint():
    with pytest.raises(TypeError, match="max_evals"):
        dptcfa.pareto(two_bowls, BOX, maxevals=10)

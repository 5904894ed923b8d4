"""Variables that take one of a list of options."""

import enum
import itertools
import math
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ways import WAYS, Recorded, bits, each, each_method

import dptcfa
from dptcfa import Choice, Optimizer, Status
from dptcfa._problem.variables import Problem

quick = settings(max_examples=25, derandomize=True, deadline=None, database=None)

Finish = enum.Enum("Finish", "MATT GLOSS")
METALS, SIZES = ["tin", "gold", "iron"], [10, 1, 2.5, -0.1]
BOUNDS = [Choice(METALS), Choice(SIZES), (0, 1)]

atoms = st.none() | st.booleans() | st.integers(-9, 9) | st.text(max_size=2)
objects = atoms | st.tuples(atoms, atoms) | st.sampled_from([*Finish, min, max, np.tanh])
numbers = st.floats(allow_nan=False, allow_infinity=False)
option_lists = st.lists(objects, min_size=1, max_size=6, unique_by=repr) | st.lists(
    numbers, min_size=1, max_size=6, unique=True
)


def cost(x):
    return (x[0] != 1) + (x[1] - 2) ** 2 + (x[2] - 0.3) ** 2


@each_method
def test_x_holds_the_number_or_the_index(method):
    fun = Recorded(cost)
    dptcfa.minimize(fun, BOUNDS, method=method, max_evals=300, rng=1)
    assert (set(fun.points[:, 0]), set(fun.points[:, 1])) == ({0, 1, 2}, set(SIZES))


@each("way", WAYS)
def test_every_way_makes_the_same_run(way):
    options = {"x0": ["iron", 10, 0.5], "max_evals": 150, "rng": 1}
    assert bits(way(cost, BOUNDS, **options)) == bits(dptcfa.minimize(cost, BOUNDS, **options))


def test_a_numba_objective_makes_the_same_run():
    compiled = pytest.importorskip("numba").njit(cost)
    one, other = (dptcfa.minimize(f, BOUNDS, max_evals=150, rng=1) for f in (compiled, cost))
    assert bits(one) == bits(other)


@quick
@given(option_lists, st.randoms(use_true_random=False), st.sampled_from([False, True, "paper"]))
def test_the_order_of_the_options_changes_no_run(options, random, kind):
    def seen(listed):
        def fun(p):
            calls.append(repr(p))
            return worth[repr(p["a"])] + (p["b"] - 0.3) ** 2

        calls, bounds = [], {"a": Choice(listed), "b": (0, 1)}
        how = {"method": kind} if kind == "paper" else {"asynchronous": kind}
        dptcfa.minimize(fun, bounds, named=True, max_evals=120, rng=1, **how)
        return calls

    worth = {repr(option): random.random() for option in options}
    assert seen(options) == seen(random.sample(options, len(options)))


@quick
@given(st.lists(option_lists, min_size=1, max_size=2), st.booleans())
def test_a_finite_space_is_tried_once_and_whole(lists, asynchronous):
    calls, bounds = [], dict(enumerate(map(Choice, lists))) | {"n": (1, 2)}
    result = dptcfa.minimize(
        lambda p: calls.append(repr(tuple(p.values()))) or len(calls) % 3,
        bounds,
        named=True,
        integrality={"n": True},
        asynchronous=asynchronous,
        target=-1,
        rng=1,
    )
    assert result.status is Status.EXHAUSTED
    assert sorted(calls) == sorted(map(repr, itertools.product(*lists, [1, 2])))


@quick
@given(option_lists, st.sampled_from([None, False, True]))
def test_each_option_has_its_place(options, ordered):
    problem = Problem({"fixed": (2, 2), "a": Choice(options, ordered)})
    rows = problem.read_points([{"a": option, "fixed": 2} for option in options])
    assert problem.contains(rows)
    assert [repr(problem.params(x)["a"]) for x in rows] == list(map(repr, options))
    assert (problem.space.decode_rows(problem.to_box(rows)) == rows).all()


@pytest.mark.parametrize(
    ("choice", "by_place", "n_unordered"),
    [
        (Choice([5, 1, 2]), [1, 2, 5], 0),
        (Choice({5, 1, 2}, ordered=False), [1, 2, 5], 1),
        (Choice(np.array([0.5, 0.25])), [0.25, 0.5], 0),
        (Choice([Fraction(1, 2), np.int8(0)]), [0, 0.5], 0),
        (Choice(["mid", "high", "top"], ordered=True), [0, 1, 2], 0),
        (Choice({"b": 1, "a": 2}), [1, 0], 1),
        (Choice([True, False]), [1, 0], 1),
        (Choice(Finish), [1, 0], 1),
    ],
)
def test_what_the_searchers_see(choice, by_place, n_unordered):
    space = Problem([choice]).space
    assert space.decode_rows(np.arange(len(by_place) + 0.0)[:, None]).ravel().tolist() == by_place
    assert space.box.n_unordered == n_unordered


def test_one_option_fixes_the_variable():
    result = dptcfa.minimize(sum, {"a": Choice(["tin"]), "b": Choice([7])})
    assert (result.status, result.x.tolist()) == (Status.ALL_FIXED, [0, 7])
    assert result.params == {"a": "tin", "b": 7}


@pytest.mark.parametrize(
    ("arguments", "match"),
    [
        (([],), "at least one"),
        (("tin",), "list of options"),
        ((3,), "list of options"),
        (([1, 2], 3), "as one list"),
        (({"tin", "gold"},), "not a set"),
        (([1, 2, 1.0],), "1.0 twice"),
        (([0.0, -0.0],), "twice"),
        ((["a", None, np.str_("a")],), "'a' twice"),
        (([2**60, 2**60 + 1],), "as doubles"),
        (([1, math.nan],), "NaN"),
        ((["a", math.nan],), "NaN"),
        (([1, math.inf],), "finite"),
        (([1, 10**400],), "finite"),
        ((itertools.count(),), "limit of 100,000"),
    ],
)
def test_bad_options(arguments, match):
    with pytest.raises((TypeError, ValueError), match=match):
        Choice(*arguments)


@pytest.mark.parametrize(
    "entry", [["a", "b"], [1, 2, 5], ("a", None), {"a", "b"}, range(5), np.arange(3), Finish]
)
def test_a_list_in_place_of_a_pair_names_choice(entry):
    for bounds in ([entry], [entry, entry], [(0, 1), entry], {"a": entry}, [Choice([1]), entry]):
        with pytest.raises(ValueError, match=r"dptcfa\.Choice"):
            Optimizer(bounds)


def test_a_pair_of_booleans_is_a_range_with_a_warning():
    with pytest.warns(RuntimeWarning, match=r"bounds\['on'\].*Choice"):
        Optimizer({"on": [False, True]})
    with pytest.raises(ValueError, match="Choice"):
        Optimizer({"on": [True, False]})
    assert Optimizer([[False, True]], integrality=True, x0=[1]).ask().tolist() == [[1]]


def test_masks_pass_over_a_choice():
    bounds = [*BOUNDS[:2], (1, 9)]
    runs = [
        bits(dptcfa.minimize(cost, bounds, integrality=mask, log_scale=mask, max_evals=50, rng=1))
        for mask in (True, [True, False, True], [False, False, True])
    ]
    assert len(set(runs)) == 1
    with pytest.raises(ValueError, match=r"bounds\[1\] is Choice.*integrality"):
        Optimizer(bounds, integrality=[False, True, False])


@pytest.mark.parametrize(
    "x0",
    [
        [1, 2.5, 0.5],
        np.array([1, 2.5, 0.5]),
        ["gold", 2.5, 0.5],
        [("gold", 2.5000001, 0.5)],
        {"width": 0.5, "size": 2.5, "metal": "gold"},
        [{"width": 0.5, "size": 2.5, "metal": "gold"}],
    ],
)
def test_the_forms_of_a_point(x0):
    bounds = dict(zip(["metal", "size", "width"], BOUNDS, strict=True))
    assert Optimizer(bounds, x0=x0).ask().tolist() == [[1, 2.5, 0.5]]
    optimizer = Optimizer(bounds, asynchronous=True)
    optimizer.tell([0], points=x0)
    assert optimizer.result.params == {"metal": "gold", "size": 2.5, "width": 0.5}


def test_a_table_of_points_holds_options():
    table = pytest.importorskip("pandas").DataFrame(
        {"size": [1, 10], "depth": [None, 1]}, dtype=object
    )
    bounds = {"depth": Choice([1, None]), "size": Choice(SIZES)}
    assert Optimizer(bounds, x0=table).ask().tolist() == [[1, 1], [0, 10]]
    assert Optimizer(bounds, x0=table.iloc[1]).ask().tolist() == [[0, 10]]
    optimizer = Optimizer({"depth": bounds["depth"]}, asynchronous=True)
    optimizer.tell([1, 2], points=table[["depth"]])
    assert optimizer.result.params == {"depth": None}


def test_an_option_that_looks_like_a_point_or_an_index():
    bounds = [Choice([(8,), (8, 8)]), Choice([True, False])]
    assert Optimizer(bounds, x0=[(8, 8), True]).ask().tolist() == [[1, 0]]
    assert Optimizer(bounds, x0=[[(8,), False], [1, 0]]).ask().tolist() == [[0, 1], [1, 0]]


@pytest.mark.parametrize(
    "point", [["lead", 1, 0], [3, 1, 0], [0.5, 1, 0], [0, 2, 0], [0, "1", 0], [0, math.nan, 0]]
)
def test_a_point_with_no_such_option(point):
    with pytest.raises(ValueError, match=r"x0 has .* an option of Choice"):
        Optimizer(BOUNDS, x0=point)
    with pytest.raises(ValueError, match=r"points has .* an option of Choice"):
        Optimizer(BOUNDS, asynchronous=True).tell([0], points=[point])


def test_a_linear_constraint_takes_numbers_and_switches_but_no_index():
    limit = SimpleNamespace(A=[[1, 1]], lb=-np.inf, ub=3)
    result = dptcfa.minimize(
        lambda x: -x.sum(), [Choice([False, True]), Choice(SIZES)], constraints=limit, rng=1
    )
    assert result.x.tolist() == [0, 2.5]
    with pytest.raises(ValueError, match=r"linear in bounds\[0\].*index"):
        Optimizer([Choice([True, False]), Choice(SIZES)], constraints=limit)


def test_what_takes_pairs_only_says_so():
    pytest.importorskip("scipy")
    bounds, never = [Choice(SIZES), (0, 1)], lambda *_: pytest.fail("called")
    for call in (
        lambda: dptcfa.minimize(never, bounds, x0=[1, 0], method="local"),
        lambda: dptcfa.fit_many(never, np.ones((2, 5)), bounds),
        lambda: dptcfa.fit_many(never, np.ones((2, 5)), {"a": BOUNDS[0]}, x0={"a": "tin"}),
        lambda: dptcfa.compat.differential_evolution(never, bounds),
        lambda: dptcfa.compat.curve_fit(never, [1, 2], [1, 2], p0=[1, 0], bounds=bounds),
        lambda: dptcfa.scipy_method(never, [1, 0], bounds=bounds),
    ):
        with pytest.raises(ValueError, match="a Choice"):
            call()

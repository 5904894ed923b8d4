"""An ordinary slip gets the right result, or a message that names it."""

from collections import namedtuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ways import BOX, bits, bowl

import dptcfa

SHORT = {"max_evals": 40, "rng": 1}
NAMED = {"rate": (0.01, 1), "count": (2, 9), "shift": (None, 5)}


def run(bounds, **options):
    return bits(dptcfa.minimize(bowl, bounds, history=True, **SHORT, **options))


@pytest.mark.parametrize(
    "bounds",
    [
        ([0, 0], [5, 5]),
        ((0, 0), (5, 5)),
        [[0, 0], [5, 5]],
        ([0, 0], [5, 10]),
        (np.array([0, 1]), np.array([5, 10])),
        {"lower": [0, 1], "upper": [5, 10]},
    ],
)
def test_lows_and_highs_of_two_variables_get_a_warning_and_are_read_as_pairs(bounds):
    with pytest.warns(RuntimeWarning, match="pair for each variable") as caught:
        found = run(bounds)
    assert [warning.filename for warning in caught] == [__file__]
    assert found == run([tuple(pair) for pair in getattr(bounds, "values", lambda: bounds)()])


@pytest.mark.parametrize(
    "bounds",
    [
        [(0, 0), (5, 5)],
        ((0, 1), (5, 10)),
        [[0, 0], [5, 10]],
        ([-5, 5], [-5, 5]),
        np.array([[0, 0], [5, 5]]),
        {"a": [0, 1], "b": [5, 10]},
    ],
)
def test_plain_pairs_get_none(bounds):
    assert run(bounds) == run([tuple(pair) for pair in getattr(bounds, "values", lambda: bounds)()])


def test_a_named_tuple_of_ends_is_lows_and_highs():
    assert run(namedtuple("Ends", "lb ub")([0, 0], [5, 6])) == run([(0, 5), (0, 6)])


@pytest.mark.parametrize("bounds", [([0, 0, 0], [5, 5, 5]), (0, [5, 5, 5]), (0, 5)])
def test_other_lows_and_highs_are_refused_with_the_remedy(bounds):
    with pytest.raises(ValueError, match=r"pair.*zip\(lows, highs\)"):
        run(bounds)


@pytest.mark.parametrize("option", ["integrality", "log_scale"])
def test_an_index_for_a_mask(option):
    bounds = [(1, 4)] * 3
    for index in (0, 1):
        with pytest.warns(RuntimeWarning, match=rf"{option}=\[{index}\].*all 3.*index"):
            found = run(bounds, **{option: [index]})
        assert found == run(bounds, **{option: [bool(index)]}) == run(bounds, **{option: index})
    with pytest.raises(ValueError, match="no indices"):
        run(bounds, **{option: [0, 2]})


def test_a_dict_and_a_series_of_pairs_are_taken_in_their_order():
    pandas = pytest.importorskip("pandas")
    pairs = list(NAMED.values())
    x0 = pandas.Series({"c": 0.5, "b": 3, "a": -1})
    assert run(pandas.Series(pairs), x0=x0) == run(pairs, x0=[0.5, 3, -1])
    for bounds in (NAMED, NAMED.values(), pandas.Series(NAMED), pandas.Series(pairs, [2, 0, 1])):
        assert run(bounds) == run(pairs)
    start = pandas.Series({"shift": -1, "rate": 0.5, "count": 3})
    assert run(pandas.Series(NAMED), x0=start) == run(pairs, x0=[0.5, 3, -1])


@settings(derandomize=True, max_examples=10, deadline=None)
@given(st.permutations(list({"rate": 0.5, "count": 3, "shift": -1}.items())))
def test_named_options_follow_the_names_of_the_bounds(start):
    masks = {"integrality": {"count": True}, "log_scale": {"rate": True}}
    found = run(NAMED, x0=dict(start), **masks)
    masks = {"integrality": [False, True, False], "log_scale": [True, False, False]}
    assert found == run(list(NAMED.values()), x0=[0.5, 3, -1], **masks)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"x0": {"rate": 0.5, "count": 3}}, "no value for 'shift'"),
        ({"integrality": {"cuont": True}}, "names 'cuont'"),
    ],
)
def test_names_that_do_not_match(options, cause):
    with pytest.raises(ValueError, match=cause):
        run(NAMED, **options)


@pytest.mark.parametrize(
    ("theirs", "advice"),
    [
        ("seed", "use rng"),
        ("random_state", "use rng"),
        ("maxiter", "use max_evals"),
        ("maxfev", "use max_evals"),
        ("max_eval", "use max_evals"),
        ("timeout", "use max_time"),
        ("disp", "use progress"),
        ("p0", "use x0"),
        ("tol", "target stops it"),
        ("popsize", "Coming from differential_evolution.*docs/scipy.md"),
    ],
)
def test_another_librarys_option_is_answered_with_ours(theirs, advice):
    with pytest.raises(TypeError, match=f"no option '{theirs}': .*{advice}"):
        dptcfa.minimize(bowl, BOX, **{theirs: 1})
    with pytest.raises(TypeError, match=f"no option '{theirs}': .*{advice}"):
        dptcfa.Optimizer(BOX, **{theirs: 1})


def test_no_option_is_advised_where_it_is_not_taken():
    with pytest.raises(TypeError, match=r"no option 'seed'\. Its"):
        dptcfa.Optimizer(BOX).run(bowl, seed=1)
    with pytest.raises(TypeError, match="pass it to run"):
        dptcfa.Optimizer(BOX, workers=2)


def test_an_entry_that_is_no_pair_is_named():
    with pytest.raises(ValueError, match=r"bounds\['count'\] is 3$"):
        run({**NAMED, "count": 3})
    with pytest.raises(ValueError, match=r"bounds\[2\] is \(0, 1, 5\)\. For .*Choice"):
        run([(0, 1), (0, 1), (0, 1, 5)])


def test_a_table_on_its_side_gets_a_warning():
    table = pytest.importorskip("pandas").DataFrame({"low": [0, 1], "high": [5, 10]})
    assert run(table) == run([(0, 5), (1, 10)])
    with pytest.warns(RuntimeWarning, match="pair for each variable"):
        run(table.T)

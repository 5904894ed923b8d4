"""Names and choices in files and pickles."""

import copy
import enum
import json
import pickle
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ways import bits, failing_after

import dptcfa
from dptcfa import Choice, Optimizer
from dptcfa._checkpoint import container
from dptcfa._problem.options import describe, restore

BOUNDS = {"metal": Choice(["tin", "gold", None]), "size": Choice([5, 1, 2.5]), "width": (0, 1)}
Finish = enum.Enum("Finish", "MATT GLOSS")


@dataclass
class Alloy:
    density: float


def cost(p):
    return (p["metal"] != "gold") + (p["size"] - 2) ** 2 + (p["width"] - 0.3) ** 2


def begun(path, bounds=BOUNDS, fun=cost, **options):
    return dptcfa.minimize(fun, bounds, named=True, max_evals=30, rng=1, checkpoint=path, **options)


@pytest.mark.parametrize("options", [{}, {"asynchronous": True}, {"method": "paper"}])
def test_a_broken_run_ends_as_a_whole_one(tmp_path, options):
    options = {"named": True, "max_evals": 200, "rng": 1, **options}
    whole, path = dptcfa.minimize(cost, BOUNDS, **options), tmp_path / "run"
    with pytest.raises(OSError, match="power cut"):
        failing = failing_after(70, OSError("power cut"), cost)
        dptcfa.minimize(failing, BOUNDS, checkpoint=path, **options)
    loaded = Optimizer.load(path)
    twins = [loaded, copy.deepcopy(loaded), pickle.loads(pickle.dumps(loaded))]
    results = [twin.run(cost) for twin in twins]
    reordered = BOUNDS | {"size": Choice([1, 2.5, 5])}
    results.append(dptcfa.minimize(cost, reordered, checkpoint=path, **options))
    assert [(bits(one), one.params) for one in results] == [(bits(whole), whole.params)] * 4


@pytest.mark.parametrize(
    ("bounds", "match"),
    [
        (
            BOUNDS | {"metal": Choice(["tin", "lead", None])},
            "other options.*'metal'.*has the option 'gold'",
        ),
        (BOUNDS | {"metal": Choice(["gold", "tin", None])}, "other options.*another order"),
        (BOUNDS | {"metal": Choice(["tin", "gold", None], ordered=True)}, "ordered=False"),
        (BOUNDS | {"size": Choice([5, 1, 3])}, "other options.*'size'"),
        (BOUNDS | {"size": (1, 5)}, r"other bounds.*'size'\] is Choice"),
        (BOUNDS | {"width": Choice([0, 1])}, "other bounds.*not Choice"),
        (dict(reversed(BOUNDS.items())), "other names.*'metal', not 'width'"),
    ],
)
def test_other_variables_are_refused(tmp_path, bounds, match):
    begun(path := tmp_path / "run")
    content = path.read_bytes()
    with pytest.raises(ValueError, match=match):
        begun(path, bounds, pytest.fail)
    with pytest.raises(ValueError, match=match):
        Optimizer.load(path, bounds=bounds)
    assert path.read_bytes() == content


def test_a_long_list_is_refused_by_the_option_that_differs(tmp_path):
    sizes = list(range(50))
    begun(path := tmp_path / "run", BOUNDS | {"size": Choice(sizes)})
    with pytest.raises(ValueError, match=r"has the option 30$"):
        begun(path, BOUNDS | {"size": Choice([*sizes[:30], 30.5, *sizes[31:]])})


def test_a_run_may_gain_names(tmp_path):
    first = dptcfa.minimize(sum, list(BOUNDS.values()), max_evals=30, checkpoint=tmp_path / "run")
    again = dptcfa.minimize(sum, BOUNDS, max_evals=30, checkpoint=tmp_path / "run")
    assert (first.params, again.params["width"]) == (None, first.x[2])


@pytest.mark.parametrize(
    "options",
    [list(Finish), [Alloy(2), Alloy(1)], [lambda: 1, lambda: 2], [Decimal("0.1"), Decimal("0.2")]],
)
def test_objects_come_back_with_the_bounds(tmp_path, options):
    def fun(p):
        return (p["kind"] is not options[1]) + p["width"]

    bounds, path = {"kind": Choice(options), "width": (0, 1)}, tmp_path / "run"
    first = begun(path, bounds, fun)
    loaded = copy.deepcopy(Optimizer.load(path, max_evals=60))
    assert isinstance(loaded.result.params["kind"], str | float)
    for go_on in (loaded.ask, lambda: loaded.run(pytest.fail)):
        with pytest.raises(ValueError, match=r"objects.*bounds=\.\.\."):
            go_on()
    loaded.save(path)
    whole = Optimizer.load(path, bounds=bounds)
    assert whole.result.params == first.params == copy.copy(whole).result.params
    assert whole.run(fun).params["kind"] is options[1]
    assert begun(path, bounds, fun).params == first.params


def test_an_option_that_the_run_changes_is_still_the_same(tmp_path):
    def run():
        bounds = {"alloy": Choice([Alloy(1), Alloy(2)]), "width": (0, 1)}
        return begun(tmp_path / "run", bounds, lambda p: setattr(p["alloy"], "density", 0) or 1)

    assert bits(run()) == bits(run())


def test_a_fit_resumes(tmp_path):
    def run(max_evals):
        options = {"named": True, "max_evals": max_evals, "rng": 1, "checkpoint": tmp_path / "run"}
        return dptcfa.fit(lambda p: [cost(p), p["width"] - 0.3, 0.1], BOUNDS, **options)

    assert run(20).nfev <= 20
    assert run(500).params == {"metal": "gold", "size": 2.5, "width": pytest.approx(0.3, abs=1e-3)}


plain = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.tuples(inner, inner) | st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=6,
)


@settings(max_examples=50, derandomize=True, deadline=None, database=None)
@given(plain)
def test_plain_options_pass_through_json_whole(option):
    assert repr(restore(json.loads(json.dumps(describe(option), allow_nan=False)))) == repr(option)


@pytest.mark.parametrize(
    "fields",
    [
        {"names": ["a"]},
        {"names": [{"list": []}] * 3},
        {"names": None},
        {"choices": [{"variable": 9, "ordered": True, "options": [1]}]},
        {"choices": [{"variable": 1, "ordered": True, "options": [1, 7]}]},
        {"choices": [{"variable": 0, "ordered": True, "options": [{"code": "1"}]}]},
    ],
)
def test_senseless_variables_are_refused(tmp_path, fields):
    begun(path := tmp_path / "run")
    header, arrays = container.unpack(path.read_bytes())
    text = json.dumps(json.loads(arrays["variables"].tobytes()) | fields).encode()
    path.write_bytes(container.pack(header, arrays | {"variables": np.frombuffer(text, np.uint8)}))
    with pytest.raises(ValueError, match="is damaged"):
        Optimizer.load(path)

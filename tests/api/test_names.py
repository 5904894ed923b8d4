"""`named=True`, `result.params`, and names in what a run says."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from ways import as_c_function, bits, drive

import dptcfa
from dptcfa import Choice, Optimizer

BOUNDS = {"metal": Choice(["tin", "gold"]), "size": Choice([8, 2]), "ribs": (0, 6), "width": (0, 1)}
OPTIONS = {"integrality": {"ribs": True}, "max_evals": 200, "rng": 1}
WIDE = {"type": "ineq", "fun": lambda p, least: p["width"] - least, "args": (0.5,)}
T = np.linspace(0, 3, 30)
SHAPES = {"shape": Choice([np.sin, np.tanh, np.exp]), "rate": Choice([1, 2, 5]), "height": (0, 9)}
DATA = 3 * np.tanh(2 * T) + np.random.default_rng(0).normal(0, 0.01, 30)


def cost(p):
    return (p["metal"] != "gold") + p["size"] + abs(p["ribs"] - 4) + p["width"] * p["width"]


def residuals(p):
    return p["height"] * p["shape"](p["rate"] * T) - DATA


def run(fun=cost, **options):
    return dptcfa.minimize(fun, BOUNDS, named=True, **OPTIONS | options)


def test_each_function_and_result_gets_options_and_ints():
    seen = []
    result = run(
        lambda p, extra: seen.append(p) or cost(p) + extra,
        args=(1,),
        constraints=[WIDE, SimpleNamespace(fun=lambda p: seen.append(p) or 0, lb=-1, ub=1)],
        callback=lambda so_far: seen.append(so_far.params),
        max_evals=1500,
    )
    assert {tuple(map(type, p.values())) for p in seen} == {(str, int, int, float)}
    assert result.params == {"metal": "gold", "size": 2, "ribs": 4, "width": pytest.approx(0.5)}


def test_names_change_no_run():
    def of_array(x):
        return cost(dict(zip(BOUNDS, [["tin", "gold"][int(x[0])], *x[1:]], strict=True)))

    plain = dptcfa.minimize(of_array, BOUNDS, **OPTIONS)
    assert (bits(plain), plain.params) == (bits(run()), run().params)
    assert pickle.loads(pickle.dumps(plain)).params == plain.params
    assert dptcfa.minimize(sum, [(0, 1)], max_evals=1).params is None


def test_every_way_makes_the_same_run():
    with ThreadPoolExecutor(2) as pool:
        ways = [{"vectorized": True}, {"workers": pool}, {"workers": map}, {}]
        results = [run(constraints=WIDE, **way) for way in ways]
    results.append(drive(Optimizer(BOUNDS, named=True, constraints=WIDE, **OPTIONS), cost))
    assert len(set(map(bits, results))) == 1


def test_processes_get_dicts_too():
    pytest.importorskip("loky")
    options = {"workers": 2, "asynchronous": True, "constraints": WIDE, "max_evals": 40}
    result = run(lambda p: p["ribs"] * len(p["metal"]), **options)
    assert result.fun == result.params["ribs"] * len(result.params["metal"])
    assert result.maxcv == max(0.5 - result.params["width"], 0)


def test_a_vectorized_function_gets_an_array_for_each_name():
    def fun(p):
        seen.append({name: array.dtype.kind for name, array in p.items()})
        return p["width"]

    seen, more = [], {"on": Choice([True, False]), "layers": Choice([(8, 8), (4, 4)])}
    dptcfa.minimize(fun, BOUNDS | more, named=True, vectorized=True, **OPTIONS)
    assert "".join(seen[-1].values()) == "UiifbO"


def test_noise():
    random = np.random.default_rng(0)
    result = run(lambda p: cost(p) + random.normal(0, 0.05), noisy=True, max_evals=1000)
    assert (result.params["size"], 0 < result.fun_error < 0.05) == (2, True)


@pytest.mark.parametrize("bounds", [BOUNDS, {"width": (0, 1)}, {"metal": BOUNDS["metal"]}])
def test_told_dicts_are_the_points_that_are_out(bounds):
    optimizer = Optimizer(bounds, named=True, asynchronous=True, max_evals=2, rng=1)
    assert list(optimizer.result.params) == list(bounds)
    first, second = optimizer.ask(2)
    optimizer.tell([1, 2], points=[dict(reversed(second.items())), first])
    assert (optimizer.done, optimizer.result.params) == (True, second)
    assert not optimizer._run.pending.out


def test_a_linear_constraint_acts_on_x():
    limit = SimpleNamespace(A=[[0, 1, 1, 0]], lb=-np.inf, ub=5)
    assert run(constraints=limit, max_evals=1000).params["ribs"] == 3


def test_what_cannot_take_a_dict_is_refused():
    compiled = as_c_function(pytest.fail)
    for call in (
        lambda: run(compiled),
        lambda: run(dptcfa.functions.get("sphere", 4)),
        lambda: run(pytest.fail, constraints={"type": "eq", "fun": compiled}),
    ):
        with pytest.raises(TypeError, match=r"named=True passes a dict, but .* is compiled"):
            call()
    with pytest.raises(ValueError, match="give bounds as a dict"):
        dptcfa.minimize(pytest.fail, [(0, 1)], named=True)


def test_a_function_of_the_other_form_gets_a_hint():
    with pytest.raises(IndexError, match="pass named=True"):
        dptcfa.minimize(cost, BOUNDS)
    with pytest.raises(KeyError, match="not an array"):
        run(lambda x: x[0])


def test_messages_name_the_variable():
    result = dptcfa.minimize(lambda x: x[0] - x[1], {"a": (0, 1), "b": (0, None)}, rng=1)
    assert "'b' runs off" in result.message
    with pytest.raises(ValueError, match=r"outside bounds\['width'\]"):
        Optimizer(BOUNDS, x0=[0, 2, 0, 7])


def test_the_repr_shows_names_as_text():
    result = dptcfa.minimize(sum, {"a\nb": Choice(["{0}\n"]), 7: (0.5, 0.5)})
    assert " params: 'a\\nb' = '{0}\\n'\n         7      = 0.5\n" in repr(result)


@pytest.mark.parametrize("has_jac", [False, True])
def test_a_fit_takes_a_choice_as_known(has_jac):
    def jac(p):
        return np.column_stack([np.full((30, 2), np.nan), p["shape"](p["rate"] * T)])

    options = {"named": True, "rng": 1, "jac": jac if has_jac else None}
    result = dptcfa.fit(residuals, SHAPES, max_evals=2000, **options)
    known = dptcfa.fit(residuals, SHAPES | {"shape": Choice([np.tanh]), "rate": (2, 2)}, **options)
    assert result.params == known.params | {"height": pytest.approx(known.x[2])}
    assert np.isnan(result.stderr[:2]).all()
    assert result.stderr[2] == pytest.approx(known.stderr[2], rel=0.05)
    rows = [row.split() for row in pickle.loads(pickle.dumps(result)).report().splitlines()]
    assert rows[4:6] == [["shape", "tanh", "-", "choice"], ["rate", "2", "-", "choice"]]


def test_a_fit_does_not_depend_on_the_order_of_options():
    def seen(shapes):
        calls, bounds = [], SHAPES | {"shape": Choice(shapes)}
        x0 = {"shape": np.exp, "rate": 1, "height": 2}
        options = {"named": True, "x0": x0, "max_evals": 300, "rng": 1}
        dptcfa.fit(lambda p: calls.append(p) or residuals(p), bounds, **options)
        return calls

    assert seen([np.sin, np.tanh, np.exp]) == seen([np.exp, np.sin, np.tanh])


def test_a_vectorized_fit():
    def of_arrays(p):
        return p["height"] * np.tanh(p["rate"] * T[:, np.newaxis]) - DATA[:, np.newaxis]

    bounds = {"rate": Choice([1, 2, 5]), "height": (0, 9)}
    result = dptcfa.fit(of_arrays, bounds, named=True, vectorized=True, max_evals=1000, rng=1)
    assert result.params == {"rate": 2, "height": pytest.approx(3, abs=0.01)}

"""`jac` in each of its forms, with each way of evaluating and each kind of variable."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from slopes import egg_box, gradient_of, quadratic, valley, value_of
from ways import Recorded, as_c_function, bits, each, failing_after

from dptcfa import Adaptive, Choice, Optimizer, fit, minimize

BOX = [(-2, 2)] * 6
OPTIONS = {"max_evals": 700, "rng": 1}
CIRCLE = {"type": "ineq", "fun": lambda x: 4 - x @ x, "jac": lambda x: -2 * x}


def on_threads(*args, **options):
    with ThreadPoolExecutor(3) as pool:
        return minimize(*args, workers=pool, **options)


WAYS = {
    "vectorized": lambda *args, **options: minimize(*args, vectorized=True, **options),
    "threads": on_threads,
    "map": lambda *args, **options: minimize(*args, workers=map, **options),
}
FORMS = {"joint": (valley, True), "separate": (value_of(valley), gradient_of(valley))}


@each("way", WAYS)
@each("form", FORMS)
@pytest.mark.parametrize("constraints", [(), CIRCLE])
def test_every_way_makes_the_same_run(way, form, constraints):
    fun, jac = form
    serial = minimize(valley, BOX, jac=True, constraints=constraints, **OPTIONS)
    result = way(fun, BOX, jac=jac, constraints=constraints, **OPTIONS)
    assert bits(result) == bits(serial)
    assert result.njev == minimize(fun, BOX, jac=jac, constraints=constraints, **OPTIONS).njev


def test_in_processes():
    pytest.importorskip("loky")
    options = {"jac": True, "max_evals": 60, "rng": 1}
    assert bits(minimize(valley, BOX, workers=2, **options)) == bits(
        minimize(valley, BOX, **options)
    )


def test_a_separate_jac_is_called_only_where_a_search_needs_it():
    fun, jac = Recorded(value_of(egg_box)), Recorded(gradient_of(egg_box))
    result = minimize(fun, BOX, jac=jac, max_evals=3000, rng=0)
    assert (result.nfev, result.njev) == (len(fun.calls), len(jac.calls))
    assert 0 < result.njev < result.nfev
    assert f"njev: {result.njev}" in repr(result)
    assert minimize(egg_box, BOX, jac=True, max_evals=3000, rng=0).njev == 3000
    assert minimize(fun, BOX, max_evals=50).njev == 0


def test_a_fit_counts_its_jacobians():
    jac = Recorded(lambda p: np.array([[1.0, 0], [0, 1], [p[1], p[0]]]))
    result = fit(lambda p: [p[0] - 1, p[1] - 2, p[0] * p[1] - 2.1], [(0, 5)] * 2, jac=jac, rng=0)
    assert result.njev == len(jac.calls) > 1


@pytest.mark.parametrize("is_joint", [False, True])
def test_numba_functions_run_as_in_python(is_joint):
    numba = pytest.importorskip("numba")

    def both(x, centre):
        if x[0] > 1.9:
            raise ValueError("too far")
        return (x[0] - centre) ** 2 + (x[1] - x[0]) ** 2, np.array(
            [4 * x[0] - 2 * (centre + x[1]), 2 * (x[1] - x[0])]
        )

    pair = numba.njit(both)
    fun, jac = pair, True
    if not is_joint:
        fun, jac = numba.njit(lambda x, c: pair(x, c)[0]), numba.njit(lambda x, c: pair(x, c)[1])
    options = {"args": (0.5,), "x0": [-1, 1], "method": "local", "rng": 0}
    result = minimize(fun, BOX[:2], jac=jac, workers=2, **options)
    assert bits(result) == bits(minimize(both, BOX[:2], jac=True, **options))
    assert result.x == pytest.approx([0.5, 0.5])
    with pytest.raises(ValueError, match="too far"):
        minimize(fun, BOX[:2], jac=jac, **options | {"x0": [2, 0]})
    with pytest.raises(ValueError, match=r"must have shape \(3,\), but has shape \(2,\)"):
        minimize(fun, BOX[:3], jac=jac, **options | {"x0": [0, 0, 0]})


def test_a_c_function_that_writes_to_x_does_not_spoil_the_point_of_jac():
    def spoiling(x):
        value, x[:] = valley(x)[0], 0
        return value

    result = minimize(as_c_function(spoiling), BOX, jac=gradient_of(valley), **OPTIONS)
    assert bits(result) == bits(minimize(valley, BOX, jac=True, **OPTIONS))


class Tensor:
    """Like PyTorch's, it refuses to become an array while it is part of a graph."""

    def __init__(self, data, is_attached=True):
        self.data, self.is_attached = data, is_attached

    def detach(self):
        return Tensor(self.data, False)

    def cpu(self):
        return self

    def __array__(self, dtype=None, copy=None):
        if self.is_attached:
            raise RuntimeError("detach it first")
        return np.asarray(self.data, np.float32)


def test_tensors_in_single_precision():
    def fun(x):
        value, gradient = valley(x.astype(np.float32))
        return Tensor(value + 1), Tensor(gradient)

    result = minimize(fun, BOX, jac=True, x0=np.zeros(6), method="local")
    assert result.message.endswith("has reached a local minimum.")
    assert result.x == pytest.approx(np.ones(6), abs=0.01)


@each("form", FORMS)
@pytest.mark.parametrize("constraints", [(), CIRCLE])
def test_asynchronous_runs(form, constraints):
    fun, jac = form
    options = {"jac": jac, "constraints": constraints, "max_evals": 1500, "rng": 1}
    result = on_threads(fun, BOX, asynchronous=True, **options)
    assert result.fun == pytest.approx(minimize(fun, BOX, **options).fun, abs=1e-7)
    assert result.njev > 500


def test_wide_batches():
    result = minimize(valley, BOX, jac=True, method=Adaptive(min_batch=4), **OPTIONS)
    assert result.fun < 1e-10


@pytest.mark.parametrize("constraints", [(), {"type": "ineq", "fun": lambda x: 9 - x[2]}])
def test_log_scales_and_fixed_variables(constraints):
    def fun(x):
        logs = np.log(x[[0, 3]] / [1e-7, 50])
        gradient = [2 * logs[0] / x[0], np.nan, 2 * (x[2] - x[1]), 2 * logs[1] / x[3]]
        return logs @ logs + (x[2] - x[1]) ** 2, gradient

    bounds = [(1e-12, 1), (3, 3), (None, None), (1, 1e9)]
    options = {"x0": [1e-2, 3, 1, 1e6], "log_scale": [True, False, False, True]}
    result = minimize(fun, bounds, jac=True, method="local", constraints=constraints, **options)
    assert result.x == pytest.approx([1e-7, 3, 3, 50], rel=1e-5)
    assert result.nfev < 50


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_gradient_by_name_needs_no_entry_for_integers_and_choices(vectorized):
    def fun(p):
        miss = p["width"] - p["ribs"] / 10
        value = miss**2 + (p["ribs"] - 4) ** 2 + (p["wood"] != "oak") + (p["depth"] - 2) ** 2
        return value, {"depth": 2 * (p["depth"] - 2), "width": 2 * miss}

    bounds = {"width": (0, 1), "ribs": (1, 9), "wood": Choice(["ash", "oak"]), "depth": (0, 5)}
    options = {"named": True, "integrality": {"ribs": True}, "vectorized": vectorized}
    result = minimize(fun, bounds, jac=True, max_evals=200, rng=0, **options)
    assert result.params == pytest.approx({"width": 0.4, "ribs": 4, "wood": "oak", "depth": 2})


@pytest.mark.parametrize("constraints", [(), CIRCLE])
@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_saved_run_goes_on_exactly(constraints, asynchronous, tmp_path):
    options = OPTIONS | {"constraints": constraints, "asynchronous": asynchronous}
    options |= {"jac": gradient_of(valley), "x0": np.zeros(6)}
    whole = minimize(value_of(valley), BOX, **options)
    for n_calls in (0, 1, 7, 22, 1, 1, 1, 150, 200):
        failing = failing_after(n_calls, KeyboardInterrupt, value_of(valley))
        with pytest.raises(KeyboardInterrupt):
            minimize(failing, BOX, checkpoint=tmp_path / "run", **options)
    result = minimize(value_of(valley), BOX, checkpoint=tmp_path / "run", **options)
    assert (bits(result), result.njev) == (bits(whole), whole.njev)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_run_may_gain_and_lose_its_gradient(asynchronous):
    optimizer = Optimizer(BOX, asynchronous=asynchronous, history=True, **OPTIONS)
    optimizer.tell([valley(x)[0] for x in optimizer.ask()])
    optimizer.ask()
    with pytest.raises(KeyboardInterrupt):
        optimizer.run(failing_after(200, KeyboardInterrupt, valley), jac=True)
    optimizer = pickle.loads(pickle.dumps(optimizer))
    optimizer.tell([valley(x)[0] for x in optimizer.ask()])
    result = optimizer.run(value_of(valley))
    assert (result.njev, result.fun < 1e-10) == (200, True)
    assert result.history.dtype == minimize(sum, BOX, history=True, max_evals=1).history.dtype


@pytest.mark.parametrize("options", [{"method": "paper"}, {"noisy": True}])
def test_a_search_that_has_no_use_for_it_says_so(options):
    options = options | {"max_evals": 200, "rng": 0}
    with pytest.warns(RuntimeWarning, match="does not use jac"):
        result = minimize(valley, BOX, jac=True, **options)
    assert "does not use jac" in result.message
    assert result.fun == minimize(value_of(valley), BOX, **options).fun


def test_the_gradient_is_not_read_where_there_is_no_value():
    def fun(x):
        return np.inf if x[0] > 1 else (np.nan, None) if x[1] > 1 else quadratic(0.9)(x)

    def jac(x):
        assert x[0] <= 1
        return 2 * (x - 0.9)

    assert minimize(fun, BOX, jac=True, **OPTIONS).fun < 1e-20
    walled = minimize(
        lambda x: np.inf if x[0] > 1 else quadratic(0.9)(x)[0], BOX, jac=jac, **OPTIONS
    )
    assert walled.fun < 1e-20


@pytest.mark.parametrize("has_pair", [False, True])
def test_through_scipy(has_pair):
    optimize = pytest.importorskip("scipy.optimize")
    from dptcfa import scipy_method

    fun, jac = FORMS["joint" if has_pair else "separate"]
    result = optimize.minimize(
        fun, np.zeros(6), jac=jac, bounds=BOX, method=scipy_method, options=OPTIONS
    )
    own = minimize(fun, BOX, jac=jac, x0=np.zeros(6), **OPTIONS)
    assert (result.fun, result.njev) == (own.fun, own.njev)

import sys

import numpy as np
import pytest
from ways import BOX, CONSTRAINTS, bits, bowl, luckiest_value

import dptcfa

optimize = pytest.importorskip("scipy.optimize")


def through_scipy(fun=bowl, bounds=BOX, options=(), **arguments):
    options = {"rng": 1, "max_evals": 2000, **dict(options)}
    return optimize.minimize(
        fun, [0, 0, 0], method=dptcfa.scipy_method, bounds=bounds, options=options, **arguments
    )


@pytest.mark.parametrize("bounds", [BOX, optimize.Bounds(-1, 2)])
def test_it_is_the_same_run_as_an_optimize_result(bounds):
    def fun(x, scale):
        return scale * bowl(x)

    shared = {"args": (2,), "constraints": CONSTRAINTS}
    options = {"method": "paper", "max_evals": 300, "history": True, "integrality": [0, 1, 0]}
    result = through_scipy(fun, bounds, options, **shared)
    assert type(result) is optimize.OptimizeResult
    assert bits(result) == bits(dptcfa.minimize(fun, BOX, x0=[0] * 3, rng=1, **options, **shared))
    assert "nfev: 300" in repr(result)


def test_it_has_the_minima_and_no_private_field():
    result = through_scipy(
        lambda x: bowl(x[1:]) + (x[0] ** 2 - 0.25) ** 2, [(-1, 2)] * 3, {"n_minima": 2}
    )
    assert sorted(result.minima[:, 0]) == pytest.approx([-0.5, 0.5], abs=1e-4)
    assert result.minima_fun[0] == result.fun
    assert not [name for name in result if name.startswith("_")]


def test_both_forms_of_callback_get_what_scipy_would_give():
    points, results = [], []
    final = through_scipy(callback=lambda xk: points.append(xk) or True)
    through_scipy(callback=lambda *, intermediate_result: results.append(intermediate_result))
    assert final.nfev == 2000
    assert len(points) == len(results) > 1
    for x, result in zip(points, results, strict=True):
        assert type(result) is optimize.OptimizeResult
        assert (x.tolist(), bowl(x)) == (result.x.tolist(), result.fun)


def test_stop_iteration_ends_the_run():
    def callback(intermediate_result):
        raise StopIteration

    result = through_scipy(callback=callback)
    assert (result.nit, result.success, result.status) == (1, False, dptcfa.Status.CALLBACK)


def test_scipys_own_options(capsys):
    assert through_scipy(options={"max_evals": None, "maxfev": 7}).nfev == 7
    assert capsys.readouterr().out == ""
    result = through_scipy(options={"maxiter": 2, "disp": True})
    assert (result.nit, result.success, result.status) == (2, False, dptcfa.Status.MAX_ITERATIONS)
    assert "maxiter" in capsys.readouterr().out


def test_an_infinite_count_is_no_limit():
    options = {"max_evals": None, "history": True}
    unlimited = through_scipy(options=options | {"maxfev": np.inf, "maxiter": np.inf})
    assert bits(unlimited) == bits(through_scipy(options=options))


def test_second_derivatives_and_tol_are_not_ignored_in_silence():
    with pytest.warns(RuntimeWarning, match="does not use hess or tol"):
        result = through_scipy(bowl, hess=lambda x: 2 * np.eye(3), tol=1e-3)
    assert result.fun == bowl(result.x)


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="needs bounds"):
        through_scipy(bounds=None)
    with pytest.raises(ValueError, match=r"bounds\[0\]"):
        through_scipy(bounds=[(0, None)] * 3, options={"method": "paper"})
    with pytest.raises(TypeError, match=r"'popsize'.*max_evals.*maxfev"):
        through_scipy(options={"popsize": 5})
    with pytest.raises(TypeError, match="maxfev and max_evals"):
        through_scipy(options={"maxfev": 5})


def test_an_end_may_be_open():
    result = through_scipy(bounds=[(0, None), (None, None), (-np.inf, 1)])
    np.testing.assert_allclose(result.x, 0.3, atol=1e-7)


@luckiest_value
def test_a_compiled_objective_passes_through():
    fun = dptcfa.functions.get("quartic", dim=3)
    expected = dptcfa.minimize(fun, BOX, x0=np.zeros(3), max_evals=2000, rng=1)
    assert through_scipy(fun).fun == expected.fun


@pytest.mark.parametrize("bounds", [[(0, 1), (0, None)], [(0, 1)], optimize.Bounds(0, 1)])
def test_a_start_outside_the_bounds_is_clipped(bounds):
    options = {"bounds": bounds, "options": {"maxfev": 1}}
    result = optimize.minimize(bowl, [7, -2], method=dptcfa.scipy_method, **options)
    assert result.x.tolist() == [1, 0]


def test_it_is_the_local_search_of_basinhopping():
    local = {"method": dptcfa.scipy_method, "bounds": [(0, 1)] * 2}
    result = optimize.basinhopping(bowl, [0.9, 0.9], 5, stepsize=2, minimizer_kwargs=local)
    assert result.x == pytest.approx([0.3, 0.3])


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are lazy from Python 3.14")
def test_a_callbacks_annotations_are_not_evaluated():
    seen = []

    def callback(intermediate_result: OnlyForTypeChecking):  # noqa: F821
        seen.append(intermediate_result.fun)

    options = {"bounds": [(0, 1)], "callback": callback}
    assert optimize.minimize(bowl, [1], method=dptcfa.scipy_method, **options).fun == seen[-1]

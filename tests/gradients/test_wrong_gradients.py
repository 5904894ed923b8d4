"""A gradient of the wrong form is an error. One with wrong numbers is named and dropped."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from slopes import quadratic, valley, value_of
from ways import as_c_function, bowl, each

from dptcfa import minimize

BOX = [(-2, 2)] * 4
FAULTS = {
    "sign": lambda slope: -slope,
    "factor": lambda slope: 2 * slope,
    "missing": lambda slope: 0,
    "offset": lambda slope: slope + 0.1,
    "nan": lambda slope: np.nan,
}


def spoiled(fun, j, fault):
    def wrong(x):
        value, gradient = fun(x)
        gradient[j] = fault(gradient[j])
        return value, gradient

    return wrong


@pytest.mark.parametrize(
    ("gradient", "error", "words"),
    [
        (np.zeros(5), ValueError, r"must have shape \(4,\), but has shape \(5,\)"),
        (np.zeros((4, 1)), ValueError, r"has shape \(4, 1\)"),
        (1.0, ValueError, r"has shape \(\)"),
        (None, TypeError, "array of real numbers, not None"),
        (np.zeros(4, complex), TypeError, "dtype complex128"),
    ],
)
def test_the_wrong_form(gradient, error, words):
    with pytest.raises(error, match=words):
        minimize(bowl, BOX, jac=lambda x: gradient)
    with pytest.raises(error, match=words):
        minimize(lambda x: (1.0, gradient), BOX, jac=True, max_evals=1)


def test_slips_are_explained():
    with pytest.raises(TypeError, match=r"with jac=True, fun must return \(value, gradient\)"):
        minimize(bowl, BOX, jac=True)
    with pytest.raises(TypeError, match="pass jac=True"):
        minimize(valley, BOX)
    with pytest.raises(TypeError, match="jac must be a Python callable"):
        minimize(bowl, BOX, jac=np.ones(4))
    with pytest.raises(TypeError, match="with jac=True, fun must be a Python callable"):
        minimize(as_c_function(bowl), BOX, jac=True)
    with pytest.raises(ValueError, match=r"must have shape \(4, 1\), but has shape \(1, 4\)"):
        minimize(lambda x: x.sum(axis=0), BOX, jac=np.transpose, vectorized=True)
    for gradient, words in [({"a": 1}, "no entry for 'b'"), ({"c": 1}, "an entry for 'c'")]:
        with pytest.raises(ValueError, match=words):
            minimize(
                lambda p, g: (1, g),
                {"a": (0, 1), "b": (0, 1)},
                args=(gradient,),
                jac=True,
                named=True,
            )
    assert minimize(bowl, BOX, jac="2-point", max_evals=50).njev == 0


@each("fault", FAULTS)
@pytest.mark.parametrize("options", [{"method": "local"}, {}, {"asynchronous": True}])
def test_a_wrong_derivative_is_named_and_the_answer_is_still_right(fault, options):
    fun, bounds = spoiled(valley, 2, fault), dict(zip("abcd", BOX, strict=True))
    with pytest.warns(RuntimeWarning, match="gradient disagrees with the values in 'c'") as caught:
        result = minimize(fun, bounds, jac=True, x0=np.zeros(4), max_evals=2500, rng=0, **options)
    assert len(caught) == 1
    assert str(caught[0].message) in result.message
    assert result.x == pytest.approx(np.ones(4), abs=1e-3)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(1, 3000), st.integers(0, 99), st.sampled_from(list(FAULTS)), st.booleans())
def test_one_wrong_derivative_among_many(dim, seed, fault, is_single):
    random = np.random.default_rng(seed)
    dim = 1 + dim % 100 if is_single else dim
    j, scale = random.integers(dim), 10 ** random.uniform(-8, 8)
    exact = quadratic(random.uniform(-1, 1, dim), random.uniform(1, 10, dim))
    kind = np.float32 if is_single else float

    def fun(x):
        value, gradient = spoiled(exact, j, FAULTS[fault])(x)
        return kind(scale * value), scale * gradient

    with pytest.warns(RuntimeWarning, match=rf"in x\[{j}\]: "):
        minimize(
            fun,
            [(-2, 2)] * dim,
            jac=True,
            x0=np.zeros(dim),
            method="local",
            max_evals=250,
            rng=seed,
        )


def test_the_warning_has_both_numbers_by_the_users_variable():
    with pytest.warns(RuntimeWarning, match=r"in x\[1\]: it gave 6 where differences give 3,"):
        minimize(
            lambda x: (3 * x[1], [0, 6]), [(1, 1), (1, 9)], jac=True, log_scale=True, max_evals=99
        )


def rough(kind):
    """Right gradients of functions that differences see badly."""
    random = np.random.default_rng(0)

    def fun(x):
        value, gradient = valley(x)
        if kind == "kinks":
            return np.abs(x - 0.3).sum() + np.abs(x).max(), np.sign(x - 0.3) + np.sign(x) * (
                np.abs(x) == np.abs(x).max()
            )
        if kind == "solver":
            return value * (1 + 1e-7 * np.sin(1e9 * x.sum())), gradient * (1 + 1e-3 * np.sin(x))
        if kind == "random":
            return value + 1e-4 * random.normal(), gradient
        return {"rounded": round(value, 3), "single": np.float32(value), "offset": value + 1e9}[
            kind
        ], gradient

    return fun


@pytest.mark.filterwarnings("ignore:the objective gave two values")
@pytest.mark.parametrize("kind", ["kinks", "solver", "random", "rounded", "single", "offset"])
def test_a_right_gradient_is_never_refuted(kind):
    for seed in range(20):
        assert (
            "disagrees" not in minimize(rough(kind), BOX, jac=True, max_evals=400, rng=seed).message
        )


def ball(jac):
    return {"type": "ineq", "fun": lambda x: [1 - x @ x, x[0] + 5], "jac": jac}


@pytest.mark.parametrize("has_gradient", [False, True])
def test_a_constraints_wrong_jac(has_gradient):
    fun = quadratic(1.0) if has_gradient else value_of(quadratic(1.0))
    options = {"jac": has_gradient, "x0": np.zeros(4), "method": "local"}
    wrong = ball(lambda x: [-2 * x * [1, 1, 1, 3], [1, 0, 0, 0]])
    with pytest.warns(RuntimeWarning, match=r"jac of constraints\[0\] disagrees .* in x\[3\]"):
        result = minimize(fun, BOX, constraints=wrong, **options)
    assert result.x == pytest.approx(np.full(4, 0.5), abs=1e-4)
    # Without the objective's gradient such a program ran before constraints' jac was used.
    words = r"jac of constraints\[0\] must have shape \(2, 4\), but has shape \(4,\)"
    with contextlib.ExitStack() as stack:
        stack.enter_context(
            pytest.raises(ValueError, match=words)
            if has_gradient
            else pytest.warns(RuntimeWarning, match=words)
        )
        result = minimize(fun, BOX, constraints=ball(lambda x: -2 * x), **options)
        assert result.x == pytest.approx(np.full(4, 0.5), abs=1e-4)

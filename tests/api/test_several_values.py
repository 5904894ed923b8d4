"""An objective that returns several values is pointed to the calls that take them."""

import numpy as np
import pytest

import dptcfa

BOX = [(0, 1)] * 3
ADVICE = r"dptcfa\.pareto.*dptcfa\.fit"
FORMS = {
    "pair": lambda x: (x[0], x[1]),
    "triple": lambda x: (x[0], x[1], x[2]),
    "list": lambda x: [x[0], x[1]],
    "array": lambda x: 2 * x,
}


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_minimize_names_pareto_and_fit(form, vectorized):
    with pytest.raises(ValueError, match=ADVICE):
        dptcfa.minimize(FORMS[form], BOX, vectorized=vectorized, rng=1)


@pytest.mark.parametrize("form", ["pair", "array"])
def test_a_numba_function(form):
    with pytest.raises(ValueError, match=ADVICE):
        dptcfa.minimize(pytest.importorskip("numba").njit(FORMS[form]), BOX, rng=1)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_tell(asynchronous):
    optimizer = dptcfa.Optimizer(BOX, asynchronous=asynchronous, rng=1)
    points = optimizer.ask()
    with pytest.raises(ValueError, match=ADVICE):
        optimizer.tell(points[:, :2])
    optimizer.tell(points[:, 0])
    assert optimizer.result.nfev == len(points)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_value_with_its_gradient_is_pointed_to_jac_alone(vectorized):
    with pytest.raises((TypeError, ValueError), match="pass jac=True") as caught:
        dptcfa.minimize(lambda x: (np.sum(x**2, axis=0), 2 * x), BOX, vectorized=vectorized, rng=1)
    assert "pareto" not in str(caught.value)


def test_two_numbers_may_be_either():
    with pytest.raises(ValueError, match=f"{ADVICE}.*jac=True"):
        dptcfa.minimize(lambda x: (x[0] ** 2, 2 * x[0]), [(0, 1)], rng=1)


@pytest.mark.parametrize("returned", [None, "1", []])
def test_other_mistakes_get_no_such_advice(returned):
    with pytest.raises((TypeError, ValueError), match="one real number") as caught:
        dptcfa.minimize(lambda x: returned, BOX, rng=1)
    assert "pareto" not in str(caught.value)

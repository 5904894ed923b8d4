"""Constraints in the compiled loop give what they give in Python, and need no GIL."""

import ctypes
import pickle
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from ways import ask_tell, bits

import dptcfa
from dptcfa._core.objectives.conditions import Linear

numba = pytest.importorskip("numba")

SPHERE = dptcfa.functions.get("sphere", 5, shift=1)
BOX = [(-3, 3)] * 5
OPTIONS = {"max_evals": 600, "rng": 3}


def limited(fun, lb=-np.inf, ub=0):
    return SimpleNamespace(fun=fun, lb=lb, ub=ub)


@numba.njit
def total(x, most):
    if x[0] > 50:
        raise ValueError("too far")
    x[1] += 1  # which no other function may see
    return most + 1 - x.sum()


@numba.njit
def first_ones(x):
    return x[: 2 + (x[0] < -50)].astype(np.float32)


KINDS = {
    "linear": SimpleNamespace(A=np.arange(10.0).reshape(2, 5) % 3, lb=[1, -9], ub=[1, 2]),
    "bounds": SimpleNamespace(lb=-1, ub=[0.5, 2, 2, 2, np.inf]),
    "numba with args": {"type": "ineq", "fun": total, "args": [2.0]},
    "numba array": limited(first_ones),
    "list": limited(lambda x: [x[0], int(x[1] > 0)]),
    "strided": limited(lambda x: x[::2]),
    "masked": limited(lambda x: np.ma.masked_greater(x[:2], 2)),
    "idle": limited(np.sum, ub=np.inf),
}


@pytest.mark.parametrize("given", [*KINDS.values(), list(KINDS.values())], ids=[*KINDS, "all"])
def test_the_loop_and_ask_tell_give_the_same_bits(given):
    direct = dptcfa.minimize(SPHERE, BOX, constraints=given, **OPTIONS)
    assert bits(direct) == bits(ask_tell(SPHERE, BOX, constraints=given, **OPTIONS))


@pytest.mark.parametrize("dim", [1, 3, 4, 11])
def test_a_linear_constraint_is_the_product(dim):
    rng = np.random.default_rng(dim)
    matrix, x = np.asfortranarray(rng.normal(size=(3, dim))), rng.normal(size=dim)
    assert pickle.loads(pickle.dumps(Linear(matrix)))(x) == pytest.approx(matrix @ x)


@pytest.mark.parametrize(
    "wrap", [lambda fun: fun, lambda fun: fun.py_func], ids=["numba", "python"]
)
def test_errors_after_the_first_batch_reach_the_caller(wrap):
    options = {"x0": np.zeros(5), "bounds": [(-99, 99)] * 5, "rng": 0}
    with pytest.raises(ValueError, match=r"constraints\[0\] returned 3 values, not 2"):
        dptcfa.minimize(SPHERE, constraints=limited(wrap(first_ones)), **options)
    with pytest.raises(ValueError, match="too far"):
        dptcfa.minimize(
            SPHERE, constraints={"type": "eq", "fun": wrap(total), "args": 2.0}, **options
        )


@pytest.mark.skipif(not getattr(sys, "_is_gil_enabled", lambda: True)(), reason="there is no GIL")
def test_a_numba_constraint_runs_without_the_gil():
    has_gil = ctypes.CFUNCTYPE(ctypes.c_int)(("PyGILState_Check", ctypes.pythonapi))

    @numba.njit
    def counted(x, counts):
        counts[has_gil()] += 1
        return -x[0]

    counts = np.zeros(2, int)
    given = {"type": "ineq", "fun": counted, "args": (counts,)}
    result = dptcfa.minimize(SPHERE, BOX, constraints=given, x0=np.zeros(5), **OPTIONS)
    assert counts.tolist() == [result.nfev - 1, 1]  # the first call finds the number of values

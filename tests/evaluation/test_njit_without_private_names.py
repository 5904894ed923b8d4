"""If a release of numba drops a private name, a run warns and calls the function through Python."""

import os
import sys

import numpy as np
import pytest
from ways import BOX, bits, start_python

import dptcfa
from dptcfa._evaluation.compiled import compiled_objective

numba = pytest.importorskip("numba")

WIDE = {"method": dptcfa.Adaptive(min_batch=16), "max_evals": 320, "rng": 1}


def bowl(x):
    return (x[0] - 0.3) * (x[0] - 0.3) + x[1] * x[1] + x[2] * x[2]


def shifted(x):
    return x - 0.5


def compiled(fun):
    """Compile it while numba still has the names, since it uses them too."""
    jitted = numba.njit(fun)
    jitted(np.zeros(3))
    return jitted


def through_python(name):
    return pytest.warns(RuntimeWarning, match=f"{name} is called through Python.*numba")


@pytest.mark.parametrize(
    "name",
    ["numba.core.cgutils.raw_memcpy", "numba.core.base.BaseContext.call_internal_no_propagate"],
)
def test_an_objective(name, monkeypatch):
    fun = compiled(bowl)
    monkeypatch.delattr(name)
    with through_python("bowl") as caught:
        result = dptcfa.minimize(fun, BOX, **WIDE)
    assert bits(result) == bits(dptcfa.minimize(bowl, BOX, **WIDE))
    assert name.rpartition(".")[2] in str(caught[0].message)
    assert [warning.filename for warning in caught] == [__file__]


def test_a_failed_compilation_is_not_repeated(monkeypatch):
    fun = compiled(bowl)
    monkeypatch.delattr("numba.core.cgutils.raw_memcpy")
    with through_python("bowl"):
        assert compiled_objective(fun, ()).needs_gil
    assert compiled_objective(fun, ()).needs_gil  # a second warning would be an error


def test_residuals(monkeypatch):
    fun = compiled(shifted)
    monkeypatch.delattr("numba.core.cgutils.raw_memcpy")
    with through_python("shifted"):
        fit = dptcfa.fit(fun, BOX, rng=1)
    assert fit.x == pytest.approx(0.5)


def test_a_constraint_beside_an_objective_that_is_called_directly(monkeypatch):
    fun, constraint = compiled(bowl), compiled(shifted)
    assert not compiled_objective(fun, ()).needs_gil
    monkeypatch.delattr("numba.core.cgutils.raw_memcpy")
    with through_python("shifted"):
        result = dptcfa.minimize(fun, BOX, constraints={"type": "ineq", "fun": constraint}, rng=1)
    assert result.x == pytest.approx(0.5, abs=1e-6)


def test_functions_are_recognised_by_public_names(monkeypatch):
    fun = compiled(bowl)
    pointer = numba.cfunc("float64(intc, CPointer(float64))")(lambda n, x: x[0])
    assert not compiled_objective(fun, ()).needs_gil
    monkeypatch.delattr("numba.core.registry.CPUDispatcher")
    monkeypatch.delattr("numba.core.ccallback.CFunc")
    assert not compiled_objective(fun, ()).needs_gil
    assert not compiled_objective(pointer, ()).needs_gil


DROP = """
import types, numba.experimental.structref
del numba.experimental.structref.define_proxy
numba.njit(lambda: 0)()  # which loads the modules of numba that use the next name
numba.core.event = types.ModuleType("event")
"""
RUNS = """
import numba, dptcfa
from ways import BOX, bits

fun = numba.njit(lambda x: (x[0] - 0.3) * (x[0] - 0.3))
options = {"method": dptcfa.Adaptive(min_batch=16), "max_evals": 64, "rng": 1}
expected = bits(dptcfa.minimize(fun.py_func, BOX, **options))
for way in {}, {"workers": 2}, {"eval_timeout": 100}:
    print(bits(dptcfa.minimize(fun, BOX, **options, **way)) == expected)
"""


def test_names_that_are_missing_at_import_in_every_process(tmp_path):
    pytest.importorskip("loky")
    (tmp_path / "sitecustomize.py").write_text(DROP)
    path = os.pathsep.join([str(tmp_path), *filter(None, sys.path)])
    with start_python(RUNS, env={**os.environ, "PYTHONPATH": path}) as process:
        output, errors = process.communicate(timeout=120)
    assert output.split() == ["True"] * 3, errors
    assert "<lambda> is called through Python" in errors
    assert "eval_timeout counts the time that numba takes to compile" in errors

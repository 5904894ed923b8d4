"""C functions as objectives, in each form that Python has for one."""

import ctypes
import functools
import gc
import subprocess
import sys
import weakref

import numpy as np
import pytest

import dptcfa
from dptcfa._evaluation.compiled import compiled_objective
from dptcfa.methods.catalogue import DEFAULT_METHOD

DOUBLES = ctypes.POINTER(ctypes.c_double)
PLAIN = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, DOUBLES)
WITH_DATA = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, DOUBLES, ctypes.c_void_p)
POINTS = np.array([[1.0, 2.0, 3.0], [0.5, -4.0, 0.25]])
SUMS = [6.0, -3.25]


def total(n, x):
    return sum(x[i] for i in range(n))


def scaled_total(n, x, data):
    return total(n, x) * (ctypes.cast(data, DOUBLES)[0] if data else 1)


def values(fun):
    objective = compiled_objective(fun, ())
    assert not objective.needs_gil
    return objective.evaluate_rows(POINTS).tolist()


def capsule(function, name):
    new = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)
    return new(("PyCapsule_New", ctypes.pythonapi))(function, name, None)


@pytest.mark.parametrize("fun", [total, sum, np.sum, functools.partial(total), "text", (1, 2)])
def test_python_callables_are_left_to_python(fun):
    assert compiled_objective(fun, ()) is None


def test_deciding_imports_no_extra():
    program = (
        "import sys; from dptcfa._evaluation.compiled import compiled_objective;"
        "compiled_objective(sum, ());"
        "print({'scipy', 'numba', 'cffi', '_cffi_backend'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"


def test_ctypes():
    assert values(PLAIN(total)) == SUMS
    assert values(WITH_DATA(scaled_total)) == SUMS


def test_ctypes_with_numpy_pointer_types():
    callback = PLAIN(total)
    function = ctypes.cast(callback, ctypes.CFUNCTYPE(ctypes.c_double))
    function.argtypes = ctypes.c_int, np.ctypeslib.ndpointer(np.float64)
    assert values(function) == SUMS


@pytest.mark.parametrize(
    "name", [b"double (int, double *)", b"double (int, double const *)", b"double(int32_t,double*)"]
)
def test_capsule(name):
    callback = PLAIN(total)
    assert values(capsule(callback, name)) == SUMS


def test_low_level_callable_passes_its_user_data():
    scipy = pytest.importorskip("scipy")
    data = ctypes.cast(ctypes.pointer(ctypes.c_double(4)), ctypes.c_void_p)
    assert values(scipy.LowLevelCallable(PLAIN(total))) == SUMS
    assert values(scipy.LowLevelCallable(WITH_DATA(scaled_total), data)) == [24.0, -13.0]


def test_cffi_callback():
    ffi = pytest.importorskip("cffi").FFI()
    assert values(ffi.callback("double(int, const double *)", total)) == SUMS
    assert compiled_objective(sum, ()) is None
    for wrong in (ffi.callback("float(int, double *)", total), ffi.new("double *")):
        with pytest.raises(TypeError, match=r"this one is '(float|double \*')"):
            compiled_objective(wrong, ())


def test_numba_cfunc():
    numba = pytest.importorskip("numba")
    last = numba.cfunc("float64(intc, CPointer(float64), voidptr)")(lambda n, x, data: x[n - 1])
    assert values(last) == [3.0, 0.25]
    with pytest.raises(TypeError, match=r"this one is 'double \(double\)'"):
        compiled_objective(numba.cfunc("float64(float64)")(lambda x: x), ())


@pytest.mark.parametrize(
    ("types", "described"),
    [
        ((ctypes.c_float, ctypes.c_int, DOUBLES), "float"),
        ((None, ctypes.c_int, DOUBLES), "void"),
        ((ctypes.c_double, DOUBLES, ctypes.c_int), "double .double"),
        ((ctypes.c_double, ctypes.c_int64, DOUBLES), "double .long"),
        ((ctypes.c_double, ctypes.c_int, ctypes.POINTER(ctypes.c_float)), r".*float \*"),
        ((ctypes.c_double, ctypes.c_int, DOUBLES, DOUBLES), r".*double \*, double \*"),
    ],
)
def test_wrong_signature(types, described):
    with pytest.raises(TypeError, match=f"this one is '{described}"):
        compiled_objective(ctypes.CFUNCTYPE(*types)(total), ())


def test_other_refusals():
    callback = PLAIN(total)
    with pytest.raises(TypeError, match="this one is ''"):
        compiled_objective(capsule(callback, None), ())
    with pytest.raises(TypeError, match="must declare its types"):
        compiled_objective(ctypes.pythonapi["Py_GetVersion"], ())
    with pytest.raises(TypeError, match="without the GIL"):
        compiled_objective(ctypes.PYFUNCTYPE(ctypes.c_double, ctypes.c_int, DOUBLES)(total), ())
    with pytest.raises(TypeError, match="args cannot be passed"):
        compiled_objective(callback, (1.0,))
    with pytest.raises(ValueError, match="null function pointer"):
        compiled_objective(PLAIN(), ())


def test_the_function_lives_as_long_as_the_objective():
    callback = PLAIN(total)
    alive = weakref.ref(callback)
    objective = compiled_objective(callback, ())
    del callback
    gc.collect()
    assert alive() is not None
    del objective
    gc.collect()
    assert alive() is None


@pytest.mark.parametrize("method", ["paper", DEFAULT_METHOD])
def test_a_run_is_the_same_although_the_function_writes_to_x(method):
    def spoiling(n, x):
        value = total(n, x)
        x[0] = np.nan
        return value

    compiled, python = (
        dptcfa.minimize(fun, [(-1, 2)] * 3, method=method, max_evals=600, rng=1)
        for fun in (PLAIN(spoiling), lambda x: total(3, x.tolist()))
    )
    assert (compiled.fun, compiled.x.tolist()) == (python.fun, python.x.tolist())

"""Whatever a numba function does when Python calls it, it does in a run."""

import array
import ctypes
import enum
import os
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from ways import BOX, bits, start_python

import dptcfa
from dptcfa._evaluation.compiled import compiled_objective

numba = pytest.importorskip("numba")

pytestmark = pytest.mark.filterwarnings(
    "ignore::numba.NumbaPendingDeprecationWarning", "ignore::numba.NumbaExperimentalFeatureWarning"
)

POINTS = np.array([[1.0, 2.0, 3.0], [0.5, -4.0, 0.25]])
WIDE = {"method": dptcfa.Adaptive(min_batch=16), "max_evals": 320, "rng": 1}
Pair = namedtuple("Pair", "first second")


class Colour(enum.Enum):
    RED = 1
    BLUE = 2


@numba.experimental.jitclass([("total", numba.float64)])
class Tally:
    def __init__(self):
        self.total = 3.0


def record():
    return np.array([(1.5, 2.0, (3, 4))], [("centre", "f8"), ("floor", "f4"), ("k", "i2", 2)])[0]


def grow(x, kept):
    kept.append(x[0])
    return len(kept)


def gather(x, kept):
    kept.add(x[0])
    return len(kept)


def count_up(x, p):
    p.centre += x[0]
    return p.centre


def by_literal(x, n):
    return x[0] * numba.literally(n)


def through_python(x):
    with numba.objmode(middle="float64"):
        middle = float(np.median(x))
    return middle + 1


doubled = numba.cfunc("float64(float64)")(lambda v: 2 * v)
tripled = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(lambda v: 3 * v)

# A function, its args, and whether the compiled loop may call it.
CASES = {
    "nested records": (
        lambda x, flag, p, n: p.first.k[1] + p.second[1].floor + p.second[0][1] + flag + n,
        lambda: (True, Pair(record(), ((False, True), record())), 7),
        True,
    ),
    "a record that is written": (count_up, lambda: (record(),), True),
    "numbers": (
        lambda x, a, b, c, d: a + b + c.imag + d / 2.0**60,
        lambda: (np.int8(-3), np.float32(0.1), np.complex64(2j), 2**63 + 5),
        True,
    ),
    "constants": (
        lambda x, text, raw, none, part, colour, kind, day: (
            len(text) + raw[1] + (none is None) + x[part].astype(kind)[0] + colour.value
        ),
        lambda: (
            "é",
            b"ab",
            None,
            slice(1, 3),
            Colour.BLUE,
            np.dtype("i4"),
            np.timedelta64(3, "D"),
        ),
        True,
    ),
    "objects": (
        lambda x, tally, rng, f, g: tally.total + rng.random() + f(x[0]) + g(x[1]),
        lambda: (Tally(), np.random.default_rng(1), doubled, tripled),
        True,
    ),
    "object mode": (through_python, tuple, True),
    "a list": (grow, lambda: ([1.0],), False),
    "a set": (gather, lambda: ({9.0},), False),
    "a nested list": (lambda x, p: p[1][0], lambda: ((1, [2.0]),), False),
    "buffers": (
        lambda x, a, b: a[0] + b[0],
        lambda: (bytearray(b"a"), array.array("d", [2])),
        False,
    ),
    "a literal": (by_literal, lambda: (3,), False),
}


@pytest.mark.parametrize("name", CASES)
def test_args_of_each_kind(name):
    function, make_args, is_native = CASES[name]
    fun, args, twins = numba.njit(function), make_args(), make_args()
    objective = compiled_objective(fun, args)
    assert objective.evaluate_rows(POINTS).tolist() == [fun(x, *twins) for x in POINTS]
    assert objective.needs_gil != is_native
    if function in (grow, gather, count_up):
        assert args == twins != make_args()


def test_a_structured_scalar():
    fun = numba.njit(lambda x, p: ((x - p.centre) ** 2).sum() + p.floor)
    result = dptcfa.minimize(fun, BOX, args=(record(),), rng=1)
    assert (result.fun, *result.x) == pytest.approx([2, 1.5, 1.5, 1.5], abs=1e-6)


def test_a_function_for_inlining_keeps_its_own_options():
    options = {"inline": "always", "error_model": "numpy"}
    objective = compiled_objective(numba.njit(**options)(lambda x, zero: x[1] / zero), (0.0,))
    assert objective.evaluate_rows(POINTS).tolist() == [np.inf, -np.inf]
    assert not objective.needs_gil


def test_a_negative_number_does_not_wrap_around():
    fun = numba.njit("float64(float64[:], uint64)")(lambda x, n: x[0] * n)
    assert not compiled_objective(fun, (3,)).needs_gil
    with pytest.raises(OverflowError):
        dptcfa.minimize(fun, BOX, args=-3)


@numba.njit
def with_work_array(x, held):
    work = held[0]
    for i in range(len(work)):
        work[i] = x[i % len(x)] - 0.3
    return (work * work).mean()


def test_threads_do_not_race_on_a_work_array():
    options = {"args": ((np.zeros(30_000),),), **WIDE}
    expected = bits(dptcfa.minimize(with_work_array, BOX, **options))
    with pytest.warns(RuntimeWarning, match="writes to its args") as caught:
        assert bits(dptcfa.minimize(with_work_array, BOX, workers=4, **options)) == expected
    assert len(caught) == 1
    with ThreadPoolExecutor(4) as pool:
        assert bits(dptcfa.minimize(with_work_array, BOX, workers=pool, **options)) == expected


def test_threads_do_not_race_on_a_container():
    kept = numba.typed.List([0.0])
    with pytest.warns(RuntimeWarning, match="writes to its args"):
        dptcfa.minimize(numba.njit(grow), BOX, args=(kept,), workers=2, **WIDE)
    assert len(kept) == 321


def test_data_that_is_only_read_is_shared_without_a_warning():
    fun = numba.njit(lambda x, data, tally: ((x[0] - data[:, 0]) ** 2).sum() + tally.total)
    options = {"args": (np.array([[1, np.nan], [0, 2]])[::-1], Tally()), **WIDE}
    result = dptcfa.minimize(fun, BOX, workers=2, **options)
    assert bits(result) == bits(dptcfa.minimize(fun, BOX, **options))


def test_args_that_suit_neither_the_compiled_loop_nor_pickle_get_threads(monkeypatch):
    pytest.importorskip("loky")
    monkeypatch.setattr("sys._is_gil_enabled", lambda: True, raising=False)
    fun = numba.njit(lambda x, data, tally: data[0] + tally.total)
    with pytest.warns(RuntimeWarning, match="cannot be pickled"):
        assert dptcfa.minimize(fun, BOX, args=([1.0], Tally()), workers=2, **WIDE).fun == 4


WORKQUEUE = """
from concurrent.futures import ThreadPoolExecutor
import numba, numpy as np, dptcfa
from dptcfa._evaluation.compiled import compiled_objective

@numba.njit(parallel=True)
def total(x):
    value = 0.0
    for i in numba.prange(50_000):
        value += np.floor(1000 * abs(x[i % 2] - 0.3))
    return value

fun = numba.njit(nogil=True)(lambda x: total(x))

def run(workers):
    options = {"method": dptcfa.Adaptive(min_batch=16), "max_evals": 96, "rng": 1}
    return dptcfa.minimize(fun, [(0, 1)] * 2, workers=workers, **options).fun

with ThreadPoolExecutor(4) as pool:
    values = {run(pool), run(2), *pool.map(run, [1] * 4)}
print(len(values), compiled_objective(numba.njit(lambda x: x[0]), ()).needs_gil)
"""


def test_the_workqueue_never_serves_two_threads_at_once():
    environment = {**os.environ, "NUMBA_THREADING_LAYER": "workqueue", "NUMBA_NUM_THREADS": "2"}
    with start_python(WORKQUEUE, env=environment) as script:
        assert script.communicate(timeout=300) == ("1 False\n", "")

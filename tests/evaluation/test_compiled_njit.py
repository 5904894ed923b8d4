"""numba.njit functions as objectives. Compiling is slow, so the tests share their functions."""

import gc
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import dptcfa
from dptcfa._evaluation.compiled import compiled_objective

numba = pytest.importorskip("numba")

POINTS = np.array([[1.0, 2.0, 3.0], [0.5, -4.0, 0.25]])
SETTINGS = np.ones(1)


class DivergedError(Exception):
    pass


@numba.njit
def weighted(x, weights, offset=0.5):
    if x[0] > 100:
        raise DivergedError("too far", x)
    total = offset
    for i in range(len(x)):
        total += x[i] / weights[i]
    x[0] = np.nan
    return total


def values(fun, *args, points=POINTS):
    objective = compiled_objective(fun, args)
    assert not objective.needs_gil
    return objective.evaluate_rows(points).tolist()


def test_new_data_compiles_nothing():
    assert values(weighted, np.ones(3)) == [6.5, -2.75]
    with numba.core.event.install_recorder("numba:compile") as recorder:
        assert values(weighted, np.full(3, 0.5)) == [12.5, -6.0]
    assert not recorder.buffer


def test_other_types_get_their_own_code():
    assert values(weighted, np.ones(3)) == [6.5, -2.75]
    assert values(weighted, np.array([1, 9, 2, 9, 1], dtype=np.int16)[::2], 10) == [15.0, 8.75]


def test_exceptions_reach_the_caller():
    with pytest.raises(DivergedError) as caught:
        values(weighted, np.ones(3), points=1000 * POINTS)
    with pytest.raises(ZeroDivisionError):
        values(weighted, np.zeros(3))
    assert caught.value.args[0] == "too far"
    assert caught.value.args[1].tolist() == [1000, 2000, 3000]


def test_threads_keep_their_own_values_and_exceptions():
    objective = compiled_objective(weighted, (np.ones(3),))

    def evaluate(first):
        try:
            return set(objective.evaluate_rows(np.tile([first, 0.0, 0.0], (5000, 1))))
        except DivergedError as error:
            return {-error.args[1][0]}

    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(evaluate, range(90, 110)))
    assert found == [{first + 0.5 if first <= 100 else -first} for first in range(90, 110)]


def test_args_live_as_long_as_the_objective():
    weights = np.ones(3)
    alive = weakref.ref(weights)
    objective = compiled_objective(weighted, (weights,))
    del weights
    gc.collect()
    assert objective.evaluate_rows(POINTS).tolist() == [6.5, -2.75]
    del objective
    gc.collect()
    assert alive() is None


def test_a_kept_point_stays_as_it_was():
    @numba.njit
    def keep(x, kept):
        kept.append(x)
        return len(kept)

    kept = numba.typed.List.empty_list(numba.float64[::1])
    assert values(keep, kept) == [1, 2]
    assert np.array_equal([kept[0], kept[1]], POINTS)


def test_declared_signature_and_float32():
    last = numba.njit("float32(float64[:])")(lambda x: x[-1])
    assert values(last) == [3.0, 0.25]
    with pytest.raises(TypeError, match="too many arguments"):
        dptcfa.minimize(last, [(0, 1)], args=1.0)


def test_functions_as_args():
    first, second = numba.njit(lambda x: x[0]), numba.njit(lambda x: x[1])
    assert values(numba.njit(lambda x, f, g: f(x) > g(x)), first, second) == [0, 1]


def test_recompile_is_noticed():
    setting = numba.njit(lambda x: SETTINGS[0])
    assert values(setting) == [1, 1]
    SETTINGS[0] = 2
    setting.recompile()
    assert values(setting) == [2, 2]


def test_args_that_numba_cannot_take():
    with pytest.raises(TypeError, match=r"objective weighted with \(ndarray, dict\)") as caught:
        dptcfa.minimize(weighted, [(0, 1)], args={"a": 1})
    assert isinstance(caught.value.__cause__, numba.TypingError)


def test_python_judges_all_but_real_scalars():
    assert compiled_objective(numba.njit(lambda x: 1j), ()).needs_gil
    assert compiled_objective(numba.jit(forceobj=True)(lambda x: 1.0), ()).needs_gil


def test_a_run_is_the_same_as_in_python():
    compiled, python = (
        dptcfa.minimize(fun, [(-1, 2)] * 3, args=(np.ones(3),), max_evals=600, rng=1)
        for fun in (weighted, weighted.py_func)
    )
    assert (compiled.fun, compiled.x.tolist()) == (python.fun, python.x.tolist())


def test_a_run_that_raises_keeps_its_best_point():
    optimizer = dptcfa.Optimizer([(0, 200)], x0=[[7], [3], [150]], rng=1)
    with pytest.raises(DivergedError):
        optimizer.run(weighted, (np.ones(1),))
    assert (optimizer.result.fun, optimizer.result.nfev) == (3.5, 2)

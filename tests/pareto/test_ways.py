"""A seed gives the same front, whoever evaluates."""

import functools
import pickle
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from fronts import BOX, bits, check_front, three_bowls, two_bowls
from ways import PROBLEMS, drive, each, each_problem

import dptcfa

RUN = {"max_evals": 400, "rng": 1}
WIDE = {"method": dptcfa.Adaptive(min_batch=8), "max_evals": 96, "rng": 1}


def vectorized(fun, bounds, **options):
    def by_columns(columns):
        return np.transpose([fun(x) for x in columns.T])

    return dptcfa.pareto(by_columns, bounds, vectorized=True, **options)


def ask_tell(fun, bounds, **options):
    return drive(dptcfa.ParetoOptimizer(bounds, **options), fun)


def executor(fun, bounds, **options):
    with ThreadPoolExecutor(2) as pool:
        return dptcfa.pareto(fun, bounds, workers=pool, **options)


WAYS = {
    "vectorized": vectorized,
    "ask_tell": ask_tell,
    "executor": executor,
    "map": functools.partial(dptcfa.pareto, workers=map),
    "watched": functools.partial(dptcfa.pareto, callback=lambda front: None),
}


@each_problem
@pytest.mark.parametrize("fun", [two_bowls, three_bowls])
def test_every_way_gives_the_same_bits(problem, fun):
    expected = dptcfa.pareto(fun, **problem, **RUN)
    check_front(expected, fun)
    for name, way in WAYS.items():
        assert bits(way(fun, **problem, **RUN)) == bits(expected), name


def test_the_seed_of_a_result_repeats_it():
    front = dptcfa.pareto(two_bowls, BOX, max_evals=100)
    assert bits(dptcfa.pareto(two_bowls, BOX, max_evals=100, rng=front.seed)) == bits(front)
    assert bits(pickle.loads(pickle.dumps(front))) == bits(front)


@each("problem", {name: PROBLEMS[name] for name in ("plain", "kept")})
def test_processes(problem):
    expected = dptcfa.pareto(two_bowls, **problem, **WIDE)
    assert bits(dptcfa.pareto(two_bowls, workers=2, **problem, **WIDE)) == bits(expected)


@pytest.mark.parametrize("pack", [tuple, np.array])
def test_numba(pack):
    numba = pytest.importorskip("numba")

    def as_tuple(x, shift):
        return x[0] * x[0] + x[1] * x[1], (x[0] - shift) * (x[0] - shift) + x[2]

    def as_array(x, shift):
        return np.array([x[0] * x[0] + x[1] * x[1], (x[0] - shift) * (x[0] - shift) + x[2]])

    fun, options = as_tuple if pack is tuple else as_array, {"args": (1.5,), **WIDE}
    expected, compiled = bits(dptcfa.pareto(fun, BOX, **options)), numba.njit(fun)
    for workers in (1, 2):
        assert bits(dptcfa.pareto(compiled, BOX, workers=workers, **options)) == expected


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_dask():
    distributed = pytest.importorskip("distributed")
    local = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(processes=False, n_workers=1, threads_per_worker=2, **local) as client:
        front = dptcfa.pareto(two_bowls, BOX, workers=client, **WIDE)
        free = dptcfa.pareto(two_bowls, BOX, workers=client, asynchronous=True, max_evals=20, rng=1)
    assert bits(front) == bits(dptcfa.pareto(two_bowls, BOX, **WIDE))
    check_front(free, two_bowls)
    assert (free.success, free.nfev) == (True, 20)


def hangs_at_a_corner(x):
    time.sleep(600 * (x == 2).all())
    return two_bowls(x)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_point_that_times_out_is_left_out(asynchronous):
    options = {"x0": [2, 2, 2], "max_evals": 12, "rng": 1, "asynchronous": asynchronous}
    front = dptcfa.pareto(hangs_at_a_corner, BOX, eval_timeout=0.3, **options)
    check_front(front, two_bowls)
    assert (front.success, front.nfev) == (True, 12)
    assert "eval_timeout" in front.message

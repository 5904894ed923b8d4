"""Workers that wait for no other, and constraints that go with the objective."""

import functools
import multiprocessing
import os
import sys
import threading
import time
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from sources import Listed
from ways import as_c_function, start_python

import dptcfa
from dptcfa._evaluation import parallel
from dptcfa._evaluation.objective import as_objective
from dptcfa._evaluation.parallel import executors

needs_processes = pytest.mark.skipif(
    not (parallel.has_gil() and parallel._has_loky()), reason="workers would be threads"
)


@pytest.fixture(autouse=True)
def nothing_is_left():
    before = set(multiprocessing.active_children()), set(threading.enumerate())
    yield
    assert (set(multiprocessing.active_children()), set(threading.enumerate())) == before


@pytest.fixture(params=["threads", "executor", pytest.param("processes", marks=needs_processes)])
def two(request, monkeypatch):
    """Two workers of each kind."""
    if request.param == "executor":
        with ThreadPoolExecutor(2) as pool:
            yield pool
        return
    if request.param == "threads":
        monkeypatch.setattr(sys, "_is_gil_enabled", lambda: False, raising=False)
    yield 2


def waiting_for(path):
    def wait():
        deadline = time.monotonic() + 60
        while not path.exists():
            assert time.monotonic() < deadline
            time.sleep(0.005)

    return wait


def test_no_worker_waits_for_another(two, tmp_path):
    wait = waiting_for(tmp_path / "go")
    source = Listed(range(9), lambda source: 8 in source.values and (tmp_path / "go").touch())
    source.served(lambda x, k: (x[0] == 0 and wait()) or k * x[0], two, args=3)
    assert list(source.values.items()) == [(i, 3 * i) for i in (*range(1, 9), 0)]
    assert source.calls == ">>" + "<>" * 7 + "<<"
    assert set(source.constraint_values.values()) == {None}


def test_a_run_that_is_cut_short_awaits_what_is_under_way(two, tmp_path):
    began, go = tmp_path / "began", tmp_path / "go"
    waits = waiting_for(began), waiting_for(go)

    def fun(x):
        if x[0]:
            began.touch()
        return waits[int(x[0])]() or x[0]

    source = Listed(range(9), lambda source: source.stop() or go.touch()).served(fun, two)
    assert (source.values, source.n_given) == ({0: 0, 1: 1}, 2)


def test_a_task_that_has_not_begun_is_withdrawn():
    source, release = Listed(range(9), Listed.stop), threading.Event()
    with ThreadPoolExecutor(1) as pool:

        def submit(*task):
            future = pool.submit(*task)
            pool.submit(release.wait, 60)  # somebody else's work
            return future

        source.served(np.sum, SimpleNamespace(submit=submit, max_workers=2))
        release.set()
    assert (source.values, source.n_given) == ({0: 0}, 2)


def test_values_that_have_come_are_delivered_before_an_exception():
    class AtOnce(Executor):
        max_workers = 4

        def submit(self, *task):
            with ThreadPoolExecutor(1) as pool:
                return pool.submit(*task)

    source = Listed(range(9))
    with pytest.raises(ZeroDivisionError):
        source.served(lambda x: 6 / float(x[0] - 1), AtOnce())
    assert (source.values, source.n_given) == ({0: -6, 2: 6, 3: 3}, 4)


@pytest.mark.parametrize("error", [KeyboardInterrupt, StopIteration, ValueError])
def test_one_worker_is_the_calling_thread(error):
    def fun(x):
        if x[0] == 2:
            raise error
        return threading.get_ident()

    source = Listed(range(9))
    with pytest.raises(error):
        source.served(fun, 1)
    assert source.values == dict.fromkeys([0, 1], threading.get_ident())


def test_a_source_with_nothing_now_is_asked_again_after_a_value():
    class OneByOne(Listed):
        def next_task(self):
            if self.n_given == len(self.values):
                return super().next_task()
            self.calls += "?"
            return None

    assert OneByOne(range(3)).served(as_c_function(np.sum), 4).calls == ">?<" * 3


def test_noise_follows_the_seed_and_a_vectorized_function_gets_one_column():
    noisy, points = dptcfa.functions.get("quartic", dim=3), np.eye(3)
    expected = as_objective(noisy, (), 3).evaluate_rows(points, 100)
    assert Listed(points).served(noisy, 2).values == dict(enumerate(expected))
    source = Listed(points).served(lambda x: [x.shape == (3, 1)], 1, vectorized=True)
    assert list(source.values.values()) == [1, 1, 1]


def test_a_map_is_refused():
    with pytest.raises(ValueError, match=r"cannot use a map.*slowest point"):
        Listed([0]).served(pytest.fail, map)


def test_an_executor_of_unknown_size_gets_a_point_for_each_core(monkeypatch):
    monkeypatch.setattr(parallel, "usable_cores", lambda: 3)
    monkeypatch.setattr(executors, "_SECONDS_BEFORE_WARNING", 0)
    with ThreadPoolExecutor(1) as pool, pytest.warns(RuntimeWarning, match="max_workers") as caught:
        source = Listed(range(9)).served(np.sum, SimpleNamespace(submit=pool.submit))
    assert (source.most_out, len(source.values), len(caught)) == (3, 9, 1)


@needs_processes
def test_a_worker_that_dies_is_reported_while_another_works():
    with pytest.raises(RuntimeError, match="died with exit code 9"):
        Listed([0, 1]).served(lambda x: os._exit(9) if x[0] else time.sleep(600), 2)


SLEEPING_WORKERS = """
import multiprocessing, os, subprocess
sys.path.insert(0, sys.argv[1])
from sources import Listed

def simulate(x):
    simulator = subprocess.Popen(["sleep", "600"])
    os.write(1, b"\\n")
    simulator.wait()

try:
    Listed([0, 1]).served(simulate, 2, eval_timeout=600)
except KeyboardInterrupt:
    print("interrupted", multiprocessing.active_children())
"""


@needs_processes
@pytest.mark.skipif(sys.platform == "win32", reason="it sends signals")
@pytest.mark.parametrize(("number", "last_words"), [(2, "interrupted []\n"), (9, "")])
def test_timed_workers_and_their_children_end_with_the_caller(number, last_words):
    with start_python(SLEEPING_WORKERS, Path(__file__).parent) as script:
        assert all(script.stdout.readline() for _ in range(2))
        script.send_signal(number)
        # The pipes close only when every process that has inherited them has ended.
        assert script.communicate(timeout=60)[0] == last_words


def test_constraints_share_the_objectives_cache_and_see_the_point_unchanged(two):
    @functools.cache
    def simulate(number):
        return np.random.default_rng().random()

    def fun(x):
        number, x[0] = x[0], -1
        return simulate(number)

    def limit(x):
        return simulate(x[0]), x[0], os.getpid()

    source = Listed(range(6)).served(fun, two, constraints={"type": "eq", "fun": limit})
    for i in range(6):
        assert source.constraint_values[i][:2] == [source.values[i], i]
    is_here = two != 2 or not parallel.has_gil()
    assert (source.constraint_values[0][2] == os.getpid()) == is_here
    assert source.constraints.tolerances.tolist() == [1e-6] * 3


def test_every_form_of_constraint_reaches_a_standard_process_pool():
    constraints = [
        {"type": "ineq", "fun": np.add, "args": (10,), "jac": lambda x: None},
        SimpleNamespace(A=[[2]], lb=-np.inf, ub=1),
        SimpleNamespace(fun=np.square, lb=1, ub=1),
        SimpleNamespace(lb=-np.inf, ub=7),
    ]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        source = Listed([3]).served(np.sum, pool, constraints=constraints)
        assert (source.values, source.constraint_values) == ({0: 3}, {0: [5, 8, -4, -13]})
        with pytest.raises(np.linalg.LinAlgError) as raised:
            Listed([3]).served(np.sum, pool, constraints={"type": "eq", "fun": np.linalg.inv})
        assert "in inv" in str(raised.value.__cause__)


def test_the_objective_never_sees_a_point_that_is_withheld():
    seen = []
    kept = SimpleNamespace(fun=lambda x: seen.append("c") or x, lb=0, ub=np.inf, keep_feasible=True)
    source = Listed([-2, 3]).served(lambda x: seen.append("f") or x[0], 1, constraints=kept)
    assert (seen, source.withheld, source.constraint_values) == (
        ["c", "c", "f"],
        [0],
        {0: [2], 1: [-3]},
    )
    np.testing.assert_equal(source.values, {0: np.nan, 1: 3})


def test_sizes_that_differ_between_workers_are_an_error():
    uneven = {"type": "ineq", "fun": np.flatnonzero}
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        pytest.raises(ValueError, match=r"constraints\[0\] returned 2 values, not 1"),
    ):
        Listed([[0, 1], [1, 1]]).served(np.sum, pool, constraints=uneven)


@needs_processes
def test_python_constraints_take_a_compiled_objective_to_processes_if_it_can_go():
    where = {"type": "eq", "fun": lambda x: os.getpid()}
    for fun, is_here in (dptcfa.functions.get("sphere", 2), False), (as_c_function(np.sum), True):
        source = Listed([[1, 0]]).served(fun, 2, constraints=where)
        assert (source.values[0], source.constraint_values[0] == [os.getpid()]) == (1, is_here)

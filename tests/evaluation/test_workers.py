"""Threads, processes, executors and maps. tests/engine/test_promises*.py covers their results."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from ways import BOX, Recorded, as_c_function, bits, bowl, by_columns, start_python

import dptcfa
from dptcfa._core.objectives.records import Task
from dptcfa._evaluation import parallel
from dptcfa._evaluation.parallel import spread
from dptcfa._evaluation.parallel.job import Job

WIDE = {"method": dptcfa.Paper(updating="deferred"), "max_evals": 200, "rng": 1}
LINE = np.linspace([0, 0, 0], [1, 1, 1], 41)


@pytest.fixture
def processes():
    """Checks that a test's worker processes, and the threads that serve them, are gone."""
    pytest.importorskip("loky")
    if not parallel.has_gil():
        pytest.skip("without the GIL, workers are threads")
    before = set(multiprocessing.active_children()), set(threading.enumerate())
    yield
    assert (set(multiprocessing.active_children()), set(threading.enumerate())) == before


def test_processes_get_a_closure_and_its_args_once_each(processes, tmp_path):
    def arrive():
        with (tmp_path / "arrivals").open("a") as log:
            print(os.getpid(), file=log)
        return 0.3

    class Data:
        def __reduce__(self):
            return arrive, ()

    def closure(x, centre):
        (tmp_path / f"worked-{os.getpid()}").touch()
        x -= centre
        return float(abs(x).sum())

    result = dptcfa.minimize(closure, BOX, args=(Data(),), workers=2, **WIDE)
    arrivals = (tmp_path / "arrivals").read_text().split()
    assert len(arrivals) == 2
    assert {path.name for path in tmp_path.glob("worked-*")} == {f"worked-{n}" for n in arrivals}
    assert bits(result) == bits(dptcfa.minimize(closure, BOX, args=(0.3,), **WIDE))


def test_processes_share_a_vectorized_batch(processes):
    def width(columns):
        return np.full(columns.shape[1], columns.shape[1])

    assert dptcfa.minimize(width, BOX, x0=LINE, max_evals=41, vectorized=True, workers=2).fun == 20


def test_an_exception_crosses_from_a_process_and_earlier_values_are_kept(processes):
    class Diverged(Exception):
        def __init__(self, *, step):
            super().__init__(f"at step {step}")
            self.step, self.lock = step, threading.Lock()

    def simulate(x):
        if x[0] == 0.5:
            raise Diverged(step=7)
        return -x[0]

    optimizer = dptcfa.Optimizer(BOX, x0=LINE)
    with pytest.raises(Diverged, match=r"^at step 7$") as raised:
        optimizer.run(simulate, workers=2)
    assert raised.value.step == 7
    assert "in simulate" in str(raised.value.__cause__)
    assert (optimizer.result.nfev, optimizer.result.fun) == (20, -LINE[19, 0])


def test_a_worker_that_dies_is_reported(processes):
    optimizer = dptcfa.Optimizer(BOX, x0=LINE)
    with pytest.raises(RuntimeError, match="died with exit code 9"):
        optimizer.run(lambda x: os._exit(9) if x[0] == 0.5 else 1.0, workers=2)
    assert optimizer.result.nfev == 20


def test_an_objective_that_cannot_travel_is_refused_with_advice(processes):
    with pytest.raises(TypeError, match=r"cannot be pickled.*ThreadPoolExecutor\(2\)"):
        dptcfa.minimize(lambda x, lock: 0, BOX, args=threading.Lock(), workers=2)


SLEEPING_WORKERS = """
import multiprocessing, os, subprocess, sys, time, dptcfa

def simulate(x):
    simulator = subprocess.Popen(["sleep", "600"], start_new_session=True)
    os.write(1, f"{os.getpid()} {simulator.pid}\\n".encode())
    simulator.wait()

try:
    dptcfa.minimize(simulate, [(0, 1)], x0=[[0], [1]], workers=2)
except KeyboardInterrupt:
    print("interrupted", multiprocessing.active_children())
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it sends SIGINT to a process group")
def test_ctrl_c_ends_busy_processes_and_their_children(processes):
    with start_python(SLEEPING_WORKERS, start_new_session=True) as script:
        assert all(script.stdout.readline() for _ in range(2))
        os.killpg(script.pid, signal.SIGINT)
        # The pipes close only when every process that has inherited them has ended.
        assert script.communicate(timeout=60) == ("interrupted []\n", "")


@pytest.mark.skipif(sys.platform == "win32", reason="there, kill() is no sudden death")
def test_processes_end_when_their_parent_is_killed(processes):
    code = """
import os, dptcfa
def report(x):
    return os.write(1, b"\\n")
endless = dptcfa.Paper(global_iterations=10**12)
dptcfa.minimize(report, [(0, 1)], method=endless, max_time=100, workers=2)
"""
    with start_python(code) as script:
        assert script.stdout.readline()
        script.kill()
        assert "Traceback" not in script.communicate(timeout=60)[1]


def meeting(count):
    """Return an objective that completes only if `count` threads are in it at once."""
    barrier = threading.Barrier(count, timeout=30)
    return Recorded(lambda x: barrier.wait() * 0.0)


def test_a_compiled_objective_gets_threads():
    fun = meeting(3)
    result = dptcfa.minimize(as_c_function(fun), BOX, x0=LINE[:6], max_evals=6, workers=3)
    assert result.nfev == len(fun.calls) == 6


def test_free_threaded_python_gets_threads(monkeypatch):
    monkeypatch.setattr(sys, "_is_gil_enabled", lambda: False, raising=False)
    assert dptcfa.minimize(meeting(3), BOX, x0=LINE[:6], max_evals=6, workers=3).nfev == 6


def test_without_loky_threads_serve_and_a_warning_names_the_extra(monkeypatch):
    monkeypatch.setattr(sys, "_is_gil_enabled", lambda: True, raising=False)
    monkeypatch.setitem(sys.modules, "loky", None)
    with pytest.warns(RuntimeWarning, match=r'pip install "dptcfa\[parallel\]"') as caught:
        assert dptcfa.minimize(meeting(2), BOX, x0=LINE[:6], max_evals=6, workers=2).nfev == 6
    assert [warning.filename for warning in caught] == [__file__]


def test_minus_one_means_every_usable_core(monkeypatch):
    assert 1 <= parallel.usable_cores() <= os.cpu_count()
    monkeypatch.setattr(parallel, "usable_cores", lambda: 5)
    fun = meeting(5)
    dptcfa.minimize(as_c_function(fun), BOX, x0=LINE[:5], max_evals=5, workers=-1)
    assert len(fun.calls) == 5


def test_a_halted_job_ends_after_the_current_evaluation():
    job = Job(lambda x: (x[0] == 0.5 and job.halt()) or x[0], (), False, 3)
    records, failure = job(Task(LINE))
    assert (records.values.tolist(), failure) == (LINE[:21, 0].tolist(), None)


def test_after_stop_every_evaluation_that_was_made_is_counted():
    optimizer = dptcfa.Optimizer(BOX, x0=LINE)
    fun = Recorded(lambda x: optimizer.stop() or time.sleep(0.03) or -x[0])
    with ThreadPoolExecutor(3) as pool:
        result = optimizer.run(fun, workers=pool)
    assert result.nfev == len(fun.calls) < len(LINE)
    assert result.fun == fun.values.min()


def test_the_users_pools_serve_and_stay_open():
    noisy = dptcfa.functions.get("quartic", dim=3)
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context) as executor, context.Pool(1) as pool:
        for workers in (executor, pool.map, pool.imap, executor.map):
            for fun, way in ((noisy, {}), (np.sum, {}), (np.sum, {"vectorized": True, "args": 0})):
                options = {**WIDE, "max_evals": 70, **way}
                result = dptcfa.minimize(fun, BOX, workers=workers, **options)
                assert bits(result) == bits(dptcfa.minimize(fun, BOX, **options))
            with pytest.raises(np.linalg.LinAlgError) as raised:
                dptcfa.minimize(np.linalg.inv, BOX, max_evals=1, workers=workers)
            assert "in inv" in str(raised.value.__cause__)


def test_a_vectorized_objective_works_on_an_executor():
    with ThreadPoolExecutor(7) as pool:
        result = dptcfa.minimize(by_columns(bowl), BOX, vectorized=True, workers=pool, **WIDE)
    assert bits(result) == bits(dptcfa.minimize(bowl, BOX, **WIDE))


def test_a_map_gets_points_and_returns_numbers_as_in_scipy():
    def mapper(fun, points):
        assert np.shape(points)[1:] == (3,)
        return np.array([fun(x) for x in points], dtype=float)

    expected = bits(dptcfa.minimize(bowl, BOX, **WIDE))
    assert bits(dptcfa.minimize(bowl, BOX, workers=mapper, **WIDE)) == expected


@pytest.mark.parametrize(
    "mapper",
    [
        lambda fun, items: None,
        lambda fun, items: [fun(x) for x in items[1:]],
        lambda fun, items: map(fun, items[1:]),
        lambda fun, items: map(fun, items * 2),
        lambda fun, items: [None for _ in items],
    ],
)
def test_a_map_that_returns_other_things_is_refused(mapper):
    with pytest.raises(ValueError, match="for each of its 41 items"):
        dptcfa.minimize(bowl, BOX, x0=LINE, workers=mapper)


def test_a_long_run_warns_once_if_its_batches_leave_workers_idle(monkeypatch):
    monkeypatch.setattr(spread, "_SECONDS_BEFORE_WARNING", 0)
    sphere = dptcfa.functions.get("sphere", dim=3)
    dptcfa.minimize(sphere, BOX, workers=4, **WIDE)
    with pytest.warns(
        RuntimeWarning, match=r"4 workers.*idle.*asynchronous=True.*deferred"
    ) as caught:
        dptcfa.minimize(sphere, BOX, x0=[0, 0, 0], method="paper", max_evals=200, workers=4)
    assert len(caught) == 1

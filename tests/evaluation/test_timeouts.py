"""`eval_timeout`, in synchronous and asynchronous runs."""

import multiprocessing
import os
import subprocess
import sys
import time
from concurrent.futures import Executor
from pathlib import Path

import numpy as np
import pytest
from sources import Listed
from ways import BOX, as_c_function, bits

import dptcfa
from dptcfa._evaluation.choice import make_evaluator, make_server

pytest.importorskip("loky")

LIMIT = 0.4


@pytest.fixture(autouse=True)
def no_process_is_left():
    before = set(multiprocessing.active_children())
    yield
    assert set(multiprocessing.active_children()) == before


@pytest.fixture
def timed(monkeypatch):
    """Return a `minimize` under the limit, which also returns how many points overran."""

    def minimize(*problem, **options):
        made = []

        def make(*given):
            made.append(make_evaluator(*given[:5], LIMIT))
            return made[0]

        monkeypatch.setattr("dptcfa._api.optimizer.make_evaluator", make)
        return dptcfa.minimize(*problem, **options), made[0].n_timeouts

    return minimize


def bowl_that(fails):
    return lambda x: fails() if x[0] > 0.9 else ((x - 0.3) ** 2).sum(axis=0)


@pytest.mark.parametrize(("workers", "vectorized"), [(1, True), (2, False)])
def test_a_hang_is_a_nan_and_costs_no_other_point(timed, workers, vectorized):
    x0 = [[0.1, 0.1], [0.95, 0.5], [0.6, 0.2], [0.5, 0.9]]
    options = {"bounds": [(0, 1)] * 2, "x0": x0, "max_evals": 40, "rng": 1, "history": True}
    failures = []
    expected = dptcfa.minimize(bowl_that(lambda: failures.append(1) or np.nan), **options)
    hanging = bowl_that(lambda: time.sleep(3600))
    result, n_timeouts = timed(hanging, workers=workers, vectorized=vectorized, **options)
    assert bits(result)[:3] == bits(expected)[:3]
    assert result.history.tobytes() == expected.history.tobytes()
    assert n_timeouts == len(failures) > 0


def test_the_limit_is_for_each_evaluation_and_not_for_loading(timed):
    class SlowToLoad:
        def __reduce__(self):
            return time.sleep, (1.2 * LIMIT,)

    options = {"args": SlowToLoad(), "x0": np.linspace([0] * 3, [1] * 3, 6), "max_evals": 6}
    result, n_timeouts = timed(lambda x, _: time.sleep(LIMIT / 5) or -x[0], BOX, **options)
    assert (result.fun, n_timeouts) == (-1, 0)


def test_the_clock_stands_still_while_numba_compiles_and_then_goes_on():
    numba = pytest.importorskip("numba")
    compiled = numba.njit(lambda x: x[0])

    def fun(x):
        from numba.core.compiler_lock import global_compiler_lock

        with global_compiler_lock:
            time.sleep(1.2 * LIMIT * (x[0] == 1))
        return compiled(x) if x[0] == 1 else time.sleep(3600)

    source = Listed([1, 2]).served(fun, 1, eval_timeout=LIMIT)
    np.testing.assert_equal(source.values, {0: 1, 1: np.nan})


def test_a_constraint_that_hangs_is_killed_and_counted_before_it_is_received():
    counts = []
    source = Listed([1, 2, 3], lambda source: counts.append(source.server.n_timeouts))
    limit = {"type": "eq", "fun": lambda x: time.sleep(3600) if x[0] == 2 else x}
    source.served(dptcfa.functions.get("sphere", 1), 1, constraints=limit, eval_timeout=LIMIT)
    np.testing.assert_equal(source.values, {0: 1, 1: np.nan, 2: 9})
    assert (source.constraint_values, source.withheld, counts) == (
        {0: [1], 1: None, 2: [3]},
        [],
        [0, 1, 1],
    )


def test_a_caller_that_is_busy_changes_no_verdict():
    def fun(x):
        return time.sleep(x[0] * LIMIT) or x[0]

    source = Listed([0.01, 0.02, 0.03])
    server = make_server(fun, (), False, 3, 1, None, LIMIT)
    try:
        server.serve(source)  # so that all three are awake
        source = Listed([0.0, 0.3, 1.3])
        source.on_receive = lambda _: len(source.values) == 1 and time.sleep(1.8 * LIMIT)
        server.serve(source)
    finally:
        server.close(False)
    np.testing.assert_equal(source.values, {0: 0, 1: 0.3, 2: np.nan})


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] not in "ZX"
    except OSError:
        return False


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_children_die_too_even_those_left_in_the_background(tmp_path):
    def fun(x):
        stray = ["/bin/sh", "-c", f"/bin/sleep 600 & echo $! >> '{tmp_path}/pids'"]
        subprocess.run(stray, env={})
        subprocess.run(stray, start_new_session=True)
        subprocess.run([*stray[:2], f"{stray[2]}; wait"], env={}, start_new_session=True)

    assert Listed([0]).served(fun, 1, eval_timeout=2 * LIMIT).server.n_timeouts == 1
    pids, deadline = (tmp_path / "pids").read_text().split(), time.monotonic() + 30
    assert len(pids) == 3
    while any(map(is_running, pids)):
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_crash_is_no_timeout():
    with pytest.raises(RuntimeError, match="died with exit code 9"):
        Listed([0]).served(lambda x: os._exit(9), 1, eval_timeout=60)


@pytest.fixture(params=["synchronous", "asynchronous"])
def make(request):
    if request.param == "synchronous":
        return lambda fun, workers, limit: make_evaluator(fun, (), False, workers, 3, limit)
    return lambda fun, workers, limit: make_server(fun, (), False, workers, 3, None, limit)


def test_what_cannot_be_killed_is_refused(make, monkeypatch):
    for workers in (Executor(), map):
        with pytest.raises(ValueError, match="cannot be killed: pass a count"):
            make(np.sum, workers, 1)
    with pytest.raises(TypeError, match=r"eval_timeout.*cannot be pickled"):
        make(as_c_function(np.sum), 1, 1)
    monkeypatch.setitem(sys.modules, "loky", None)
    with pytest.raises(
        ModuleNotFoundError, match=r'eval_timeout.*pip install "dptcfa\[parallel\]"'
    ):
        make(np.sum, 1, 1)


@pytest.mark.parametrize("limit", [0, -1, np.nan, "1", True])
def test_a_limit_must_be_a_positive_number(make, limit):
    with pytest.raises((TypeError, ValueError), match="eval_timeout must be a positive number"):
        make(np.sum, 1, limit)

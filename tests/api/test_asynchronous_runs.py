"""minimize with asynchronous=True or eval_timeout, on real workers."""

import itertools
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from ways import BOX, KEPT, Recorded, bowl

import dptcfa
from dptcfa import Optimizer, Status


def test_no_worker_waits_for_another():
    others_are_done, calls, lock = threading.Event(), [], threading.Lock()

    def fun(x):
        with lock:
            calls.append(x)
            count = len(calls)
        if count == 300:
            others_are_done.set()
        assert count > 1 or others_are_done.wait(60)
        return bowl(x)

    with ThreadPoolExecutor(4) as pool:
        result = dptcfa.minimize(fun, BOX, workers=pool, asynchronous=True, max_evals=300, rng=1)
    assert (result.status, result.nfev, len(calls)) == (Status.MAX_EVALS, 300, 300)
    assert result.fun < 1e-12


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_simulator_that_hangs(asynchronous, tmp_path):
    def fun(x):
        if x[0] > 0.9:
            time.sleep(3600)
        return np.sum((x - 0.3) ** 2)

    path = tmp_path / "run"
    options = {"x0": [0.95, 0.5], "max_evals": 150, "rng": 1, "checkpoint": path}
    result = dptcfa.minimize(
        fun, [(0, 1)] * 2, workers=2, eval_timeout=0.5, asynchronous=asynchronous, **options
    )
    assert (result.nfev, result.fun < 1e-6) == (150, True)
    assert "of 150 evaluations timed out" in result.message
    assert Optimizer.load(path).result.message == result.message


def test_withheld_points_cost_none_of_the_budget():
    fun = Recorded()
    result = dptcfa.minimize(fun, BOX, constraints=KEPT, asynchronous=True, max_evals=200, rng=1)
    assert result.nfev == len(fun.calls) == 200
    assert fun.points[:, :2].sum(axis=1).min() >= 1
    assert result.fun == pytest.approx(0.08)


def test_a_run_goes_on_after_an_exception():
    optimizer, fun = Optimizer(BOX, asynchronous=True, max_evals=100, rng=1), Recorded()
    with pytest.raises(ZeroDivisionError):
        optimizer.run(lambda x: fun(x) if len(fun.calls) < 30 else 1 / 0)
    assert optimizer.result.nfev == 30
    assert optimizer.run(fun).nfev == len(fun.calls) == 100


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"callback": lambda result: result.nfev > 50}, Status.CALLBACK),
        ({"target": 1e-6}, Status.TARGET),
        ({"max_time": 0}, Status.MAX_TIME),
        ({}, Status.CONVERGED),
    ],
)
def test_endings_count_every_evaluation(options, status):
    fun = Recorded()
    with ThreadPoolExecutor(3) as pool:
        result = dptcfa.minimize(fun, BOX[:2], workers=pool, asynchronous=True, rng=1, **options)
    assert (result.status, result.nfev) == (status, len(fun.calls))


def test_a_run_goes_on_after_ctrl_c_at_any_line():
    def interrupt_at(line):
        lines = itertools.count()

        def trace(frame, event, _arg):
            if event == "line" and next(lines) == line:
                raise KeyboardInterrupt
            return trace if "_engine" in frame.f_code.co_filename else None

        return trace

    for line in range(600, 900, 2):
        optimizer = Optimizer(BOX, asynchronous=True, max_evals=40, rng=1)
        optimizer.ask(3)
        earlier = sys.gettrace()
        sys.settrace(interrupt_at(line))
        try:
            with pytest.raises(KeyboardInterrupt):
                optimizer.run(bowl)
        finally:
            sys.settrace(earlier)
        result = optimizer.run(bowl)
        assert (result.status, result.fun) == (Status.MAX_EVALS, bowl(result.x))
        assert 39 <= result.nfev <= 40


def test_a_map_is_refused():
    with pytest.raises(ValueError, match="map"):
        dptcfa.minimize(lambda x: 1 / 0, BOX, workers=map, asynchronous=True)

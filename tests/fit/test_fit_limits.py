"""max_time and Ctrl-C reach every part of a fit."""

import signal
import threading
import time
from concurrent.futures import Executor, Future

import numpy as np
import pytest
from models import TRUTH, WAVE_BOX, wave_residuals

import dptcfa
from dptcfa._core.base.box import Box
from dptcfa._core.objectives.residuals import Loss
from dptcfa._core.squares.covariance import Covariance
from dptcfa._core.squares.differences import Differences
from dptcfa._core.squares.factorization import Interrupt


@pytest.fixture
def slow_wave(monkeypatch):
    """Each call takes one second of a simulated clock."""
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])

    def residuals(p):
        now[0] += 1
        return wave_residuals(p)

    return residuals


@pytest.mark.parametrize("way", [{}, {"asynchronous": True}], ids=str)
def test_the_error_bars_are_measured_within_max_time(slow_wave, way):
    options = {"x0": TRUTH, "callback": lambda _: False, "rng": 0, **way}
    fit = dptcfa.fit(slow_wave, WAVE_BOX, max_time=300, **options)
    assert (fit.status, 250 < fit.nfev <= 300) == (dptcfa.Status.MAX_TIME, True)
    assert np.isfinite(fit.stderr).all()


def test_too_little_time_for_error_bars_says_so(slow_wave):
    fit = dptcfa.fit(slow_wave, WAVE_BOX, x0=TRUTH, max_time=12, callback=lambda _: False, rng=0)
    assert (fit.nfev <= 12, np.isnan(fit.stderr).all()) == (True, True)
    assert "max_time left too little time" in fit.message


def test_workers_that_stop_answering_do_not_hold_up_the_result():
    class Failing(Executor):
        n_tasks = 0

        def submit(self, function, *args):
            future, self.n_tasks = Future(), self.n_tasks + 1
            if self.n_tasks < 80:
                future.set_result(function(*args))
            return future

    fit = dptcfa.fit(wave_residuals, WAVE_BOX, x0=TRUTH, workers=Failing(), max_time=0.5, rng=0)
    assert "max_time left too little time" in fit.message


def test_a_dask_cluster_that_has_lost_its_workers_does_not_either():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "processes": False, "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:

        def close_the_worker(_):
            if cluster.workers:
                cluster.scale(0)
                while client.nthreads():
                    time.sleep(0.01)

        fit = dptcfa.fit(
            wave_residuals, WAVE_BOX, workers=client, max_time=3, callback=close_the_worker, rng=0
        )
    assert (fit.status, "too little time" in fit.message) == (dptcfa.Status.MAX_TIME, True)


DIM, ROWS = 100, 30_000  # a factorization of this size is long enough to check for signals
COLUMNS, WEIGHTS = np.arange(ROWS) % DIM, np.random.default_rng(0).normal(size=ROWS)


def large(p):
    return (p[COLUMNS] - 0.5) * WEIGHTS + 0.1 * np.cos(np.arange(ROWS))


@pytest.mark.parametrize("seconds", [-1, np.inf])
def test_a_deadline_breaks_off_a_large_covariance(seconds):
    x, box, interrupt = np.full(DIM, 0.5), Box(np.zeros(DIM), np.ones(DIM)), Interrupt(seconds)
    differences = Differences(box, x, range(DIM), np.zeros(DIM), np.ones(DIM), large(x))
    while len(points := differences.propose(20)):
        differences.take([large(point) for point in points])
    loss = Loss("linear", 1, ROWS, ROWS)
    covariance = Covariance(box, differences, loss, large(x) @ large(x), True, interrupt)
    covariance.compute(0)
    assert interrupt.is_set == (seconds < 0)
    assert interrupt.is_set or not covariance.lost


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="it needs a timer's signal")
def test_a_signal_breaks_off_a_large_step_and_the_fit_can_go_on(tmp_path):
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread handles signals")
    n_calls = 0

    def residuals(p):
        nonlocal n_calls
        values, n_calls = large(p), n_calls + 1
        if n_calls == 2 + DIM:  # the last probe of the first Jacobian
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.002)
        return values

    options = {"x0": np.full(DIM, 0.4), "max_evals": 15 * DIM, "checkpoint": tmp_path / "fit"}
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            dptcfa.fit(residuals, [(0, 1)] * DIM, rng=0, **options)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
    assert dptcfa.Optimizer.load(tmp_path / "fit", max_evals=1).result.fun > 100  # no step was made
    fit = dptcfa.fit(large, [(0, 1)] * DIM, rng=0, **options)
    assert (fit.x, np.isfinite(fit.stderr).all()) == (pytest.approx(0.5, abs=0.03), True)

"""Each kind of model and of worker gives the same fits, in flat memory, and can be interrupted."""

import _thread
import itertools
import threading
import tracemalloc

import numpy as np
import pytest
from stacks import X, bits, draw, fit_all, peak

DATA = draw(1500)[1]
DATA[::50] = np.random.default_rng(1).normal(0, 1, (30, len(X)))


@pytest.fixture(scope="module")
def compiled():
    return pytest.importorskip("numba").njit(peak)


def assert_alike(fits, others):
    assert np.array_equal(fits.success, others.success)
    assert np.all((np.abs(fits.x - others.x) < 0.03 * fits.stderr)[fits.success])


def test_a_vectorized_model_is_called_for_many_fits_at_once():
    shapes = []

    def model(p, x):
        shapes.append(p.shape)
        return peak(p, x)

    fits = fit_all(DATA, model)
    assert {dim for dim, _ in shapes} == {4}
    assert 10 * len(shapes) < fits.nfev == sum(count for _, count in shapes)
    assert_alike(fits, fit_all(DATA, vectorized=False))


def test_nfev_counts_the_calls_of_a_plain_model():
    calls = itertools.count()
    fits = fit_all(DATA[:60], lambda p, x: peak(p, x) + 0 * next(calls), vectorized=False)
    assert fits.nfev == next(calls)


def test_threads_give_the_same_bits():
    assert bits(fit_all(DATA, workers=3)) == bits(fit_all(DATA))


def test_processes_give_the_same_bits():
    pytest.importorskip("loky")
    one, two = (fit_all(DATA[:200], vectorized=False, workers=n) for n in (1, 2))
    assert bits(one) == bits(two)


def test_a_numba_model_gives_the_same_bits_on_threads(compiled):
    one, two = (fit_all(DATA, compiled, vectorized=False, workers=n) for n in (1, 2))
    assert bits(one) == bits(two)
    assert_alike(one, fit_all(DATA))


def test_a_jax_model_runs_in_double_precision():
    jax = pytest.importorskip("jax")

    @jax.jit
    def model(p, x):
        return p[0] * jax.numpy.exp(-0.5 * ((x - p[1]) / p[2]) ** 2) + p[3]

    assert_alike(fit_all(DATA[:300], model), fit_all(DATA[:300]))


@pytest.mark.parametrize("workers", [1, 2])
def test_an_error_in_the_model_ends_the_call(workers):
    calls = itertools.count()

    def model(p, x):
        return peak(p, x) * (1 / (next(calls) < 400))

    with pytest.raises(ZeroDivisionError):
        fit_all(DATA, model, workers=workers)
    assert not [one for one in threading.enumerate() if one.name.startswith("dptcfa")]


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_ends_compiled_fits(compiled, workers):
    fit_all(DATA[1], compiled, vectorized=False)
    endless = np.broadcast_to(DATA[0], (1_000_000, len(X)))
    timer = threading.Timer(0.3, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        fit_all(endless, compiled, vectorized=False, workers=workers)
    timer.join()
    assert not [one for one in threading.enumerate() if one.name.startswith("dptcfa")]


def test_ctrl_c_while_a_thread_starts_leaves_none_running(compiled, monkeypatch):
    start, run = threading.Thread.start, threading.Thread.run

    def interrupted_start(thread):
        start(thread)
        raise KeyboardInterrupt

    def late_run(thread):
        threading.Event().wait(0.1)
        run(thread)

    monkeypatch.setattr(threading.Thread, "start", interrupted_start)
    monkeypatch.setattr(threading.Thread, "run", late_run)
    many = np.broadcast_to(DATA[0], (20_000, len(X)))
    with pytest.raises(KeyboardInterrupt):
        fit_all(many, compiled, vectorized=False, workers=2)
    assert not [one for one in threading.enumerate() if one.name.startswith("dptcfa")]


def test_the_data_are_never_copied_whole(compiled):
    """Doubles would take 72 MB."""
    data = np.full((150_000, len(X)), np.nan, np.float32)
    data[::100] = DATA
    fit_all(DATA[1], compiled, vectorized=False)
    tracemalloc.start()
    fits = fit_all(data, compiled, vectorized=False)
    kept, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert fits.success.sum() == 1470
    assert most - kept < 15e6


def test_the_progress_bar_counts_each_fit_once(capsys):
    pytest.importorskip("tqdm")
    fit_all(DATA, progress=True)
    assert "1500/1500" in capsys.readouterr().err.split("\r")[-1]

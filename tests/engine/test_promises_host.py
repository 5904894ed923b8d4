"""What every run promises the application around it: Ctrl-C, no side effects, flat memory."""

import gc
import os
import random
import signal
import sys
import sysconfig
import threading
import time
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from ways import (
    BOX,
    CONSTRAINTS,
    MAIN_METHODS,
    Recorded,
    bits,
    bowl,
    each_main_method,
    each_method,
    each_named_method,
    each_solver,
    failing_after,
    luckiest_value,
    output_of,
    ripples,
)

import dptcfa

SPHERE = dptcfa.functions.get("sphere", dim=30, shift=1.0)


def global_state():
    return (
        np.random.get_state()[1].tobytes(),  # noqa: NPY002
        random.getstate(),
        np.geterr(),
        signal.getsignal(signal.SIGINT),
        set(threading.enumerate()),
        dict(os.environ),
    )


@each_solver
def test_a_run_leaves_no_trace(solve, capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = global_state()
    solve(bowl, BOX, max_evals=70, history=True)
    assert global_state() == before
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())


def test_a_plain_run_imports_no_extra_and_no_optional_module():
    loaded = output_of(
        "import dptcfa\n"
        "dptcfa.minimize(lambda x: x @ x, [(0, 1)], max_evals=99, history=True)\n"
        "print(*sys.modules)"
    ).split()
    unwanted = "scipy numba matplotlib tqdm loky distributed multiprocessing concurrent.futures"
    unwanted += (
        " dptcfa._evaluation.parallel dptcfa._checkpoint dptcfa._api.progress dptcfa._api.plot"
    )
    assert not set(unwanted.split()) & set(loaded)


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="this Python has a GIL")
def test_no_module_turns_the_gil_on(monkeypatch):
    monkeypatch.delenv("PYTHON_GIL", raising=False)
    code = (
        "import importlib, pkgutil, dptcfa._core\n"
        "for module in pkgutil.walk_packages(dptcfa._core.__path__, 'dptcfa._core.'):\n"
        "    importlib.import_module(module.name)\n"
        "print('dptcfa._core.asynchronous.adapter' in sys.modules, sys._is_gil_enabled())"
    )
    assert output_of(code).split() == ["True", "False"]


@each_method
def test_runs_in_many_threads_at_once_do_not_meet(method):
    def solve(seed):
        options = {"method": method, "rng": seed}
        return (
            bits(dptcfa.minimize(SPHERE, SPHERE.bounds, max_evals=5000, **options)),
            bits(dptcfa.minimize(ripples, BOX, max_evals=300, **options)),
        )

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(solve, range(4))) == list(map(solve, range(4)))


@each_method
def test_a_run_inside_an_objective_disturbs_neither(method):
    options = {"method": method, "max_evals": 70, "rng": 1}
    alone = bits(dptcfa.minimize(bowl, BOX, **options))
    inner = set()

    def nesting(x):
        inner.add(bits(dptcfa.minimize(bowl, BOX, **options)))
        return bowl(x)

    assert bits(dptcfa.minimize(nesting, BOX, **options)) == alone
    assert inner == {alone}


@each_named_method
@pytest.mark.parametrize("constraints", [(), CONSTRAINTS], ids=["free", "constrained"])
def test_nothing_leaks_after_an_exception(method, constraints):
    def fail():
        fun = Recorded(failing_after(70, OSError))
        with pytest.raises(OSError):
            dptcfa.minimize(fun, BOX, method=method, constraints=constraints, history=True)
        return weakref.ref(fun)

    def held_after(n_runs):
        references = [fail() for _ in range(n_runs)]
        gc.collect()
        assert not any(reference() for reference in references)
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        assert -held_after(1) + held_after(3) < 10_000
    finally:
        tracemalloc.stop()


@each_method
@luckiest_value
def test_history_is_bounded_and_ends_at_the_result(method):
    sphere = dptcfa.functions.get("quartic", dim=2)
    result = dptcfa.minimize(
        sphere, sphere.bounds, method=method, max_evals=200_000, rng=1, history=True
    )
    history = result.history
    assert 10 < len(history) < 1500
    assert history[-1].tolist()[:3] == (result.nfev, result.nit, result.fun)
    assert (np.diff(history.nfev) > 0).all()
    assert (np.diff(history.fun) <= 0).all()
    assert np.nanmin(history[-1].tolist()[3:]) == result.fun


@each_main_method
@luckiest_value
def test_memory_does_not_grow_with_evaluations(method):
    """The compiled parts allocate through Python, so tracemalloc sees them too."""
    noisy = dptcfa.functions.get("quartic", dim=2)

    def peak(max_evals):
        tracemalloc.start()
        try:
            result = dptcfa.minimize(
                noisy, noisy.bounds, method=method, max_evals=max_evals, rng=1, history=True
            )
            assert result.nfev == max_evals
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(1_000_000) < 2 * peak(100_000)


def test_sizes_past_the_limits_are_refused():
    with pytest.raises(ValueError, match="100,000 variables"):
        dptcfa.Optimizer([(0, 1)] * 100_001)
    with pytest.raises(ValueError, match="100,000 variables"):
        dptcfa.Optimizer(iter(lambda: (0, 1), None))
    with pytest.raises(ValueError, match="100,000 variables"):
        dptcfa.Optimizer(np.broadcast_to([0, 1], (10**11, 2)))
    with pytest.raises(ValueError, match="20,000,000 numbers"):
        dptcfa.Optimizer(BOX, x0=np.broadcast_to(0, (10**11, 3)))
    with pytest.raises(ValueError, match="population_size must be at most"):
        dptcfa.Paper(population_size=10**9)
    with pytest.raises(ValueError, match="past the limit"):
        dptcfa.Optimizer([(0, 1)] * 100_000, method=dptcfa.Paper(population_size=4000))


ENDLESS = {
    **MAIN_METHODS,
    "paper": dptcfa.Paper(global_iterations=10**12),
    "deferred": dptcfa.Paper(global_iterations=10**12, updating="deferred"),
}


def interrupt_once_under_way(optimizer):
    def press():
        while not optimizer.result.nfev:
            time.sleep(0.002)
        os.kill(os.getpid(), signal.SIGINT)

    thread = threading.Thread(target=press)
    thread.start()
    return thread


@pytest.mark.skipif(sys.platform == "win32", reason="os.kill cannot send SIGINT there")
@pytest.mark.parametrize("name", ENDLESS)
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_ends_a_compiled_run_and_its_workers(name, workers):
    optimizer = dptcfa.Optimizer(SPHERE.bounds, method=ENDLESS[name], max_time=60, rng=1)
    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        pressing = interrupt_once_under_way(optimizer)
        optimizer.run(SPHERE, workers=workers)
    pressing.join()
    assert set(threading.enumerate()) == before
    assert not optimizer.done
    assert SPHERE(optimizer.result.x) == optimizer.result.fun


def test_a_python_objective_can_follow_the_result():
    optimizer, counts = dptcfa.Optimizer(BOX, max_evals=3000, rng=0), []

    def fun(x):
        counts.append(optimizer.result.nfev)
        return ripples(x)

    optimizer.run(fun)
    assert max(call - count for call, count in enumerate(counts)) < 700  # the longest slice

import copy
import math
import threading
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ways import BOX, CONSTRAINTS, bits, bowl, drive, each_main_method, each_method, ripples

import dptcfa
from dptcfa import Optimizer, Status


@each_method
def test_asking_twice_returns_the_pending_batch(method):
    optimizer = Optimizer(BOX, method=method, rng=1)
    for _ in range(5):
        first = optimizer.ask()
        expected = first.copy()
        first[:] = np.nan
        again = optimizer.ask()
        assert again.dtype == np.float64
        assert again.shape[1:] == (3,)
        assert (again == expected).all()
        optimizer.tell([bowl(x) for x in again])


@pytest.mark.parametrize(
    ("spoil", "error", "match"),
    [
        (lambda values: values[:-1], ValueError, r"4 real numbers.*\(3,\)"),
        (lambda values: [*values, 1.0], ValueError, r"4 real numbers.*\(5,\)"),
        (lambda values: np.reshape(values, (2, 2)), ValueError, r"\(2, 2\)"),
        (lambda values: values[0], ValueError, r"shape \(\)"),
        (lambda values: [*values[:-1], None], TypeError, "None"),
        (lambda values: [*values[:-1], [1, 2]], ValueError, r"\[1, 2\]"),
        (lambda values: np.array(values, complex), TypeError, "complex128"),
        (lambda values: list(map(str, values)), TypeError, "str"),
        (lambda values: dict(enumerate(values)), TypeError, "dict"),
        (lambda values: None, TypeError, "None"),
    ],
)
def test_a_wrong_tell_is_refused_and_changes_nothing(spoil, error, match):
    options = {"x0": np.linspace([0, 0, 0], [1, 1, 1], 4), "max_evals": 90, "rng": 1}
    optimizer = Optimizer(BOX, **options)
    values = [bowl(x) for x in optimizer.ask()]
    with pytest.raises(error, match=match):
        optimizer.tell(spoil(values))
    assert optimizer.result.nfev == 0
    optimizer.tell(values)
    assert bits(drive(optimizer, bowl)) == bits(dptcfa.minimize(bowl, BOX, **options))


@pytest.mark.parametrize(
    "form", [tuple, np.float32, lambda v: np.c_[v], lambda v: [v], lambda v: [[v[0]], v[1]]]
)
def test_tell_takes_any_form_of_one_number_for_each_point(form):
    optimizer = Optimizer(BOX, x0=[[0, 0, 0], [1, 1, 1]])
    optimizer.ask()
    optimizer.tell(form([5, 4]))
    assert (optimizer.result.fun, optimizer.result.x.tolist()) == (4, [1, 1, 1])


def test_a_masked_value_is_no_value():
    optimizer = Optimizer(BOX, x0=[[0, 0, 0], [1, 1, 1]])
    optimizer.ask()
    optimizer.tell(np.ma.array([5, 4], mask=[False, True]))
    assert optimizer.result.fun == 5


def test_a_constraint_that_raises_in_tell_changes_nothing():
    errors = [OSError()]

    def flaky(x):
        if errors:
            raise errors.pop()
        return x[0]

    options = {"constraints": {"type": "ineq", "fun": flaky}, "max_evals": 90, "rng": 1}
    optimizer = Optimizer(BOX, **options)
    with pytest.raises(OSError):
        drive(optimizer, bowl)
    assert bits(drive(optimizer, bowl)) == bits(dptcfa.minimize(bowl, BOX, **options))


def test_tell_needs_an_ask_and_ask_a_run():
    optimizer = Optimizer(BOX, x0=[0, 0, 0], max_evals=2)
    for _ in range(2):
        with pytest.raises(RuntimeError, match=r"ask\(\) first"):
            optimizer.tell([1.0])
        optimizer.tell([1.0] * len(optimizer.ask()))
    assert optimizer.done
    with pytest.raises(RuntimeError, match=r"ended.*max_evals"):
        optimizer.ask()
    assert optimizer.run(pytest.fail).nfev == 2


def test_the_result_before_any_point():
    optimizer = Optimizer(BOX)
    result = optimizer.result
    assert (result.status, result.success, result.nfev) == (Status.RUNNING, False, 0)
    assert np.isnan([*result.x, result.fun]).all()
    optimizer.stop()
    assert optimizer.result.status is Status.STOPPED
    assert optimizer.run(pytest.fail).message.endswith("No point was evaluated.")


def test_after_stop_the_batch_in_hand_may_be_told():
    optimizer = Optimizer(BOX, rng=1)
    points = optimizer.ask()
    optimizer.stop()
    assert optimizer.done
    optimizer.tell([bowl(x) for x in points])
    assert (optimizer.result.status, optimizer.result.nfev) == (Status.STOPPED, len(points))
    with pytest.raises(RuntimeError, match="ended"):
        optimizer.ask()


def in_a_thread(function):
    thread = threading.Thread(target=function)
    thread.start()
    thread.join()


def test_a_stop_between_done_and_ask_breaks_no_loop():
    optimizer = Optimizer(BOX, rng=1)
    seen = []
    while not optimizer.done:
        in_a_thread(lambda: seen.append(optimizer.stop() or optimizer.done))
        optimizer.tell([bowl(x) for x in optimizer.ask()])
    assert seen == [True]


@pytest.mark.parametrize("is_compiled", [False, True])
def test_stop_works_from_another_thread(is_compiled):
    sphere = dptcfa.functions.get("sphere", dim=3, shift=1.0)
    endless = dptcfa.Paper(global_iterations=10**12)
    optimizer = Optimizer(sphere.bounds, method=endless, max_time=60, history=True)
    thread = threading.Thread(
        target=optimizer.run, args=[sphere if is_compiled else sphere.__call__]
    )
    thread.start()
    while (glimpse := optimizer.result).nfev < 1000:
        time.sleep(0.001)
    optimizer.stop()
    thread.join()
    assert sphere(glimpse.x) == glimpse.fun
    assert (optimizer.result.status, optimizer.result.success) == (Status.STOPPED, False)


def test_a_busy_optimizer_refuses_other_calls(tmp_path):
    optimizer = Optimizer(BOX, max_evals=1)
    refusals = []

    def misuse():
        for call in (
            optimizer.ask,
            lambda: optimizer.tell([1.0]),
            lambda: optimizer.run(bowl),
            lambda: optimizer.save(tmp_path / "run"),
        ):
            try:
                call()
            except RuntimeError as error:
                refusals.append(str(error))

    optimizer.run(lambda x: in_a_thread(misuse) or misuse() or 1.0)
    assert len(refusals) == 8
    assert all("busy" in refusal for refusal in refusals)


@each_main_method
def test_threads_that_fight_over_one_optimizer_get_only_errors(method):
    optimizer = Optimizer(BOX, method=method, max_evals=2000, rng=1)
    told = []

    def fight():
        while not optimizer.done:
            try:
                count = len(optimizer.ask())
                optimizer.tell(np.arange(count))
                told.append(count)
            except (RuntimeError, ValueError):
                time.sleep(0)

    threads = [threading.Thread(target=fight) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sum(told) == optimizer.result.nfev == 2000


class _Pause(Exception):
    pass


@each_main_method
@settings(max_examples=12, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(["ask", "tell", "copy"]) | st.integers(0, 70)), st.booleans())
def test_any_mixture_of_calls_gives_the_same_run(method, steps, is_constrained):
    options = {"method": method, "max_evals": 300, "rng": 3, "history": True}
    options.update(x0=np.eye(3), constraints=CONSTRAINTS if is_constrained else ())
    optimizer = Optimizer(BOX, **options)
    for step in steps:
        if optimizer.done:
            break
        if step == "ask":
            optimizer.ask()
        elif step == "tell":
            optimizer.tell([ripples(x) for x in optimizer.ask()])
        elif step == "copy":
            optimizer = copy.deepcopy(optimizer)
        else:
            run_for(optimizer, step)
    assert bits(optimizer.run(ripples)) == bits(dptcfa.minimize(ripples, BOX, **options))


def run_for(optimizer, n_calls):
    calls = iter(range(n_calls))

    def pausing(x):
        if next(calls, math.inf) == math.inf:
            raise _Pause
        return ripples(x)

    try:
        optimizer.run(pausing)
    except _Pause:
        assert not optimizer.done

"""Saving, loading, pickling and `checkpoint=path`."""

import contextlib
import errno
import os
import pickle
import signal
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from ways import (
    BOX,
    CONSTRAINTS,
    PROBLEMS,
    Recorded,
    bits,
    bowl,
    drive,
    each_main_method,
    each_method,
    each_named_method,
    each_problem,
    failing_after,
    ripples,
    start_python,
)

import dptcfa
from dptcfa import Optimizer, Status
from dptcfa._checkpoint import autosave, inner

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX files or signals")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.dptcfa"


def paused(n_calls, fun=ripples, **options):
    optimizer = Optimizer(**{"bounds": BOX, "rng": 1, **options})
    with pytest.raises(OSError):
        optimizer.run(failing_after(n_calls, OSError(), fun))
    return optimizer


def positive(x):
    return x[0]


def enough(result):
    return result.nit >= 2


@each_named_method
def test_a_run_can_be_saved_after_every_evaluation(method):
    options = {"method": method, "max_evals": 200, "history": True, "x0": np.eye(3), "rng": 1}
    optimizer = Optimizer(BOX, **options)
    while not optimizer.done:
        with contextlib.suppress(OSError):
            optimizer.run(failing_after(1, OSError(), ripples))
        optimizer = pickle.loads(pickle.dumps(optimizer))
    assert bits(optimizer.result) == bits(dptcfa.minimize(ripples, BOX, **options))


def assert_goes_on_exactly(path, fun, max_evals, constraints=(), **options):
    copies = []

    def copy_now_and_then(result):
        if result.nfev >= len(copies) * max_evals / 6:
            optimizer.save(path)
            copies.append(path.read_bytes())

    optimizer = Optimizer(
        fun.bounds,
        max_evals=max_evals,
        constraints=constraints,
        callback=copy_now_and_then,
        history=True,
        rng=1,
        **options,
    )
    expected = bits(optimizer.run(fun))
    assert copies
    for content in copies:
        path.write_bytes(content)
        assert bits(Optimizer.load(path, constraints=constraints).run(fun)) == expected


@each_method
@pytest.mark.parametrize("name", ["rastrigin", "griewank"])
def test_a_long_run_goes_on_exactly_from_each_of_its_stages(method, name, path):
    fun = dptcfa.functions.get(name, dim=5, shift=0.7)
    assert_goes_on_exactly(path, fun, 20_000, method=method)


@each_named_method
def test_so_does_one_with_constraints_and_an_integer(method, path):
    fun = dptcfa.functions.get("griewank", dim=4, shift=0.7)
    assert_goes_on_exactly(path, fun, 3000, CONSTRAINTS, method=method, integrality=[0, 0, 0, 1])


@pytest.mark.parametrize("dim", [120, 300])
def test_so_do_the_default_methods_forms_for_many_variables(dim, path):
    assert_goes_on_exactly(path, dptcfa.functions.get("griewank", dim=dim, shift=0.7), 40_000)


@each_main_method
@each_problem
def test_a_batch_asked_for_may_be_told_after_loading(method, problem, path):
    options = {"method": method, "max_evals": 300, "rng": 1, **problem}
    optimizer = Optimizer(**options)
    for _ in range(4):
        points = optimizer.ask()
        optimizer.save(path)
        optimizer = Optimizer.load(path, constraints=problem.get("constraints"))
        optimizer.tell([ripples(x) for x in points])
    assert bits(drive(optimizer, ripples)) == bits(dptcfa.minimize(ripples, **options))


@each_method
def test_a_finished_run_stays_so_or_goes_on_with_a_larger_budget(method, path):
    fun = Recorded(ripples)
    optimizer = Optimizer(BOX, method=method, max_evals=101, rng=1, history=True)
    first = optimizer.run(fun)
    optimizer.save(path)
    assert Optimizer.load(path).done
    assert bits(Optimizer.load(path).run(pytest.fail)) == bits(first)
    assert Optimizer.load(path, max_evals=50).run(pytest.fail).nfev == 101
    second = Optimizer.load(path, max_evals=400).run(fun)
    assert (second.nfev, len(fun.calls), second.fun) == (400, 400, fun.values.min())
    assert second.history[: len(first.history) - 1].tobytes() == first.history[:-1].tobytes()


def test_the_default_method_goes_on_past_its_own_ending_only_with_a_budget(path):
    sphere = dptcfa.functions.get("sphere", dim=2, shift=1.0)
    optimizer = Optimizer(sphere.bounds, rng=1)
    first = optimizer.run(sphere)
    optimizer.save(path)
    assert bits(Optimizer.load(path).run(pytest.fail)) == bits(first)
    assert first.status is Status.CONVERGED
    assert Optimizer.load(path, max_evals=2 * first.nfev).run(sphere).nfev == 2 * first.nfev


def test_loading_keeps_replaces_or_lifts_each_limit(path):
    optimizer = Optimizer(BOX, target=1, max_evals=500, rng=1)
    assert optimizer.run(bowl).status is Status.TARGET
    optimizer.save(path)
    assert Optimizer.load(path, max_evals=900).result.status is Status.TARGET
    assert Optimizer.load(path, target=None).run(bowl).nfev == 500
    assert Optimizer.load(path, target=-1, max_time=0).result.status is Status.MAX_TIME
    with pytest.raises(ValueError, match=r"^max_evals must be"):
        Optimizer.load(path, max_evals=0)
    with pytest.raises(TypeError, match=r"'rng'.*max_evals"):
        Optimizer.load(path, rng=2)


def test_the_clock_counts_running_time_alone(path, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])

    def one_second(x):
        now[0] += 1
        return bowl(x)

    # The compiled loop reads a clock of its own, but leaves kept constraints to Python.
    kept = SimpleNamespace(lb=-np.inf, ub=1e9, keep_feasible=True)
    optimizer = paused(4, one_second, max_time=10, constraints=kept)
    now[0] += 1000
    optimizer.save(path)
    now[0] += 1000
    result = Optimizer.load(path, constraints=kept).run(one_second)
    assert (result.status, result.nfev) == (Status.MAX_TIME, 10)


def test_a_stopped_run_goes_on_when_loaded_but_a_pickle_is_a_copy(path):
    options = {"constraints": {"type": "ineq", "fun": positive}, "max_evals": 2000, "rng": 1}
    optimizer = pickle.loads(pickle.dumps(Optimizer(BOX, callback=enough, **options)))
    stopped = optimizer.run(bowl)
    assert stopped.status is Status.CALLBACK
    assert bits(pickle.loads(pickle.dumps(optimizer)).run(pytest.fail)) == bits(stopped)
    optimizer.save(path)
    resumed = Optimizer.load(path, constraints=options["constraints"])
    assert bits(resumed.run(bowl)) == bits(dptcfa.minimize(bowl, BOX, **options))


@pytest.mark.parametrize("n_calls", [0, 1])
def test_a_run_with_every_variable_fixed_can_be_saved(path, n_calls):
    fun = Recorded()
    optimizer = Optimizer([(1, 1)], x0=[1])
    if n_calls:
        optimizer.run(fun)
    optimizer.save(path)
    assert Optimizer.load(path).run(fun).status is Status.ALL_FIXED
    assert len(fun.calls) == 1


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_values_that_json_lacks_are_saved(path, value):
    optimizer = Optimizer(BOX, max_evals=70, max_time=np.inf, target=-np.inf, history=True)
    result = optimizer.run(lambda x: value)
    optimizer.save(path)
    assert bits(Optimizer.load(path).result) == bits(result)


def test_a_run_does_not_go_on_without_its_constraints(path):
    paused(70, constraints=CONSTRAINTS).save(path)
    with pytest.raises(ValueError, match=r"2 constraints, but 0.*constraints="):
        Optimizer.load(path)
    with pytest.raises(ValueError, match="other constraints"):
        Optimizer.load(path, constraints=CONSTRAINTS[::-1])
    shorter = [{"type": "ineq", "fun": positive}, CONSTRAINTS[1]]
    with pytest.raises(ValueError, match="returned 1 values, not 2"):
        Optimizer.load(path, constraints=shorter).run(bowl)


@each_named_method
@each_problem
@pytest.mark.parametrize("n_calls", [0, 1, 200])
def test_another_release_restarts_the_searchers(method, problem, n_calls, path, monkeypatch):
    fun = Recorded(ripples)
    optimizer = paused(n_calls, fun, method=method, max_evals=400, history=True, **problem)
    asked = optimizer.ask()
    with monkeypatch.context() as patch:
        patch.setattr(inner, "REVISION", "older")
        optimizer.save(path)
    constraints = problem.get("constraints")
    with pytest.warns(RuntimeWarning, match="restart from its populations"):
        restarted = Optimizer.load(path, constraints=constraints)
    assert bits(restarted.result) == bits(optimizer.result)
    assert (restarted.ask() == asked).all()

    restarted.save(path)
    restarted.tell([fun(x) for x in asked])
    restarted.save(path.with_suffix(".later"))
    result = restarted.run(fun)
    assert result.nfev == len(fun.calls) == 400
    assert constraints or result.fun == fun.values.min()
    for file in (path, path.with_suffix(".later")):
        assert bits(Optimizer.load(file, constraints=constraints).run(ripples)) == bits(result)


@each_main_method
def test_restarted_searchers_begin_where_the_old_ones_were(method, path, monkeypatch):
    fun = Recorded(lambda x: bowl(np.log(x)))
    paused(3000, fun, bounds=[(0.01, 100)] * 3, log_scale=True, method=method, max_evals=4000).save(
        path
    )
    monkeypatch.setattr(inner, "REVISION", "newer")
    with pytest.warns(RuntimeWarning):
        Optimizer.load(path, max_evals=3100).run(fun)
    # A new schedule also draws random points, which in wide batches are most of the first 100.
    assert np.quantile(fun.values[3000:], 0.1) < np.quantile(fun.values[:16], 0.1) / 10


def interrupt_in_planning(optimizer, where, interrupt):
    """Run, and call `interrupt` on first reaching a line of the planning code. Return all seen."""
    seen = {}

    def on_line(frame, event, _):
        place = frame.f_code.co_filename, frame.f_lineno
        if event == "line" and place not in seen:
            seen[place] = None
            if place == where:
                interrupt()
        return on_line

    def on_call(frame, *_):
        file = Path(frame.f_code.co_filename)
        is_planning = frame.f_code.co_name in ("plan", "_begin_slice", "_start_schedule")
        return on_line if is_planning or "methods" in file.parts[-3:-1] else None

    previous = sys.gettrace()
    sys.settrace(on_call)
    try:
        optimizer.run(SPHERE)
    finally:
        sys.settrace(previous)
    return list(seen)


SPHERE = dptcfa.functions.get("sphere", dim=2, shift=1.0)
SHORT = {"bounds": SPHERE.bounds, "x0": [0, 0], "max_evals": 900, "rng": 1, "history": True}


def some_planning_lines(method, count):
    lines = interrupt_in_planning(Optimizer(method=method, **SHORT), None, None)
    assert len(lines) > 50
    return lines[:: -(-len(lines) // count)]


@each_named_method
def test_an_interrupt_anywhere_in_planning_tears_nothing(method):
    def interrupt():
        raise KeyboardInterrupt

    for line in some_planning_lines(method, 150):
        optimizer = Optimizer(method=method, **SHORT)
        with pytest.raises(KeyboardInterrupt):
            interrupt_in_planning(optimizer, line, interrupt)
        before = optimizer.result
        copy = pickle.loads(pickle.dumps(optimizer))
        result = optimizer.run(SPHERE)
        assert result.nfev == 900
        assert not result.fun > before.fun
        assert bits(copy.run(SPHERE)) == bits(result)


@each_named_method
def test_with_a_checkpoint_ctrl_c_in_planning_does_not_even_change_the_path(method, path):
    expected = bits(dptcfa.minimize(SPHERE, method=method, **SHORT))
    handler = signal.getsignal(signal.SIGINT)
    for line in some_planning_lines(method, 15):
        path.unlink(missing_ok=True)
        optimizer = Optimizer(method=method, checkpoint=path, **SHORT)
        with pytest.raises(KeyboardInterrupt):
            interrupt_in_planning(optimizer, line, lambda: signal.raise_signal(signal.SIGINT))
        assert signal.getsignal(signal.SIGINT) is handler
        assert bits(dptcfa.minimize(SPHERE, method=method, checkpoint=path, **SHORT)) == expected


@each_main_method
@pytest.mark.parametrize("kind", [OSError, KeyboardInterrupt])
def test_checkpoint_saves_on_an_exception_and_resumes(method, kind, path):
    options = {"method": method, "max_evals": 300, "history": True, **PROBLEMS["constrained"]}
    fun = Recorded(failing_after(133, kind()))
    with pytest.raises(kind):
        dptcfa.minimize(fun, checkpoint=path, **options)
    result = dptcfa.minimize(fun, checkpoint=str(path), **options)
    assert len(fun.calls) == 300
    assert bits(result) == bits(dptcfa.minimize(bowl, rng=result.seed, **options))
    assert bits(dptcfa.minimize(pytest.fail, checkpoint=path, **options)) == bits(result)
    assert dptcfa.minimize(fun, checkpoint=path, **{**options, "max_evals": 350}).nfev == 350
    assert (len(fun.calls), list(path.parent.iterdir())) == (350, [path])


def test_checkpoint_follows_ask_and_tell(path, monkeypatch):
    monkeypatch.setattr(autosave, "SECONDS_BETWEEN_SAVES", 1000)
    optimizer = Optimizer(BOX, checkpoint=path)
    saved = []
    for _ in range(3):
        optimizer.tell([bowl(x) for x in optimizer.ask()])
        saved.append(Optimizer.load(path).result.nfev)
    assert 0 < saved[0] == saved[2] < optimizer.result.nfev
    optimizer.stop()
    assert optimizer.done
    assert Optimizer(BOX, checkpoint=path).result.nfev == optimizer.result.nfev


def test_checkpoint_stays_put_when_the_objective_changes_directory(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.chdir(tmp_path)
    dptcfa.minimize(lambda x: os.chdir("scratch") or 0, BOX, max_evals=1, checkpoint="run")
    assert Optimizer.load(tmp_path / "run").result.nfev == 1


@pytest.mark.parametrize(
    ("change", "match"),
    [
        ({"bounds": BOX[:2]}, "other bounds: it has 3 variables, not 2"),
        ({"bounds": [*BOX[:2], (-1, 3)]}, r"other bounds: its bounds\[2\] is \(-1.0, 2.0\)"),
        ({"integrality": True}, "integrality=None"),
        ({"method": "fa"}, "method='paper', not 'fa'"),
        ({"rng": 2}, "rng=1, not 2"),
        ({"constraints": CONSTRAINTS}, "0 constraints, but 2"),
    ],
)
def test_a_checkpoint_of_another_run_is_refused_and_left_untouched(path, change, match):
    options = {"bounds": BOX, "method": "paper", "rng": 1, "max_evals": 9, "checkpoint": path}
    dptcfa.minimize(bowl, **options)
    content = path.read_bytes()
    with pytest.raises(ValueError, match=rf"run\.dptcfa is for .*{match}"):
        dptcfa.minimize(pytest.fail, **{**options, **change})
    assert path.read_bytes() == content


def test_resuming_may_change_the_settings_and_start_a_history(path):
    first = dptcfa.minimize(bowl, BOX, method="paper", max_evals=200, checkpoint=path)
    wide = dptcfa.Paper(updating="deferred", population_size=11)
    with pytest.warns(RuntimeWarning, match="settings have changed"):
        second = dptcfa.minimize(
            bowl, BOX, method=wide, max_evals=400, history=True, checkpoint=path
        )
    assert second.fun <= first.fun
    assert 200 < second.history.nfev[0] < second.history.nfev[-1] == 400
    assert len(Optimizer.load(path, max_evals=10**6).ask()) in range(1, 23)


def test_an_unwritable_checkpoint_is_refused_before_any_evaluation(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"cannot write .*missing"):
        dptcfa.minimize(pytest.fail, BOX, checkpoint=tmp_path / "missing" / "run")
    with pytest.raises(FileNotFoundError):
        Optimizer.load(tmp_path / "run")


def test_a_full_disk_costs_neither_the_run_nor_the_old_file(path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    dptcfa.minimize(bowl, BOX, max_evals=9, checkpoint=path)
    content = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(RuntimeWarning, match="could not save.*No space"):
        assert dptcfa.minimize(bowl, BOX, max_evals=99, checkpoint=path).nfev == 99
    with pytest.raises(OSError, match="No space"):
        Optimizer(BOX).save(path)
    assert (path.read_bytes(), list(path.parent.iterdir())) == (content, [path])


@posix_only
def test_saving_keeps_a_link_and_a_files_mode_and_spares_other_kinds_of_file(path):
    path.touch(0o600)
    link, pipe = path.with_name("link"), path.with_name("pipe")
    link.symlink_to(path)
    Optimizer(BOX, rng=5).save(link)
    assert (link.is_symlink(), path.stat().st_mode & 0o777) == (True, 0o600)
    assert Optimizer.load(path).result.seed == 5
    os.mkfifo(pipe)
    for use in (Optimizer(BOX).save, Optimizer.load):
        with pytest.raises(ValueError, match="regular file"):
            use(pipe)


DOOMED = """
import itertools, os, signal, dptcfa
from dptcfa._checkpoint import autosave
autosave.SECONDS_BETWEEN_SAVES, autosave._LARGEST_SHARE_OF_TIME = 0, 1e9
path, moment = sys.argv[1:]
calls, saves = itertools.count(), itertools.count()

def die_if(condition):
    if condition:
        os.kill(os.getpid(), signal.SIGKILL)

def half_written(descriptor):
    if moment == "save" and next(saves) == 3:
        os.ftruncate(descriptor, 100)
        die_if(True)

os.fsync = half_written
dptcfa.minimize(
    lambda x: die_if(moment == "run" and next(calls) == 200) or float(abs(x - 0.3).sum()),
    [(-1, 2)] * 3, max_evals=900, rng=1, history=True, callback=lambda _: None, checkpoint=path,
)
"""


@posix_only
@pytest.mark.parametrize("moment", ["run", "save"])
def test_a_killed_process_leaves_a_file_that_goes_on_exactly(path, moment):
    with start_python(DOOMED, path, moment) as process:
        assert process.wait(60) == -signal.SIGKILL
    assert 0 < Optimizer.load(path).result.nfev < 900
    fun, options = (
        lambda x: float(abs(x - 0.3).sum()),
        {"max_evals": 900, "rng": 1, "history": True},
    )
    resumed = dptcfa.minimize(fun, BOX, checkpoint=path, **options)
    assert bits(resumed) == bits(dptcfa.minimize(fun, BOX, **options))


def test_a_repeat_of_the_best_point_that_is_restored_shows_no_noise():
    """Inexact values make the run repeat its best point once."""
    optimizer = dptcfa.Optimizer([(-1, 2)] * 4, max_evals=3000, rng=2)
    while optimizer.result.nfev < 400:
        batch = optimizer.ask()
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell([3 + np.floor(9 * x @ x) for x in batch])
    assert "repeat" in optimizer._run.schedule.context.searches
    optimizer.stop()
    assert optimizer.done
    assert "two values" not in optimizer.result.message

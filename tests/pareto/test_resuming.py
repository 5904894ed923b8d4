"""Runs with several objectives that go on from a file or a pickle."""

import pickle

import numpy as np
import pytest
from fronts import BOX, bits, check_front, covers, three_bowls, two_bowls
from ways import Recorded, bowl, drive, each, each_problem, failing_after

import dptcfa
from dptcfa import ParetoOptimizer, Status

RUN = {"max_evals": 500, "rng": 1}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run"


@each_problem
@pytest.mark.parametrize("fun", [two_bowls, three_bowls])
def test_a_file_goes_on_with_the_same_bits(problem, fun, path):
    optimizer = ParetoOptimizer(**problem, **RUN)
    for n_calls in (0, 1, 9, 40, 100, 150, 120):
        with pytest.raises(ZeroDivisionError):
            optimizer.run(failing_after(n_calls, ZeroDivisionError, fun))
        optimizer.save(path)
        optimizer = ParetoOptimizer.load(path, constraints=problem.get("constraints", ()))
    assert bits(optimizer.run(fun)) == bits(dptcfa.pareto(fun, **problem, **RUN))


def test_a_pickle_between_ask_and_tell():
    optimizer = ParetoOptimizer(BOX, **RUN)
    while not optimizer.done:
        points = optimizer.ask()
        if optimizer.result.nfev % 13 == 0:
            optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell([two_bowls(x) for x in points])
    assert bits(optimizer.result) == bits(dptcfa.pareto(two_bowls, BOX, **RUN))


def test_the_same_call_resumes_its_checkpoint(path):
    expected = bits(dptcfa.pareto(two_bowls, BOX, **RUN))
    with pytest.raises(ZeroDivisionError):
        dptcfa.pareto(failing_after(200, ZeroDivisionError, two_bowls), BOX, checkpoint=path, **RUN)
    for n_calls in (300, 0):
        fun = Recorded(two_bowls)
        assert bits(dptcfa.pareto(fun, BOX, checkpoint=path, **RUN)) == expected
        assert len(fun.calls) == n_calls


def test_a_run_with_no_limit_stops_at_the_same_point(path):
    optimizer, expected = ParetoOptimizer(BOX[:2], rng=1), dptcfa.pareto(two_bowls, BOX[:2], rng=1)
    with pytest.raises(ZeroDivisionError):
        optimizer.run(failing_after(expected.nfev - 100, ZeroDivisionError, two_bowls))
    assert bits(pickle.loads(pickle.dumps(optimizer)).run(two_bowls)) == bits(expected)


CHANGES = {
    "budget": {},
    "asynchronous": {"asynchronous": True},
    "settings": {"method": dptcfa.Adaptive(min_batch=8)},
}


@each("change", CHANGES)
@pytest.mark.filterwarnings("ignore:.*(settings have changed|saved with asynchronous)")
def test_other_options_keep_the_front(change, path):
    first, fun = dptcfa.pareto(two_bowls, BOX, checkpoint=path, **RUN), Recorded(two_bowls)
    options = {"checkpoint": path, "max_evals": 800, **change}
    assert ParetoOptimizer(BOX, **options).result.fun.tolist() == first.fun.tolist()
    later = dptcfa.pareto(fun, BOX, **options)
    check_front(later, two_bowls)
    assert (later.success, later.nfev, len(fun.calls)) == (True, 800, 300)
    assert covers(later.fun - 0.01, first.fun).any(axis=0).all()


def test_points_that_are_out_can_be_told_after_loading(path):
    optimizer = ParetoOptimizer(BOX, asynchronous=True, **RUN)
    for _ in range(30):
        optimizer.tell([two_bowls(x) for x in optimizer.ask(5)])
    out = optimizer.ask(7)
    optimizer.save(path)
    both = optimizer, ParetoOptimizer.load(path)
    for one in both:
        one.tell([two_bowls(x) for x in out[::-1]], points=out[::-1])
    assert bits(drive(both[0], two_bowls)) == bits(drive(both[1], two_bowls))
    assert optimizer.result.status is Status.MAX_EVALS


def test_the_number_of_objectives_is_stored(path):
    dptcfa.pareto(two_bowls, BOX, checkpoint=path, max_evals=20)
    with pytest.raises(ValueError, match="has 3 after 2"):
        dptcfa.pareto(three_bowls, BOX, checkpoint=path, max_evals=40)


def test_a_front_is_not_for_minimize(path):
    dptcfa.pareto(two_bowls, BOX, checkpoint=path, max_evals=20)
    with pytest.raises(ValueError, match=r"is for ParetoOptimizer\.load"):
        dptcfa.Optimizer.load(path)
    with pytest.raises(ValueError, match="is for pareto"):
        dptcfa.minimize(bowl, BOX, checkpoint=path)


def test_a_minimum_is_not_for_pareto(path):
    dptcfa.minimize(bowl, BOX, checkpoint=path, max_evals=20)
    with pytest.raises(ValueError, match=r"is for Optimizer\.load"):
        ParetoOptimizer.load(path)
    with pytest.raises(ValueError, match="is for one objective"):
        dptcfa.pareto(two_bowls, BOX, checkpoint=path)


def test_loading_takes_no_target(path):
    dptcfa.pareto(two_bowls, BOX, checkpoint=path, max_evals=20)
    with pytest.raises(TypeError, match="no option 'target'"):
        ParetoOptimizer.load(path, max_evals=100, target=1)
    assert np.size(ParetoOptimizer.load(path, max_evals=100).run(two_bowls).x)

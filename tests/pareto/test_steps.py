"""Ask and tell with several objectives, in batches and asynchronously."""

import math

import numpy as np
import pytest
from fronts import BOX, check_front, two_bowls
from ways import each_problem

import dptcfa
from dptcfa import ParetoOptimizer, Status
from dptcfa._core.pareto.hypervolume import hypervolume

both_modes = pytest.mark.parametrize("asynchronous", [False, True])


def test_the_front_is_empty_at_first():
    front = ParetoOptimizer(BOX).result
    assert (front.x.shape, len(front.fun), front.status) == ((0, 3), 0, Status.RUNNING)
    assert "0 points of 3 variables" in repr(front)


@both_modes
def test_a_refused_tell_keeps_nothing(asynchronous):
    optimizer = ParetoOptimizer(BOX, rng=1, asynchronous=asynchronous)
    points = optimizer.ask(4) if asynchronous else optimizer.ask()
    good = [two_bowls(x) for x in points]
    for bad, words in [
        (good[1:], "a row of objectives for each"),
        ([(1, 2, 3), *good[1:]], "has 2 after 3"),
        ([row[0] for row in good], "from 2 to 10"),
    ]:
        with pytest.raises(ValueError, match=words):
            optimizer.tell(bad)
    optimizer.tell(good)
    assert optimizer.result.nfev == len(points)
    check_front(optimizer.result, two_bowls)


def test_a_point_that_is_refused_does_not_set_the_count():
    optimizer = ParetoOptimizer(BOX, asynchronous=True, max_evals=1)
    with pytest.raises(ValueError, match="past max_evals"):
        optimizer.tell([(1, 2, 3)] * 2, points=[[0, 0, 0], [1, 1, 1]])
    optimizer.tell([(1, 2)], points=[[0, 0, 0]])
    assert optimizer.result.fun.tolist() == [[1, 2]]


@pytest.mark.parametrize("told", [(1, 2), [[1, 2]], np.array([1.0, 2.0]), math.nan, [math.nan]])
def test_the_forms_for_one_point(told):
    optimizer = ParetoOptimizer(BOX, asynchronous=True)
    optimizer.ask()
    optimizer.tell(told)
    assert optimizer.result.nfev == 1
    assert optimizer.result.fun.tolist() == [[1, 2]] * (np.size(told) == 2)


def test_a_data_frame_has_a_row_for_each_point():
    pandas, optimizer = pytest.importorskip("pandas"), ParetoOptimizer(BOX, rng=1)
    optimizer.tell(pandas.DataFrame([two_bowls(x) for x in optimizer.ask()], columns=["a", "b"]))
    check_front(optimizer.result, two_bowls)


@each_problem
def test_values_in_any_order(problem):
    optimizer = ParetoOptimizer(**problem, asynchronous=True, max_evals=400, rng=1)
    rng, out = np.random.default_rng(1), []
    while not optimizer.done:
        out.extend(optimizer.ask(8 - len(out)))
        x = out.pop(rng.integers(len(out)))
        optimizer.tell(two_bowls(x), points=x)
    check_front(optimizer.result, two_bowls)
    assert (optimizer.result.success, optimizer.result.nfev) == (True, 400)


def test_points_of_ones_own_join_the_front_unless_infeasible():
    limit = {"type": "ineq", "fun": lambda x: x[0] - 0.2}
    optimizer = ParetoOptimizer(BOX, asynchronous=True, constraints=limit, max_evals=600, rng=1)
    own = np.outer([0, 0.25, 0.5, 1, 2], [1, 1, 1])
    optimizer.tell([two_bowls(x) for x in own], points=own)
    assert optimizer.result.x.tolist() == own[1:4].tolist()
    front = optimizer.run(two_bowls)
    check_front(front, two_bowls)
    assert front.nfev == 600
    assert front.x[:, 0].min() == pytest.approx(0.2, abs=0.01)


def test_workers_that_do_not_wait_for_each_other():
    front = dptcfa.pareto(two_bowls, BOX, workers=2, asynchronous=True, max_evals=600, rng=1)
    check_front(front, two_bowls)
    assert front.nfev == 600
    assert hypervolume(front.fun, [3, 3]) > 0.95 * 7.5

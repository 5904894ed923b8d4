"""The options of `minimize`, with several objectives."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from fronts import BOX, check_front, non_dominated, three_bowls, two_bowls
from hypothesis import given, settings
from hypothesis import strategies as st
from ways import CONSTRAINTS, KEPT, Recorded

import dptcfa
from dptcfa import Status
from dptcfa._core.pareto.hypervolume import hypervolume

RUN = {"max_evals": 1000, "rng": 1}
both_modes = pytest.mark.parametrize("asynchronous", [False, True])


@both_modes
def test_x0_goes_first_and_can_stay(asynchronous):
    fun, x0 = Recorded(two_bowls), [[0, 0, 0], [1, 1, 1]]
    front = dptcfa.pareto(fun, BOX, x0=x0, asynchronous=asynchronous, **RUN)
    assert fun.points[:2].tolist() == front.x[[0, -1]].tolist() == x0


def test_args():
    front = dptcfa.pareto(lambda x, a, b: abs(x[0] - [a, b]), [(0, 9)], args=(2, 5), **RUN)
    assert front.x[[0, -1], 0] == pytest.approx([2, 5], abs=0.01)


def test_names_choices_integers_and_log_scales():
    def fun(p):
        cost = p["size"] + (p["kind"] != "b") + abs(math.log10(p["rate"]) + 4)
        return cost, -p["size"]

    bounds = {"size": (1, 4), "kind": dptcfa.Choice(["a", "b", "c"]), "rate": (1e-8, 1)}
    scales = {"integrality": {"size": True}, "log_scale": {"rate": True}}
    front = dptcfa.pareto(fun, bounds, named=True, **scales, **RUN)
    rate = pytest.approx(1e-4, rel=0.1)
    assert front.params == [{"size": size, "kind": "b", "rate": rate} for size in (1, 2, 3, 4)]
    assert front.fun.tolist() == [list(fun(p)) for p in front.params]


@both_modes
@pytest.mark.parametrize("objectives", [two_bowls, three_bowls])
def test_a_small_grid_gives_its_exact_front(objectives, asynchronous):
    fun = Recorded(lambda x: objectives(x / 3))
    front = dptcfa.pareto(fun, [(-1, 4)] * 3, integrality=True, asynchronous=asynchronous, **RUN)
    assert (front.success, front.status) == (True, Status.EXHAUSTED)
    assert front.nfev == len(fun.calls) == len(np.unique(fun.points, axis=0)) == 216
    assert front.fun.tolist() == non_dominated(fun.values).tolist()


def test_a_large_grid():
    def fun(x):
        return x[0], 20 - x[0] + abs(x[1:] - 7).sum()

    front = dptcfa.pareto(fun, [(0, 20)] * 5, integrality=True, max_evals=3000, rng=1)
    assert front.fun.tolist() == [[i, 20 - i] for i in range(21)]


@both_modes
def test_a_grid_is_not_searched_by_repeats(asynchronous):
    options = {"integrality": True, "asynchronous": asynchronous, "max_evals": 600, "rng": 1}
    optimizer = dptcfa.ParetoOptimizer([(0, 8)] * 3, **options)
    assert optimizer.run(two_bowls).fun.tolist() == [[0, 3], [1, 2], [2, 1], [3, 0]]
    assert optimizer._run.gate.n_tried < 35 * 600


@both_modes
def test_an_inequality_cuts_the_front(asynchronous):
    limit = {"type": "ineq", "fun": lambda x: x.sum() - 1.5}
    front = dptcfa.pareto(two_bowls, BOX, constraints=limit, asynchronous=asynchronous, **RUN)
    assert (front.success, front.maxcv) == (True, 0)
    assert front.x.sum(axis=1).min() >= 1.5
    assert front.fun.min(axis=0) == pytest.approx([0.75, 0], abs=0.02)


@pytest.mark.parametrize("rng", range(4))
def test_an_equality_holds_along_the_front(rng):
    circle = {"type": "eq", "fun": lambda x: x @ x - 1}
    front = dptcfa.pareto(lambda x: x, [(0, 2)] * 2, constraints=circle, max_evals=2000, rng=rng)
    assert front.success
    assert front.maxcv == max(abs(x @ x - 1) for x in front.x) < 1e-5
    angles = np.arctan2(*front.x.T)
    assert np.diff([0, *angles, math.pi / 2]).max() < 0.3


def test_an_equality_within_loose_bounds():
    plane = {"type": "eq", "fun": lambda x: x[0] - x[1]}
    front = dptcfa.pareto(two_bowls, [(-1e3, 1e3)] * 3, constraints=plane, max_evals=1500, rng=1)
    assert hypervolume(front.fun, [3, 3]) > 0.97 * 7.5


@both_modes
def test_keep_feasible(asynchronous):
    fun = Recorded(two_bowls)
    front = dptcfa.pareto(fun, BOX, constraints=KEPT, asynchronous=asynchronous, **RUN)
    assert fun.points[:, :2].sum(axis=1).min() >= 1
    assert front.fun.min(axis=0) == pytest.approx([0.5, 0], abs=0.02)


@both_modes
def test_with_no_feasible_point_the_result_says_so(asynchronous):
    never = {"type": "ineq", "fun": lambda x: x[0] - 3}
    front = dptcfa.pareto(two_bowls, BOX, constraints=never, asynchronous=asynchronous, **RUN)
    assert (front.success, front.x.shape, front.fun.shape) == (False, (0, 3), (0, 2))
    assert front.maxcv == pytest.approx(1, abs=1e-3)
    assert "No point met the constraints, so the front is empty" in front.message


def test_keep_feasible_with_no_feasible_point():
    never, fun = SimpleNamespace(A=[[1]], lb=3, ub=4, keep_feasible=True), Recorded(two_bowls)
    front = dptcfa.pareto(fun, BOX[:1], constraints=never, **RUN)
    assert (front.success, len(front.x), fun.calls) == (False, 0, [])
    assert "never called" in front.message


def test_a_callback_sees_each_front_and_can_stop():
    seen = []

    def callback(front):
        seen.append(front)
        return front.nfev > 150

    last = dptcfa.pareto(two_bowls, BOX, callback=callback, **RUN)
    for front in seen:
        check_front(front, two_bowls)
    assert all(one.nfev < other.nfev for one, other in itertools.pairwise(seen))
    assert (last.status, last.nfev) == (Status.CALLBACK, seen[-1].nfev)
    assert last.fun.tolist() == seen[-1].fun.tolist()


@both_modes
@pytest.mark.parametrize("max_time", [0, 0.02])
def test_max_time(max_time, asynchronous):
    front = dptcfa.pareto(two_bowls, BOX, max_time=max_time, asynchronous=asynchronous, rng=1)
    check_front(front, two_bowls)
    assert (front.success, front.status) == (True, Status.MAX_TIME)


def test_progress_shows_the_size_of_the_front(capsys):
    pytest.importorskip("tqdm")
    front = dptcfa.pareto(two_bowls, BOX, progress=True, **RUN)
    shown = capsys.readouterr().err
    assert f"front={len(front.x)}" in shown
    assert "1000/1000" in shown


VARIABLES = {
    "real": ((-1, 2), False, False),
    "fixed": ((1, 1), False, False),
    "open": ((0, None), False, False),
    "log": ((1e-3, 10), False, True),
    "integer": ((0, 3), True, False),
    "choice": (dptcfa.Choice([1, 0, 2]), False, False),
}


@settings(max_examples=100, deadline=None, derandomize=True)
@given(
    kinds=st.lists(st.sampled_from(list(VARIABLES)), min_size=3, max_size=3),
    objectives=st.sampled_from([two_bowls, three_bowls]),
    max_evals=st.integers(1, 3) | st.integers(4, 30) | st.integers(125, 300),
    constraints=st.sampled_from([(), (), CONSTRAINTS[:1], CONSTRAINTS, KEPT]),
    mode=st.sampled_from(
        [{}, {"asynchronous": True}, {"workers": map}, {"method": dptcfa.Adaptive(min_batch=7)}]
    ),
    x0=st.sampled_from([None, [1, 1, 1], [[1, 1, 1]] * 4]),
    rng=st.integers(0, 99),
)
def test_any_mix_keeps_to_its_budget(kinds, objectives, max_evals, constraints, mode, x0, rng):
    bounds, integrality, log_scale = zip(*(VARIABLES[kind] for kind in kinds), strict=True)
    fun = Recorded(objectives)
    front = dptcfa.pareto(
        fun,
        bounds,
        integrality=integrality,
        log_scale=log_scale,
        max_evals=max_evals,
        constraints=constraints,
        x0=x0,
        rng=rng,
        **mode,
    )
    check_front(front, objectives)
    assert front.nfev == len(fun.calls) <= max_evals
    assert len(front.x) or not front.success
    if not constraints:
        assert front.fun.min(axis=0).tolist() == fun.values.min(axis=0).tolist()

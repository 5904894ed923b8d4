"""Ask and tell with asynchronous=True."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ways import BOX, CONSTRAINTS, bowl, each

import dptcfa
from dptcfa import Optimizer, Status


def free(bounds=BOX, **options):
    return Optimizer(bounds, asynchronous=True, rng=1, **options)


def test_ask_gives_new_points_however_many_are_out():
    optimizer = free()
    points = np.concatenate([optimizer.ask(n) for n in (1, 0, 5, 6000)] + [optimizer.ask()])
    assert points.shape == np.unique(points, axis=0).shape == (6007, 3)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(1, 12), st.integers(0, 12)), max_size=40), st.randoms())
def test_any_points_in_any_order(steps, random):
    optimizer, out, told = free(max_evals=150), [], []
    for n_asked, n_told in steps:
        if len(out) + len(told) < 150:
            points = optimizer.ask(n_asked).tolist()
            assert len(points) == min(n_asked, 150 - len(out) - len(told))
            out += points
        random.shuffle(out)
        back, out = out[:n_told], out[n_told:]
        optimizer.tell([bowl(np.array(x)) for x in back], points=back)
        told += back
        result = optimizer.result
        assert (result.nfev, optimizer.done) == (len(told), len(told) == 150)
        assert not told or result.x.tolist() == min(told, key=lambda x: bowl(np.array(x)))


def test_a_point_of_ones_own_is_taken_and_used():
    def needle(x):
        return min(1e6 * bowl(x), 1.0)

    optimizer, own = free(), np.full(3, 0.3002)
    for _ in range(50):
        optimizer.tell([needle(x) for x in optimizer.ask(4)])
    optimizer.tell(needle(own), points=own)
    assert (optimizer.result.nfev, optimizer.result.x.tolist()) == (201, own.tolist())
    for _ in range(50):
        optimizer.tell([needle(x) for x in optimizer.ask(4)])
    assert optimizer.result.fun < 1e-10


def test_points_that_were_printed_with_six_digits_count_as_those_asked_for():
    optimizer = free(max_evals=300)
    while not optimizer.done:
        rounded = np.array([[float(f"{v:.6g}") for v in x] for x in optimizer.ask(5)])
        optimizer.tell([bowl(x) for x in rounded], points=rounded)
        assert not optimizer._run.pending.out
    assert optimizer.result.fun == bowl(optimizer.result.x) < 1e-9


def test_settings_of_one_decimal_get_the_whole_budget():
    optimizer = free([(20, 90), (4, 9)], max_evals=60)
    while not optimizer.done:
        points = optimizer.ask(6).round(1)
        optimizer.tell([(t - 61) ** 2 / 100 + (p - 7.2) ** 2 for t, p in points], points=points)
    assert (optimizer.result.nfev, optimizer.result.fun < 0.1) == (60, True)


@pytest.mark.parametrize(
    ("low", "high", "origin", "step", "rounding"),
    [
        (0, 100, 0, 0.25, np.round),
        (0, 100, 0, 0.25, np.floor),
        (-50, 50, 0, 2.5, np.round),
        (0, 100, 0, 1 / 3, np.round),
        (0, 1e-6, 0, 2.5e-9, np.round),
        (0.13, 97.63, 0.13, 0.75, np.round),
        (1, np.pi, 1, (np.pi - 1) / 255, np.round),
        (0, np.inf, 0, 0.25, np.round),
    ],
)
def test_settings_on_a_grid_get_the_whole_budget(low, high, origin, step, rounding):
    optimizer = free([(low, high)] * 3, max_evals=120)
    while not optimizer.done:
        points = np.clip(origin + step * rounding((optimizer.ask(8) - origin) / step), low, high)
        for x in points[::-1]:
            optimizer.tell([bowl((x - low) / (100 * step))], points=[x])
    assert optimizer.result.nfev == 120


UNEVEN = np.cumsum(np.random.default_rng(0).uniform(0.2, 1.7, 104))
ODD_GRIDS = {
    "0.37": lambda x: np.round(x / 0.37) * 0.37,
    "shifted": lambda x: np.floor((x - 0.123456) / np.e**-1) * np.e**-1 + 0.123456,
    "uneven": lambda x: UNEVEN[np.abs(x[..., np.newaxis] - UNEVEN).argmin(axis=-1)],
}


@each("snap", ODD_GRIDS)
@pytest.mark.parametrize(("n_asked", "n_told"), [(8, 8), (8, 1), (1, 1)])
def test_any_grid_costs_at_most_the_first_ask(snap, n_asked, n_told):
    runs = []
    for is_saved in False, True:
        optimizer = free([(10, 90)] * 3, max_evals=64)
        while not optimizer.done:
            points = np.clip(snap(optimizer.ask(n_asked)), 10, 90)
            for i in range(0, len(points), n_told):
                back = points[i : i + n_told]
                optimizer.tell([bowl(x - 37) for x in back], points=back)
            if is_saved and len(points):
                optimizer = pickle.loads(pickle.dumps(optimizer))
        runs.append((optimizer.result.nfev, optimizer.result.x.tolist()))
    assert runs[0] == runs[1]
    assert runs[0][0] >= 64 - n_asked


def test_an_even_grid_shows_in_the_first_batch():
    optimizer = free([(0, 100)] * 3, max_evals=40)
    points = ODD_GRIDS["0.37"](optimizer.ask(20))
    optimizer.tell(np.ones(20), points=points)
    assert len(optimizer.ask(20)) == 20


def test_near_points_stay_ones_own_while_ours_come_back_exactly():
    optimizer, generator = free([(0, 100)] * 2), np.random.default_rng(0)
    for _ in range(20):
        asked = optimizer.ask(3)
        own = asked[0] + generator.uniform(0.001, 0.01, 2) * (50 - asked[0])
        optimizer.tell(bowl(own - 37), points=own)
        optimizer.tell([bowl(x - 37) for x in asked])  # refused unless all are still out
    assert optimizer.result.nfev == 80


def test_points_of_ones_own_are_not_taken_for_rounded_ones():
    optimizer, generator = free([(0, 100)] * 2), np.random.default_rng(0)
    asked = optimizer.ask(30)
    nearby = np.clip(asked + generator.uniform(0.1, 1, asked.shape), 0, 99.123456)
    optimizer.tell(np.ones(40), points=[*nearby, *generator.uniform(0, 100, (10, 2)).round(2)])
    optimizer.tell(np.ones(30))  # which is refused unless all of them are still out
    assert optimizer.result.nfev == 70


def test_rounded_points_are_matched_alike_after_a_checkpoint():
    runs = []
    for is_saved in False, True:
        optimizer, out = free([(0, 100)] * 2, max_evals=500), []
        while not optimizer.done:
            out += optimizer.ask(150 - len(out)).tolist()
            back, out = np.round(np.array(out[::3]) * 4) / 4, out[1::3] + out[2::3]
            optimizer.tell([bowl(x - 37) for x in back], points=back)
            runs.append(back.tolist())
            optimizer = pickle.loads(pickle.dumps(optimizer)) if is_saved else optimizer
    assert runs[: len(runs) // 2] == runs[len(runs) // 2 :]


def test_ask_keeps_to_max_time_while_points_are_withheld(monkeypatch):
    calls = []
    monkeypatch.setattr("dptcfa._engine.run.time", SimpleNamespace(monotonic=lambda: len(calls)))
    never = SimpleNamespace(fun=lambda x: calls.append(x) or x[0], lb=5, ub=6, keep_feasible=True)
    optimizer = free(constraints=never, max_time=20)  # each call takes a second
    assert (len(optimizer.ask(3)), len(calls)) == (0, 20)
    assert optimizer.result.status is Status.MAX_TIME


def test_a_tables_columns_go_by_name():
    pandas = pytest.importorskip("pandas")
    bounds, table = {"a": (0, 9), "b": (0, 9)}, pandas.DataFrame({"b": [1, 2], "a": [3, 4]})
    optimizer = free(bounds)
    optimizer.tell([1, 0], points=table)
    assert optimizer.result.x.tolist() == [4, 2]
    assert Optimizer(bounds, x0=table).ask().tolist() == [[3, 1], [4, 2]]


@pytest.mark.parametrize(
    ("values", "extra", "words"),
    [
        ([0, 0], [0, 7.5, 0], r"points\[1, 1\] is 7.5, outside bounds\[1\]"),
        ([0, 0], [0, np.nan, 0], r"points\[1, 1\] is nan"),
        ([0, 0], [0.5, 0, 0], "fraction in an integer variable"),
        ([0, 0, 0], [0, 0, 0], "must be 2 real numbers"),
        ([0, "a"], [0, 0, 0], "real number"),
    ],
)
def test_a_refused_call_keeps_nothing(values, extra, words):
    optimizer, twin = (free(integrality=[True, False, False]) for _ in range(2))
    (x,), _ = optimizer.ask(1), twin.ask(1)
    with pytest.raises((ValueError, TypeError), match=words):
        optimizer.tell(values, points=[x, extra])
    assert optimizer.result.nfev == 0
    for one in optimizer, twin:
        one.tell([1.0], points=[x])
    assert np.array_equal(optimizer.ask(30), twin.ask(30))


def test_a_constraint_that_raises_keeps_nothing():
    optimizer = free(constraints={"type": "ineq", "fun": lambda x: 1 / float(x[0])})
    with pytest.raises(ZeroDivisionError):
        optimizer.tell([1, 2], points=[[1, 1, 1], [0, 0, 0]])
    assert optimizer.result.nfev == 0


def test_constraints_rank_points_of_ones_own():
    optimizer = free(constraints=CONSTRAINTS)
    optimizer.tell([0.0, 5.0], points=[[0, 0, 0], [1, 1, 0.5]])
    assert (optimizer.result.fun, optimizer.result.maxcv) == (5, 0)


def test_the_end_of_the_budget():
    optimizer = free(max_evals=5)
    points = optimizer.ask(9)
    optimizer.tell([1, 2, 3], points=points[:3])
    assert (len(points), len(optimizer.ask()), optimizer.done) == (5, 0, False)
    assert (len(optimizer.ask()), optimizer.result.status) == (0, Status.MAX_EVALS)
    optimizer.tell([0.5], points=points[3:4])
    assert (optimizer.done, optimizer.result.fun) == (False, 0.5)
    with pytest.raises(ValueError, match="past max_evals = 5"):
        optimizer.tell([1, 1], points=[[0, 0, 0], [1, 1, 1]])
    optimizer.tell([4], points=points[4:])
    assert (optimizer.done, optimizer.result.nfev) == (True, 5)
    with pytest.raises(RuntimeError, match="has ended"):
        optimizer.ask()


def test_a_late_value_can_undo_convergence():
    optimizer = free([(-1, 2)])
    held = optimizer.ask(10)
    optimizer.tell([bowl(x) for x in held[:-1]], points=held[:-1])
    while not optimizer.done:
        optimizer.tell([bowl(x) for x in optimizer.ask(2)])
    assert optimizer.result.status is Status.CONVERGED
    optimizer.tell([-1.0], points=held[-1:])
    assert (optimizer.done, optimizer.result.fun) == (False, -1)


def test_one_variable_takes_a_flat_list():
    optimizer = free([(0, 1)])
    optimizer.tell([2, 1], points=[0.25, 0.5])
    assert optimizer.result.x.tolist() == [0.5]


def test_run_begins_with_the_points_that_are_out():
    optimizer, seen = free(max_evals=20), []
    points = optimizer.ask(3)
    result = optimizer.run(lambda x: seen.append(x.copy()) or bowl(x))
    assert np.array_equal(seen[:3], points)
    assert result.nfev == len(seen) == 20


def test_what_is_refused():
    with pytest.raises(ValueError, match="asynchronous=True"):
        Optimizer(BOX).ask(3)
    with pytest.raises(ValueError, match="asynchronous=True"):
        Optimizer(BOX).tell([1], points=[[0, 0, 0]])
    with pytest.raises(RuntimeError, match="needs points="):
        free().tell([1])
    with pytest.raises(ValueError, match=r"100,?000"):
        free().ask(10**9)
    with pytest.raises(ValueError, match="needs the default method"):
        free(method="paper")
    with pytest.raises(ValueError, match="min_batch"):
        free(method=dptcfa.Adaptive(min_batch=8))

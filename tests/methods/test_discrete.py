"""Integers, switches and choices, with and without floats beside them."""

import itertools
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dptcfa
from dptcfa import Choice, Status

SWITCH = (0, 1)
WAYS = pytest.mark.parametrize("asynchronous", [False, True])


def at_least_zero(fun):
    return {"type": "ineq", "fun": fun}


@WAYS
@pytest.mark.parametrize(("best", "low"), [(100, 0), (123_456, 0), (-4321, None)])
def test_an_integer_runs_out_through_an_open_end(best, low, asynchronous):
    for seed in range(3):
        result = dptcfa.minimize(
            lambda x: (x[0] - best) ** 2 + (x[1] - 2.5) ** 2,
            [(low, None), (0, None)],
            integrality=[True, False],
            max_evals=1000,
            asynchronous=asynchronous,
            rng=seed,
        )
        assert result.x == pytest.approx([best, 2.5], abs=1e-4)
        assert result.status is Status.MAX_EVALS


def test_an_integer_diverges_only_if_it_has_no_minimum():
    options = {"bounds": [(0, None)] * 2, "integrality": [True, False], "rng": 0}
    endless = dptcfa.minimize(lambda x: (x[1] - 1) ** 2 - x[0], **options)
    assert endless.status is Status.DIVERGED
    for budget in range(150, 400, 25):
        far = dptcfa.minimize(lambda x: np.sum((x - (1e7, 1)) ** 2), max_evals=budget, **options)
        assert far.status is Status.MAX_EVALS


@pytest.mark.parametrize("seed", range(3))
def test_the_least_risk_with_three_assets_of_seven(seed):
    """Each share is inverse to its variance. No single switch can change the set."""
    variances = np.random.default_rng(seed).uniform(1, 9, 7)
    result = dptcfa.minimize(
        lambda x: variances @ x[7:] ** 2,
        [SWITCH] * 14,
        integrality=np.arange(14) < 7,
        constraints=[
            at_least_zero(lambda x: [*(x[:7] - x[7:]), 3 - x[:7].sum()]),
            {"type": "eq", "fun": lambda x: x[7:].sum() - 1},
        ],
        max_evals=8000,
        rng=seed,
    )
    assert result.fun == pytest.approx(1 / np.sum(1 / np.sort(variances)[:3]), rel=1e-4)


def test_a_descent_sees_closed_intervals_while_it_is_far_from_another():
    """Two outputs must stay at 0, and a third must go there."""
    caps = np.array([0, 0, 0, 90, 70])
    result = dptcfa.minimize(
        lambda x: x @ x,
        [(0, 100)] * 5,
        x0=[0, 0, 40, 60, 20],
        constraints=at_least_zero(lambda x: [*(caps - x), *x, x.sum() - 120]),
        method="local",
        max_evals=20,
    )
    assert result.maxcv < 1e-9


def with_choices(seed, pull, n_choices=4, n_options=5):
    """Each option has a cost, and moves the best floats. The minimum is 0."""
    rng, rows = np.random.default_rng(seed), np.arange(n_choices)
    costs = rng.permuted(np.tile(np.arange(n_options) / 2, (n_choices, 1)), axis=1)
    moves = rng.uniform(-pull, pull, (n_choices, n_options, 2))

    def cost(x):
        options = x[2:].astype(int)
        miss = x[:2] - (3, -1) - moves[rows, options].sum(axis=0)
        return costs[rows, options].sum() + miss[0] ** 2 + 20 * (miss[0] + miss[1]) ** 2

    return cost, [(-9, 9)] * 2 + [Choice(range(n_options), ordered=False)] * n_choices


@WAYS
@pytest.mark.parametrize("seed", range(3))
def test_options_that_win_only_once_the_floats_follow(seed, asynchronous):
    cost, bounds = with_choices(seed, pull=1)
    result = dptcfa.minimize(cost, bounds, max_evals=1500, asynchronous=asynchronous, rng=seed)
    assert result.fun < 1e-4


@WAYS
def test_the_best_options_under_noise(asynchronous):
    for seed in range(4):
        (cost, bounds), rng = with_choices(seed, pull=0, n_choices=3), np.random.default_rng(seed)
        result = dptcfa.minimize(
            lambda x, cost=cost, rng=rng: cost(x) + rng.normal(0, 0.2),
            bounds,
            noisy=True,
            max_evals=3000,
            asynchronous=asynchronous,
            rng=seed,
        )
        assert cost(result.x) < 0.25


@settings(max_examples=10, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6), n=st.integers(30, 200))
def test_each_switch_of_a_sum_is_tried_about_once(seed, n):
    weights = np.random.default_rng(seed).normal(size=n)
    result = dptcfa.minimize(
        lambda x: weights @ x, [SWITCH] * n, integrality=True, max_evals=n + 10, rng=seed
    )
    assert np.array_equal(result.x, weights < 0)


def test_switches_under_a_limit_come_close_to_the_best_knapsack():
    rng = np.random.default_rng(0)
    weights = rng.integers(10, 60, 40)
    values, room = weights + rng.integers(0, 25, 40), 450
    best = np.zeros(room + 1)
    for weight, value in zip(weights, values, strict=True):
        best[weight:] = np.maximum(best[weight:], best[:-weight] + value)
    limit = SimpleNamespace(A=[weights], lb=-np.inf, ub=room)
    options = {"constraints": limit, "integrality": True, "max_evals": 12_000}
    for seed in range(3):
        result = dptcfa.minimize(lambda x: -values @ x, [SWITCH] * 40, rng=seed, **options)
        assert 0.992 * best[-1] < -result.fun <= best[-1]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    kinds=st.lists(st.sampled_from("bilcuf"), min_size=1, max_size=5),
    seed=st.integers(0, 1000),
    is_constrained=st.booleans(),
)
def test_every_point_is_allowed_and_a_saved_run_goes_on_alike(kinds, seed, is_constrained):
    allowed = {"b": SWITCH, "i": range(-3, 40), "l": range(1, 900), "c": (0.5, 2, 9), "u": range(6)}
    pairs = {kind: (min(values), max(values)) for kind, values in allowed.items()}
    pairs |= {"c": Choice(allowed["c"]), "u": Choice(allowed["u"], ordered=False), "f": (0, 5)}
    rule = SimpleNamespace(A=[[1] * len(kinds)], lb=1, ub=np.inf)
    run = dptcfa.Optimizer(
        [pairs[kind] for kind in kinds],
        integrality=[kind in "bil" for kind in kinds],
        log_scale=[kind == "l" for kind in kinds],
        constraints=rule if is_constrained else (),
        max_evals=700,
        rng=seed,
    )

    def cost(x):
        assert all(
            kind == "f" or value in allowed[kind] for kind, value in zip(kinds, x, strict=True)
        )
        return np.sum(np.cumsum(x - 1.7) ** 2)

    for _ in itertools.takewhile(lambda _: not run.done, range(60 + seed % 90)):
        run.tell([cost(x) for x in run.ask()])
    twin = pickle.loads(pickle.dumps(run))
    one, other = run.run(cost), twin.run(cost)
    assert (one.x.tolist(), one.nfev, one.nit) == (other.x.tolist(), other.nfev, other.nit)

"""The Gaussian processes that have the whole of a very small budget, or open a larger one."""

import os
import pickle

import numpy as np
import pytest
from alone import ellipsoid, rotation
from ways import Recorded, bits, bowl, output_of, ripples, without

import dptcfa
from dptcfa._core.base.kernels import available_paths
from dptcfa.methods.adaptive.parts.surrogate import Surrogate
from dptcfa.methods.adaptive.settings import Variant
from dptcfa.methods.adaptive.tuning import Tuning

BOX = [(-5, 5)] * 3
WITHOUT = without(Surrogate)
OPENING = {
    "method": Variant(tuning=Tuning(surrogate_opening=40)),
    "asynchronous": True,
    "max_evals": 10**15,
}


def typical(fun, bounds, max_evals, **options):
    runs = (dptcfa.minimize(fun, bounds, max_evals=max_evals, rng=i, **options) for i in range(5))
    return np.median([result.fun for result in runs])


def drive(optimizer, fun, n_told, width=1):
    for _ in range(n_told // width):
        points = optimizer.ask(width)
        optimizer.tell([fun(x) for x in points], points=points)
    return optimizer.result


def test_it_finds_a_rotated_valley_to_many_digits():
    assert typical(ellipsoid(4, 1e3, 0)[0], [(-5, 3)] * 4, 70) < 1e-6


def test_it_sees_the_bowl_under_ripples():
    turn = rotation(3, 0)

    def fun(x):
        z = turn @ (x - [3.5, -3, 4])
        return float((z * z + 0.5 * (1 - np.cos(15 * z))).sum())

    assert typical(fun, BOX, 50) < 0.2 * typical(fun, BOX, 50, method=WITHOUT)


def test_it_goes_down_steps():
    def fun(x):
        return float((np.floor(abs(x - [3.5, -3, 4]) * 2) ** 2).sum())

    assert typical(fun, BOX, 40) == 0 < typical(fun, BOX, 40, method=WITHOUT)


def test_it_follows_an_open_end_far_out():
    assert typical(lambda x: bowl(x / 1000 - 1), [(None, None), (0, None)], 60) < 1e-6


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e308])
def test_it_keeps_away_from_where_there_is_no_value(bad):
    assert typical(lambda x: bowl(x + 3) if x[0] < 0 else bad, BOX, 70) < 1e-2


def test_it_finds_options_integers_and_magnitudes():
    costs = [3, 1, 4, 0, 2]

    def fun(x):
        return costs[int(x[0])] + (x[1] - 17) ** 2 / 20 + (np.log10(x[2]) + 5) ** 2

    bounds = [dptcfa.Choice(range(5), ordered=False), (0, 20), (1e-6, 1)]
    assert typical(fun, bounds, 50, integrality=[0, 1, 0], log_scale=[0, 0, 1]) < 1e-4


def test_it_searches_around_x0():
    def fun(x):
        return min(bowl(x - 4), 1)

    assert typical(fun, BOX, 60, x0=[4, 4.5, 4]) < 1e-3 < typical(fun, BOX, 60)


@pytest.mark.parametrize(
    "options",
    [
        {"max_evals": 121},
        {"max_evals": None},
        {"constraints": {"type": "ineq", "fun": lambda x: x[0] - 1}},
        {"noisy": True},
        {"bounds": [(0, 1e6)] * 3, "x0": [1, 1, 1]},
        {"bounds": [(-5, 5)] * 21},
    ],
)
def test_other_runs_are_as_they_would_be_without_it(options):
    options = {"bounds": BOX, "max_evals": 60, "rng": 1} | options
    usual, other = (dptcfa.minimize(bowl, method=one, **options) for one in ("adaptive", WITHOUT))
    assert bits(usual) == bits(other)


def random_problem(random):
    kinds = [
        ((-3.0, 7.0), 0, 0),
        ((1e9, 1e9 + 1), 0, 0),
        ((0, np.inf), 0, 0),
        ((-np.inf, np.inf), 0, 0),
        ((1e-8, 10), 0, 1),
        ((0, 1), 1, 0),
        ((-4, 9), 1, 0),
        ((1, 30), 1, 1),
        ((2, np.inf), 1, 0),
        (dptcfa.Choice([5, 1, 9], ordered=False), 0, 0),
    ]
    drawn = [kinds[k] for k in random.integers(len(kinds), size=random.integers(1, 5))]
    bounds, integrality, log_scale = zip(*drawn, strict=True)
    funs = [
        ripples,
        lambda x: 1.0,
        lambda x: np.nan,
        lambda x: float(x[0] > 1),
        lambda x: 1e-310 * bowl(np.sin(x)),
        lambda x: random.choice([np.nan, np.inf, 1.7e308, -1.7e308, 0, 1]),
    ]
    options = {"bounds": list(bounds), "integrality": integrality, "log_scale": log_scale}
    return funs[random.integers(len(funs))], options


@pytest.mark.parametrize("seed", range(60))
def test_it_spends_the_budget_on_distinct_points_whatever_the_problem(seed):
    random = np.random.default_rng(seed)
    fun, options = random_problem(random)
    fun, budget, is_free = Recorded(fun), int(random.integers(1, 60)), bool(seed % 2)
    optimizer = dptcfa.Optimizer(max_evals=budget, rng=seed, asynchronous=is_free, **options)
    while not optimizer.done:
        points = optimizer.ask(random.integers(1, 6)) if is_free else optimizer.ask()
        optimizer.tell([fun(x) for x in points])
    assert np.isfinite(fun.points).all()
    assert len(np.unique(fun.points, axis=0)) == len(fun.points)
    assert len(fun.points) == budget or optimizer.result.status.name == "EXHAUSTED"


@pytest.mark.parametrize("is_free", [False, True])
def test_a_copy_goes_on_exactly(is_free):
    optimizer = dptcfa.Optimizer(BOX, max_evals=48, rng=1, asynchronous=is_free)
    if is_free:
        optimizer.ask(2)  # these stay out

    def advance(one, n_told):
        asked = []
        for _ in range(n_told):
            points = one.ask()
            one.tell([ripples(x) for x in points])
            asked += points.tolist()
        return asked

    advance(optimizer, 30)
    copy = pickle.loads(pickle.dumps(optimizer))
    assert advance(copy, 15) == advance(optimizer, 15)


def test_every_simd_path_gives_the_same_bits():
    script = """
import dptcfa
bounds = [(-5, 5)] * 9 + [dptcfa.Choice(range(3), ordered=False)]
fun = lambda x: sum((v - 0.3) * (v - 0.3) + (3 * v) % 1 for v in x.tolist())
print(dptcfa.minimize(fun, bounds, max_evals=60, rng=1).x.tobytes().hex())
"""
    paths = available_paths()
    assert len({output_of(script, env={**os.environ, "DPTCFA_SIMD": one}) for one in paths}) == 1


@pytest.mark.parametrize(("budget", "target"), [(60, 1e-6), (1500, 1e-12)])
def test_a_run_goes_on_when_its_budget_is_raised(budget, target, tmp_path):
    fun, options = Recorded(ellipsoid(3, 100, 0)[0]), {"checkpoint": tmp_path / "run", "rng": 1}
    assert dptcfa.minimize(fun, BOX, max_evals=12, **options).fun > 1e-3
    assert dptcfa.minimize(fun, BOX, max_evals=budget, **options).fun < target
    assert len(fun.calls) == budget


def test_points_that_are_out_together_do_well_too():
    fun = ellipsoid(3, 100, 0)[0]
    optimizer = dptcfa.Optimizer(BOX, max_evals=72, rng=1, asynchronous=True)
    assert drive(optimizer, fun, 72, 4).fun < 1e-4


def test_a_new_optimizer_for_each_point_goes_on_from_those_it_is_told():
    fun = Recorded(lambda x: bowl(x - 3))
    for seed in range(30):
        optimizer = dptcfa.Optimizer([(-5, 5)] * 5, rng=seed, **OPENING)
        optimizer.tell([value for _, value in fun.calls], points=fun.points)
        fun(optimizer.ask(1)[0])
    assert min(value for _, value in fun.calls) < 1e-3


def test_the_other_parts_take_over_after_an_opening():
    fun = ellipsoid(3, 100, 0)[0]
    optimizer = dptcfa.Optimizer(BOX, rng=1, **OPENING)
    searches = optimizer._run.schedule.context.searches
    drive(optimizer, fun, 39)
    assert list(searches) == ["surrogate"]
    drive(optimizer, fun, 1)
    assert searches["surrogate"].is_over
    assert optimizer.result.fun in searches["scale_free"].searcher.members()[1]
    assert drive(optimizer, fun, 400).fun < 1e-12

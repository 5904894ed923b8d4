"""The default method's word on how it ended must be true."""

import math

import numpy as np
import pytest
from ways import BOX, bowl

import dptcfa
from dptcfa import Status
from dptcfa.methods.adaptive.tuning import Tuning


def test_powells_badly_scaled_valley_is_followed_to_its_end():
    def valley(x):
        return (1e4 * x[0] * x[1] - 1) ** 2 + (math.exp(-x[0]) + math.exp(-x[1]) - 1.0001) ** 2

    results = [dptcfa.minimize(valley, [(-100, 100)] * 2, rng=seed) for seed in range(20)]
    assert sum(result.fun < 1e-12 for result in results) >= 18


@pytest.mark.parametrize("max_evals", [None, 3000])
def test_a_plateau_is_named_with_what_to_try(max_evals):
    result = dptcfa.minimize(lambda x: bowl(x[:2]), [(0.3, 0.3), *BOX], max_evals=max_evals, rng=0)
    assert "plateau: the value is flat in x[2]" in result.message
    assert "Try tighter bounds" in result.message
    assert not result.message.startswith("Converged")


def test_starts_that_tie_on_a_plateau_do_not_end_the_search():
    def well(x):
        return min(bowl(x), 0.03**2)

    assert sum(dptcfa.minimize(well, BOX[:2], rng=seed).fun < 1e-12 for seed in range(10)) >= 6


def test_a_run_that_is_cut_off_in_a_valley_says_so():
    f = dptcfa.functions.get("rosenbrock", 10)
    cut_off, whole = (dptcfa.minimize(f, f.bounds, max_evals=n, rng=0) for n in (300, 30_000))
    assert "still descending" in cut_off.message
    assert "larger max_evals" in cut_off.message
    assert whole.message == "Spent the budget of evaluations (max_evals)."


@pytest.mark.parametrize(
    ("fun", "constraints"),
    [(lambda x: math.nan, ()), (bowl, {"type": "ineq", "fun": lambda x: -1 - x @ x})],
)
def test_a_run_with_no_usable_point_has_not_converged(fun, constraints):
    result = dptcfa.minimize(fun, BOX[:1], constraints=constraints, rng=0)
    assert result.status is not Status.CONVERGED
    assert not result.success


def test_a_loaded_run_says_the_same(tmp_path):
    result = dptcfa.minimize(lambda x: 1.0, BOX, rng=0, checkpoint=tmp_path / "run")
    assert "plateau" in result.message
    assert dptcfa.Optimizer.load(tmp_path / "run").result.message == result.message


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_single_valley_ends_after_a_few_starts_and_says_so(unit):
    weights = np.geomspace(1, 1e4, 5)
    result = dptcfa.minimize(
        lambda x: unit * weights @ (x.cumsum() - [1, 3, 2, 4, 1]) ** 2, [(-4, 5)] * 5, rng=0
    )
    assert result.message.endswith("at this value, and the values fall towards it from all sides.")
    assert result.fun < 1e-12 * unit
    assert result.nfev < 400 * 5


def test_the_broader_of_two_valleys_is_seldom_taken_for_the_only_one():
    def valleys(x):
        return min((x + 1) @ (x + 1), 3 * (x - 2.5) @ (x - 2.5) - 1)

    values = [dptcfa.minimize(valleys, [(-4, 4)] * 2, rng=seed).fun for seed in range(20)]
    assert sum(value < -0.999 for value in values) >= 18


def test_a_best_value_that_no_two_starts_have_had_is_not_trusted_soon():
    def scrambled(x):
        return (1e4 * np.sin(1e3 * x[0]) * np.cos(1e3 * x[1])) % 1 + 1e-3 * (x @ x)

    runs = [dptcfa.minimize(scrambled, [(1, 2), (-3, -2)], rng=seed) for seed in range(8)]
    assert min(result.nfev for result in runs) >= 2 * Tuning().effort_if_unrepeated

"""What counts as a minimum, and which two count as one."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ways import each

from dptcfa import Choice, Status, fit, minimize

BOX = [(-5, 5)] * 2


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def square(x):
    return x[0] ** 2 + x[1] ** 2


def on_circle(low, high):
    return {"constraints": SimpleNamespace(fun=square, lb=low, ub=high)}


# The objective, the values at all its minima, and options.
CASES = {
    "plain": (himmelblau, [0] * 4, {}),
    "with a budget": (himmelblau, [0] * 4, {"max_evals": 10_000}),
    "raised": (lambda x: himmelblau(x) + 1e6, [1e6] * 4, {}),
    "kinks": (lambda x: math.sqrt(himmelblau(x)), [0] * 4, {}),
    "rounded": (lambda x: round(himmelblau(x), 6), [0] * 4, {}),
    "loose": (himmelblau, [0] * 4, {"bounds": [(-1e6, 1e6)] * 2}),
    "open": (himmelblau, [0] * 4, {"bounds": [(None, None)] * 2}),
    "unused variable": (lambda x: (x[0] ** 2 - 4) ** 2, [0, 0], {}),
    "unused integer": (lambda x: (x[0] ** 2 - 4) ** 2, [0, 0], {"integrality": [False, True]}),
    "constant": (lambda x: 1.0, [1], {}),
    "valley": (lambda x: (x[0] - x[1]) ** 2, [0], {}),
    "ring": (lambda x: (square(x) - 4) ** 2, [0], {}),
    "two rings": (lambda x: ((square(x) - 4) * (square(x) - 9)) ** 2, [0, 0], {}),
    "plateau": (lambda x: max(square(x) - 4, 0), [0], {}),
    "terraces": (lambda x: square(np.rint(x)), [0], {}),
    "saddle": (lambda x: x[0] ** 2 - x[1] ** 2, [-25, -25], {"x0": [0, 0]}),
    "inflection": (lambda x: x[0] ** 3 + x[1] ** 2, [-125], {"x0": [0, 0]}),
    "close pair": (lambda x: ((x[0] - 1) ** 2 - 1e-4) ** 2 + x[1] ** 2, [0, 0], {}),
    "corners": (lambda x: -square(x - [1, 2]), [-85, -65, -45, -25], {}),
    "log_scale": (
        lambda x: math.sin(math.log(x[0])),
        [-1] * 4 + [math.sin(math.log(1e-6))],
        {"bounds": [(1e-6, 1e5)], "log_scale": True},
    ),
    "in a disc": (lambda x: -(x[0] ** 2) - x[0] / 2, [-5, -3], on_circle(0, 4)),
    "on a circle": (lambda x: -(x[0] ** 2) - x[0] / 2, [-5, -3], on_circle(4, 4)),
    "along a constraint": (square, [4], on_circle(4, math.inf)),
    "mixed": (
        lambda x: (x[0] ** 2 - 9) ** 2 + (x[1] ** 2 - 2) ** 2 + x[0],
        [-3, -3, 3, 3],
        {"integrality": [True, False]},
    ),
    "choice": (
        lambda p: {"a": 3, "b": 1, "c": 2}[p["kind"]] + (p["size"] ** 2 - 2) ** 2,
        [1, 1],
        {"bounds": {"kind": Choice(["a", "b", "c"]), "size": (-5, 5)}, "named": True},
    ),
}


@each("case", CASES)
def test_it_returns_each_minimum_once(case):
    fun, values, options = case
    result = minimize(fun, **{"bounds": BOX} | options, n_minima=100, rng=0)
    assert result.minima_fun == pytest.approx(sorted(values), abs=1e-5)
    assert (result.minima[0] == result.x).all()
    assert result.success


def test_an_edge_of_the_domain_has_no_minimum_where_a_search_stalls():
    result = minimize(
        lambda x: himmelblau(x) if x.sum() < 4 else math.nan, BOX, n_minima=100, rng=0
    )
    assert result.minima_fun == pytest.approx([0, 0, 0, 9.787919][: len(result.minima)], abs=1e-3)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.sets(st.integers(-9, 9), min_size=1, max_size=6), st.integers(1, 8))
def test_it_returns_the_lowest_wells_first(centres, n_minima):
    centres = sorted(centres, key=lambda centre: centre * 7 % 19)

    def wells(x):
        return min((x[0] - centre) ** 2 + 0.01 * i for i, centre in enumerate(centres))

    result = minimize(wells, [(-10, 10)], n_minima=n_minima, rng=0)
    assert result.minima[:, 0] == pytest.approx(centres[:n_minima], abs=1e-6)


@pytest.mark.parametrize("seed", range(2))
def test_a_small_space_of_integers_gives_all_that_no_single_step_improves(seed):
    table = np.random.default_rng(seed).random((7, 7))
    walled = np.pad(table, 1, constant_values=2)
    lowest_beside = np.min([np.roll(walled, k, axis) for k in (1, -1) for axis in (0, 1)], axis=0)
    result = minimize(
        lambda x: table[int(x[0]), int(x[1])], [(0, 6)] * 2, integrality=True, n_minima=30, rng=0
    )
    assert result.status is Status.EXHAUSTED
    assert result.minima_fun.tolist() == sorted(table[table < lowest_beside[1:-1, 1:-1]])


def test_a_swap_of_terms_is_no_new_minimum():
    t = np.linspace(0, 5, 30)
    data = 2 * np.exp(-0.4 * t) + np.exp(-3 * t) + 0.003 * np.sin(40 * t)

    def residuals(p):
        return p[0] * np.exp(-p[1] * t) + p[2] * np.exp(-p[3] * t) - data

    result = fit(residuals, [(0.1, 5)] * 4, n_minima=10, max_evals=8000, rng=0)
    assert (result.minima_fun[1:] > 10 * result.fun).all()


def test_other_signs_and_aliases_are_new_minima_of_a_fit():
    signs = fit(lambda p: [p[0] ** 2 - 1, 0.1], [(-3, 3)], n_minima=5, rng=0)
    assert sorted(signs.minima[:, 0]) == pytest.approx([-1, 1])
    t = np.arange(12)
    aliases = fit(lambda p: np.sin(p[0] * t) - np.sin(t) + 0.1, [(0, 15)], n_minima=3, rng=0)
    assert np.diff(sorted(aliases.minima[:, 0])) == pytest.approx([2 * np.pi] * 2)

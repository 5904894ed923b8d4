"""What the searches on gradients find, and at what cost."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from slopes import egg_box, morse_cluster, quadratic, valley, value_of
from ways import Recorded

from dptcfa import Status, minimize

AT_MINIMUM = "Converged: the descent from x0 has reached a local minimum."


def descend(fun, bounds, x0, **options):
    return minimize(fun, bounds, jac=True, x0=x0, method="local", rng=0, **options)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(1, 40), st.integers(0, 999), st.integers(-150, 150), st.integers(0, 9))
def test_a_descent_ends_where_no_free_variable_has_a_slope(dim, seed, exponent, spread):
    random = np.random.default_rng(seed)
    matrix, data = random.normal(size=(dim + 3, dim)), 3 * random.normal(size=dim + 3)
    units = 10 ** random.uniform(-spread, spread, dim)

    def fun(x):
        misses = matrix @ (x / units) - data
        return 10.0**exponent * (misses @ misses), 10.0**exponent * 2 * (misses @ matrix) / units

    recorded = Recorded(fun)
    result = descend(recorded, np.outer(units, [-1, 1]), units * random.uniform(-1, 1, dim))
    z, slopes = result.x / units, fun(result.x)[1] * units / 10.0**exponent
    assert result.message == AT_MINIMUM
    assert np.abs(np.clip(z - slopes, -1, 1) - z).max() < 0.01
    assert (np.abs(recorded.points) <= units).all()
    assert result.nfev < 30 + 8 * dim


def test_x0_is_evaluated_once():
    fun = Recorded(valley)
    descend(fun, [(-2, 2)] * 3, np.zeros(3))
    assert len(np.unique(fun.points, axis=0)) == len(fun.calls)


def test_ten_thousand_variables_of_unlike_curvature_take_few_calls():
    centre = np.linspace(-2, 2, 10_000)
    result = descend(quadratic(centre, np.logspace(0, 4, 10_000)), [(-1, 1)] * 10_000, 0 * centre)
    assert result.x == pytest.approx(np.clip(centre, -1, 1), abs=0.01)
    assert result.nfev < 50


def test_variables_of_unlike_sizes_in_one_box_all_get_to_the_minimum():
    sizes = np.array([1e-7, 1, 1e3])

    def fun(x):
        value, gradient = valley(x / sizes)
        return 1 + value, gradient / sizes

    assert descend(fun, [(0, 1e4)] * 3, sizes / 2).x == pytest.approx(sizes, rel=1e-3)


def test_a_huge_first_value_does_not_end_it_early():
    def fun(x):
        return np.exp(20 * x[0]) + np.exp(-x[0]) + x[1] ** 4, [
            20 * np.exp(20 * x[0]) - np.exp(-x[0]),
            4 * x[1] ** 3,
        ]

    result = descend(fun, [(-40, 30), (-9, 9)], [29, 5])
    assert result.x == pytest.approx([-np.log(20) / 21, 0], abs=0.01)


def test_a_slope_to_infinity_is_no_success():
    result = descend(lambda x: (x[0] + x[1] ** 2, [1, 2 * x[1]]), [(None, None)] * 2, [0, 1])
    assert (result.status, result.success) == (Status.DIVERGED, False)


@pytest.mark.parametrize("has_gradient", [False, True])
def test_nor_is_one_that_falls_until_it_underflows(has_gradient):
    def fun(x):
        return np.exp(-x).sum(), -np.exp(-x)

    options = {"jac": has_gradient, "x0": [1], "method": "local", "rng": 0}
    result = minimize(fun if has_gradient else value_of(fun), [(0, None)], **options)
    assert result.status is Status.DIVERGED


def test_a_descent_that_a_kink_has_stopped_says_so():
    def kinked(x):
        rise = x[1:] - x[:-1] ** 2
        gradient = np.r_[0, 9 * np.sign(rise)] - np.r_[18 * np.sign(rise) * x[:-1], 0]
        return 9 * np.abs(rise).sum() + (x[0] - 1) ** 2, gradient + 2 * (x[0] - 1) * np.eye(6)[0]

    for seed in range(20):
        result = descend(kinked, [(-2, 2)] * 6, np.random.default_rng(seed).uniform(-1, 1, 6))
        assert result.fun < 1e-4 or "stalled" in result.message


@pytest.mark.parametrize("start", [5, 30])
def test_a_plateau_is_not_called_a_minimum(start):
    def well(x):
        return 1 - np.exp(-x @ x), 2 * x * np.exp(-x @ x)

    result = descend(well, [(-50, 50)] * 3, [start] * 3)
    assert result.fun < 1e-9 or "x lies on a plateau" in result.message


def test_a_start_on_a_maximum_is_left():
    def hill(x):
        return float(np.cos(x).sum()), -np.sin(x)

    assert descend(hill, [(-4, 4)] * 3, np.zeros(3)).fun == pytest.approx(-3)


def test_hops_find_the_best_cluster():
    for seed in range(3):
        result = minimize(
            morse_cluster, [(-2, 2)] * 27, jac=True, target=-22.488, max_evals=4000, rng=seed
        )
        assert result.status is Status.TARGET


def test_a_run_with_no_limit_ends_at_the_lowest_minimum():
    result = minimize(egg_box, [(-5, 5)] * 5, jac=True, rng=0)
    assert (result.status, result.fun < 1e-12) == (Status.CONVERGED, True)
    easy = minimize(quadratic(0.3), [(-5, 5)] * 500, jac=True, rng=0)
    assert (easy.status, easy.fun < 1e-20, easy.nfev < 5000) == (Status.CONVERGED, True, True)


def ball(**derivative):
    return SimpleNamespace(fun=lambda x: x @ x, lb=-np.inf, ub=1, **derivative)


@pytest.mark.parametrize("form", ["array", "sparse", "operator", "none"])
def test_constraints_on_hundreds_of_variables(form):
    forms = {
        "array": lambda x: 2 * x,
        "sparse": lambda x: SimpleNamespace(toarray=lambda: [2 * x]),
        "operator": lambda x: SimpleNamespace(shape=(1, 300), matmat=lambda m: [2 * x @ m]),
        "none": "2-point",
    }
    centre, level = np.linspace(0, 1, 300), SimpleNamespace(A=np.ones((1, 300)), lb=0, ub=0)
    constraints = [ball(jac=forms[form]), level]
    result = descend(quadratic(centre), [(-1, 1)] * 300, np.zeros(300), constraints=constraints)
    assert result.x == pytest.approx((centre - 0.5) / np.linalg.norm(centre - 0.5), abs=1e-5)
    assert (result.message, result.nfev < 40) == (AT_MINIMUM, True)


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.integers(2, 160), st.integers(0, 999))
def test_many_inequalities_and_bounds_meet_at_a_planted_minimum(dim, seed):
    """The centre is the minimum plus a positive sum of the active constraints' normals."""
    random = np.random.default_rng(seed)
    rows, best = random.normal(size=(dim, dim)) + 1, np.clip(random.normal(size=dim), -1, 1)
    is_active = random.random(dim) < 0.3
    limits = rows @ best + ~is_active * random.uniform(0.1, 1, dim)
    centre = best + (is_active * random.random(dim)) @ rows / dim + np.trunc(best)
    rule = SimpleNamespace(A=rows, lb=-np.inf, ub=limits)
    result = descend(quadratic(centre), [(-1, 1)] * dim, np.zeros(dim), constraints=rule)
    assert (result.message, result.maxcv) == (AT_MINIMUM, 0)
    assert result.x == pytest.approx(best, abs=1e-6)


def test_a_constraints_jac_is_used_without_the_objectives():
    jac = Recorded(lambda p: {"a": 2 * p["a"], "b": 2 * p["b"]})
    disc = SimpleNamespace(fun=lambda p: p["a"] ** 2 + p["b"] ** 2, lb=0, ub=2, jac=jac)
    bounds = {"a": (-3, 3), "b": (-3, 3)}
    result = minimize(lambda p: p["a"] + p["b"], bounds, named=True, constraints=disc, rng=0)
    assert result.x == pytest.approx([-1, -1], abs=1e-6)
    assert len(jac.calls) > 10


def test_past_the_limit_on_variables_it_says_that_the_gradient_is_of_no_use():
    with pytest.warns(RuntimeWarning, match="serves up to 1,000 variables"):
        result = descend(
            quadratic(1), [(-1, 1)] * 1001, np.zeros(1001), constraints=ball(), max_evals=9
        )
    assert "went on without it" in result.message
    assert result.fun <= value_of(quadratic(1))(np.zeros(1001))

"""The compiled test functions against their formulas in plain NumPy."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import cos, exp, pi, sin, sqrt

from dptcfa import functions
from dptcfa._core.base.kernels import available_paths
from dptcfa._core.objectives.objective import Formula

NAMES = functions.names()
DIMS = (1, 2, 3, 7, 8, 9, 16, 17, 30, 50)


def ordinals(x):
    return np.arange(1, len(x) + 1)


def harmonics(wave, x):
    return sum(j * wave((j + 1) * x + j) for j in range(1, 6))


def penalty(x, free):
    return sum(100 * np.maximum(abs(x) - free, 0) ** 4)


def brown(x):
    a, b = x[:-1] ** 2, x[1:] ** 2
    return sum(a ** (b + 1) + b ** (a + 1))


def schwefel_2_26(x):
    inside = np.clip(x, -500, 500)
    return sum(418.9828872724338 - inside * sin(sqrt(abs(inside))) + (x - inside) ** 2)


def zakharov(x):
    s = sum(ordinals(x) * x) / 2
    return sum(x**2) + s**2 + s**4


def ackley_pair(a, b):
    return exp(-0.2) * sqrt(a**2 + b**2) + 3 * cos(2 * a) + 3 * sin(2 * b)


def penalized_1(x):
    y = 1 + (x + 1) / 4
    pairs = sum((y[:-1] - 1) ** 2 * (1 + 10 * sin(pi * y[1:]) ** 2))
    return pi / len(x) * (10 * sin(pi * y[0]) ** 2 + pairs + (y[-1] - 1) ** 2) + penalty(x, 10)


def penalized_2(x):
    pairs = sum((x[:-1] - 1) ** 2 * (1 + sin(3 * pi * x[1:]) ** 2))
    last = (x[-1] - 1) ** 2 * (1 + sin(2 * pi * x[-1]) ** 2)
    return 0.1 * (sin(3 * pi * x[0]) ** 2 + pairs + last) + penalty(x, 5)


FORMULAS = {
    "brown": brown,
    "powell_sum": lambda x: sum(abs(x) ** (ordinals(x) + 1)),
    "sum_squares": lambda x: sum(ordinals(x) * x**2),
    "step_2": lambda x: sum(np.floor(x + 0.5) ** 2),
    "schwefel_1_2": lambda x: sum(np.cumsum(x) ** 2),
    "schwefel_2_22": lambda x: sum(abs(x)) + np.prod(abs(x)),
    "schwefel_2_23": lambda x: sum(x**10),
    "schwefel_2_26": schwefel_2_26,
    "griewank": lambda x: 1 + sum(x**2) / 4000 - np.prod(cos(x / sqrt(ordinals(x)))),
    "ridge": lambda x: x[0] + sqrt(sum(x[1:] ** 2)),
    "sphere": lambda x: sum(x**2),
    "zakharov": zakharov,
    "alpine_1": lambda x: sum(abs(x * sin(x) + 0.1 * x)),
    "ackley_4": lambda x: sum(ackley_pair(x[:-1], x[1:])),
    "periodic": lambda x: 1 + sum(sin(x) ** 2) - 0.1 * exp(-sum(x**2)),
    "quartic": lambda x: sum(ordinals(x) * x**4),
    "rastrigin": lambda x: 10 * len(x) + sum(x**2 - 10 * cos(2 * pi * x)),
    "xin_she_yang_3": lambda x: (
        exp(-sum((x / 15) ** 10)) - 2 * exp(-sum(x**2)) * np.prod(cos(x) ** 2)
    ),
    "xin_she_yang_4": lambda x: (
        (sum(sin(x) ** 2) - exp(-sum(x**2))) * exp(-sum(sin(sqrt(abs(x))) ** 2))
    ),
    "shubert": lambda x: np.prod(harmonics(cos, x)),
    "shubert_3": lambda x: sum(harmonics(sin, x)),
    "shubert_4": lambda x: sum(harmonics(cos, x)),
    "styblinski_tang": lambda x: sum(x**4 - 16 * x**2 + 5 * x) / 2,
    "rosenbrock": lambda x: sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2),
    "penalized_1": penalized_1,
    "penalized_2": penalized_2,
}


def noiseless(f, points, path=None):
    return Formula(NAMES.index(f.name) + 1, f._shift, False, path).evaluate_rows(points)


def shifted_at_random(name, dim, rng):
    plain = functions.get(name, dim)
    return functions.get(name, dim, rng.uniform(*plain.bounds.T) - plain._minimizer)


def sample(f, rng):
    """Points all over the box, and ever nearer to the optimum."""
    anywhere = rng.uniform(*f.bounds.T, (16, f.dim))
    nearness = np.array([1] * 10 + [0.3, 0.1, 1e-2, 1e-4, 1e-8, 0])[:, None]
    return f._minimizer + nearness * (anywhere - f._minimizer)


@pytest.mark.parametrize("name", NAMES)
def test_formula_on_every_path(name):
    rng = np.random.default_rng(1)
    for dim in DIMS:
        for f in functions.get(name, dim), shifted_at_random(name, dim, rng):
            points = sample(f, rng)
            values = noiseless(f, points, "baseline")
            expected = [FORMULAS[name](x - f._shift) for x in points]
            rtol = 1e-9 if name == "shubert" else 1e-13  # a factor near 0 loses its digits
            np.testing.assert_allclose(values, expected, rtol=rtol, atol=2e-13 * dim)
            for path in available_paths():
                assert noiseless(f, points, path).tobytes() == values.tobytes()


@pytest.mark.parametrize("name", NAMES)
def test_minimum_is_reached_and_never_passed(name):
    rng = np.random.default_rng(2)
    for dim in (1, 2, 30):
        for f in functions.get(name, dim), shifted_at_random(name, dim, rng):
            slack = 1e-12 * max(abs(f.minimum), dim)
            assert noiseless(f, f._minimizer[None])[0] == pytest.approx(f.minimum, abs=slack)
            assert (np.clip(f._minimizer, *f.bounds.T) == f._minimizer).all()
            assert noiseless(f, sample(f, rng)).min() >= f.minimum - slack
            for j in {0, dim // 2, dim - 1}:
                line = np.tile(f._minimizer, (2001, 1))
                line[:, j] = np.linspace(*f.bounds[j], len(line))
                assert noiseless(f, line).min() >= f.minimum - slack


@pytest.mark.parametrize("dim", [2, 3, 5, 30])
def test_ackley_minimum_is_global(dim):
    grid = np.linspace(-5, 5, 501)
    pairs, least = ackley_pair(grid[:, None], grid), np.zeros(len(grid))
    for _ in range(dim - 1):  # dynamic programming along the chain
        least = (least[:, None] + pairs).min(axis=0)
    assert 0 <= least.min() - functions.get("ackley_4", dim).minimum < 1e-3 * dim


@pytest.mark.parametrize("name", ["f1", "f2", "f3", "f5", "f6", "f7", "f11", "f12", "f13", "f16"])
@pytest.mark.parametrize("size", [1e-12, 1e-28])
def test_small_values_keep_their_digits(name, size):
    f = functions.get(name, 11)
    x = size * np.random.default_rng(3).uniform(0.5, 1, 11)
    assert noiseless(f, x[None])[0] == pytest.approx(FORMULAS[f.name](x), rel=1e-13, abs=0)


@pytest.mark.parametrize("name", NAMES)
def test_tiny_coordinates_count_as_zero(name):
    f = functions.get(name, 9)
    points = np.outer([0, 1e-155, -1e-200, 1e-310], np.arange(9) > 0)
    assert len(set(noiseless(f, points))) == 1


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(
    st.sampled_from(NAMES),
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=20),
)
def test_paths_agree_far_outside_the_box(name, x):
    f = functions.get(name, len(x))
    values = [noiseless(f, np.array([x]), path)[0] for path in available_paths()]
    np.testing.assert_array_equal(values, values[0])


def test_a_product_that_overflows_midway():
    f = functions.get("schwefel_2_22", 4000)
    x = np.where(np.arange(4000) % 2, 64.0, 1 / 64)
    assert f(x) == x.sum() + 1
    assert f(np.full(4000, 64.0)) == np.inf
    assert f(np.r_[0, np.full(3999, 64.0)]) == 3999 * 64


def test_noise_follows_its_seed():
    objective, points = functions.get("quartic", 3)._as_objective(3), np.zeros((4000, 3))
    noise = objective.evaluate_rows(points, 7)
    assert (objective.evaluate_rows(points[5:], 12) == noise[5:]).all()
    assert np.histogram(noise, 10, (0, 1))[0].min() > 340
    assert noise.min() > 0 and noise.max() < 1
    assert abs(np.corrcoef(noise[1:], noise[:-1])[0, 1]) < 0.05


def test_direct_calls_have_their_own_noise():
    f, twin = functions.get("quartic", 2), functions.get("quartic", 2)
    values = [f([0, 0]) for _ in range(50)]
    assert len(set(values)) == 50
    assert values == [twin([0, 0]) for _ in range(50)]
    copies = [pickle.loads(pickle.dumps(f)) for _ in range(2)]
    assert copies[0]([0, 0]) != copies[1]([0, 1e-99])


def test_calls_pickles_and_threads():
    f = functions.get("f24", 9, shift=np.arange(9))
    points = np.random.default_rng(4).uniform(-30, 30, (200, 9))
    values = f._as_objective(9).evaluate_rows(points)
    assert type(f(points[0])) is float
    assert (f(points.T) == values).all()
    assert (pickle.loads(pickle.dumps(f))(points.T) == values).all()
    assert (pickle.loads(pickle.dumps(f._as_objective(9))).evaluate_rows(points) == values).all()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(f, points)) == list(values)


def test_names_and_attributes():
    assert len(NAMES) == 26
    assert [functions.get(f"f{k + 1}", 2).name for k in range(26)] == list(FORMULAS)
    f = functions.get("Schwefel 2.22")
    assert (f.name, f.dim, f.bounds.tolist()) == ("schwefel_2_22", 30, [[-100, 100]] * 30)
    assert repr(functions.get("f17", 2, 1)) == "<function f17: rastrigin, dim=2, shifted>"
    assert np.isfinite(functions.get("shubert", 265).minimum)


def test_the_shift_is_copied():
    shift = np.ones(2)
    f = functions.get("sphere", 2, shift)
    shift[:] = 5
    assert pickle.loads(pickle.dumps(f))([1, 1]) == f([1, 1]) == 0


@pytest.mark.parametrize("name", NAMES)
def test_a_point_that_is_not_finite_gives_nan(name):
    f = functions.get(name, 2)
    assert np.isnan([f([0, np.nan]), f([np.inf, 0])]).all()


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (("rastrigen",), ValueError, "'rastrigen'.*rastrigin"),
        (("f27",), ValueError, "f1 to f26"),
        ((17,), TypeError, "f17"),
        (("f1", 0), ValueError, "from 1 to"),
        (("f1", 10**12), ValueError, "1,000,000"),
        (("f20", 266), ValueError, "265"),
        (("f1", 2.0), TypeError, "whole number"),
        (("f1", 2, [1, 2, 3]), ValueError, r"shape \(3,\)"),
        (("f1", 2, [0, np.nan]), ValueError, r"shift\[1\] is nan"),
        (("f1", 2, "1"), TypeError, "real numbers"),
        (("f8", 2, 100), ValueError, "-920.969 to 79.0313"),
        (("f11", 2, [0, -1]), ValueError, r"shift\[1\] = -1"),
    ],
)
def test_bad_requests(arguments, error, message):
    with pytest.raises(error, match=message):
        functions.get(*arguments)


def test_points_of_the_wrong_kind():
    f = functions.get("sphere", 3)
    for x in 1.0, [1, 2], np.zeros((2, 3)), np.zeros((3, 1, 1)):
        with pytest.raises(ValueError, match="dim=3"):
            f(x)
    with pytest.raises(TypeError, match="complex"):
        f([1j, 0, 0])
    with pytest.raises(ValueError, match="4 variables"):
        f._as_objective(4)
    with pytest.raises(ValueError, match="not 40"):
        f._as_objective(3).evaluate_rows(np.zeros((1, 40)))

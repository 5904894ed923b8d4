"""Values that repeat, but are wrong from the sixth or seventh digit on."""

import zlib

import numpy as np
import pytest
from alone import Rig, ellipsoid
from ways import each

import dptcfa
from dptcfa._core.search.quasi_newton import Bfgs, Lbfgs


def six_digits(value):
    return float(f"{value:.6g}")


def jitter(x):
    """A number in (-1, 1) that repeats for the same x."""
    return zlib.crc32(x.tobytes()) / 2**31 - 1


BLURS = {
    "single": lambda f: lambda x: float(np.float32(1 + f(x.astype(np.float32).astype(float)))),
    "printed": lambda f: lambda x: six_digits(1 + f(np.array([six_digits(v) for v in x]))),
    "solver": lambda f: lambda x: (1 + f(x)) * (1 + 1e-5 * jitter(x)),
    "absolute": lambda f: lambda x: 1 + f(x) + 1e-5 * jitter(x),
}


def median_cost(fun, bounds, target, **options):
    runs = [dptcfa.minimize(fun, bounds, target=target, rng=seed, **options) for seed in range(5)]
    return np.median([run.nfev for run in runs])


@each("blur", BLURS)
@pytest.mark.parametrize("kind", [Bfgs, Lbfgs])
def test_a_descent_alone_gets_near_the_noise(blur, kind):
    rig = Rig(blur(ellipsoid(8, 100, 0)[0]), [(-5, 5)] * 8)
    assert rig.run(rig.start(rig.make(kind, 16, rig.gate, 1), np.full(8, 3.7)), 800) < 1 + 1e-3


@pytest.mark.parametrize("noise", [1e-9, 1e-6, 1e-4])
def test_it_measures_the_noise_within_a_factor_of_ten(noise):
    fun = ellipsoid(5, 10, 0)[0]
    rig = Rig(lambda x: 1 + fun(x) + noise * jitter(x), [(-5, 5)] * 5)
    bfgs = rig.start(rig.make(Bfgs, 10, rig.gate, 1), np.full(5, 3.7))
    rig.run(bfgs, 2000)
    assert 0.1 * noise < bfgs.noise_level < 10 * noise


@each("blur", BLURS)
def test_a_valley_costs_little_more_than_with_exact_values(blur):
    f = dptcfa.functions.get("rosenbrock", 3, 0.7)
    assert median_cost(blur(f), [(-5, 5)] * 3, 1.01) < 3 * median_cost(f, [(-5, 5)] * 3, 0.01)


@each("blur", BLURS)
def test_ripples_along_the_axes_still_go_to_the_scan(blur):
    f = dptcfa.functions.get("rastrigin", 10, np.linspace(-3, 2, 10))
    runs = [dptcfa.minimize(blur(f), f.bounds, target=1.01, rng=seed) for seed in range(10)]
    assert sorted(run.nfev for run in runs)[-3] < 1500


@each("blur", BLURS)
def test_under_constraints_too(blur):
    ball = {"type": "ineq", "fun": lambda x: 1 - x @ x}
    fun = blur(lambda x: np.sum((x - 1) ** 2))
    assert median_cost(fun, [(-2, 2)] * 9, 5.001, constraints=ball) < 600

"""A good x0 shortens a run."""

import numpy as np
import pytest

import dptcfa


@pytest.mark.parametrize("name", ["rosenbrock", "griewank"])
def test_a_good_x0_saves_most_of_the_evaluations(name):
    shift = np.linspace(-2, 3, 10)
    f = dptcfa.functions.get(name, 10, shift)
    near = shift + (name == "rosenbrock") + 0.01

    def cost(x0):
        options = {"x0": x0, "target": f.minimum + 1e-6}
        return np.median([dptcfa.minimize(f, f.bounds, rng=i, **options).nfev for i in range(7)])

    assert cost(near) < 0.5 * cost(None)

"""The quadratic model that spares evaluations early in a run."""

import numpy as np
import pytest
from alone import Rig, ellipsoid, field
from ways import without

import dptcfa
from dptcfa._core.model.guided import GuidedCma
from dptcfa.methods.adaptive.parts.model import Model


def guided_run(fun, dim, seed, n_fits, max_evals, target=-np.inf):
    rig = Rig(fun, [(-5, 5)] * dim, seed)
    search = rig.make(GuidedCma, 10, rig.gate, False, True)
    search.sigma, search.n_fits_left = 0.17, n_fits
    return rig.run(rig.start(search, np.zeros(dim)), max_evals, target), search


@pytest.mark.parametrize("seed", range(3))
def test_it_solves_a_quadratic_in_a_few_times_its_terms(seed):
    fun = ellipsoid(6, 1e3, seed)[0]
    assert guided_run(fun, 6, seed, 1000, 5 * 28, 1e-8)[0] <= 1e-8
    assert guided_run(fun, 6, seed, 0, 5 * 28, 1e-8)[0] > 0.1


def test_it_is_not_trusted_where_it_cannot_predict():
    random = np.random.default_rng(0)
    _, search = guided_run(lambda x: random.random(), 4, 0, 1000, 300)
    assert field(search, "n_wanted") == search.size


def test_it_finds_the_funnel_under_ripples():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(8, 8)))[0]

    def fun(x):
        z = turn @ (x - 1.3)
        return float((z * z + 0.3 * (1 - np.cos(40 * z))).sum())

    def typical_value(method):
        options = {"bounds": [(-5, 5)] * 8, "max_evals": 300, "method": method}
        return np.median([dptcfa.minimize(fun, rng=i, **options).fun for i in range(9)])

    assert typical_value("adaptive") < 0.5 * typical_value(without(Model))


@pytest.mark.parametrize(("dim", "distance"), [(5, 0), (8, 0), (4, 60)])
def test_it_sees_through_a_fine_ripple_with_no_bounds(dim, distance):
    smooth = ellipsoid(dim, 100, 0)[0]

    def fun(x):
        return smooth((x - distance) / max(distance / 2, 1)) * (1 + 1e-3 * np.sin(1e4 * x.sum()))

    def typical_value(method):
        options = {"x0": np.zeros(dim), "max_evals": 100 * dim, "method": method}
        bounds = [(None, None)] * dim
        return np.median([dptcfa.minimize(fun, bounds, rng=i, **options).fun for i in range(5)])

    assert typical_value("adaptive") < 1e-4 < 1e-2 < typical_value(without(Model))

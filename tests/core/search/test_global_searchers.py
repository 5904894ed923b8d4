"""CMA-ES, the scan, and the tests for additive terms, each alone."""

import numpy as np
import pytest
from alone import Rig, ellipsoid, field
from hypothesis import given
from hypothesis import strategies as st

from dptcfa._core.search.additivity import AdditivityTest, Grouping
from dptcfa._core.search.cma import Cma
from dptcfa._core.search.coordinate import Scan

each_seed = pytest.mark.parametrize("seed", range(3))


def rastrigin(x):
    z = x - np.linspace(-3, 2, len(x))
    return (z * z + 10 - 10 * np.cos(2 * np.pi * z)).sum()


def adapted_matrix(fun, seed, is_diagonal):
    rig = Rig(fun, [(-5, 5)] * 8, seed)
    cma = rig.make(Cma, 16, rig.gate, is_diagonal)
    cma.sigma = 0.1
    assert rig.run(rig.start(cma, np.zeros(8)), 8000, 1e-12) <= 1e-12
    return field(cma, "matrix")


@each_seed
def test_cma_learns_the_axes_of_a_rotated_ellipsoid(seed):
    fun, hessian = ellipsoid(8, 1e5, seed)
    upper = np.triu(adapted_matrix(fun, seed, False).reshape(8, 8))
    stretches = np.linalg.eigvals((upper + np.triu(upper, 1).T) @ hessian).real
    assert 0 < stretches.max() < 15 * stretches.min()


@each_seed
def test_diagonal_cma_learns_each_variables_scale(seed):
    curvatures = np.geomspace(1, 1e6, 8)
    stretches = curvatures * adapted_matrix(lambda x: curvatures @ (x - 1) ** 2, seed, True)
    assert 0 < stretches.max() < 30 * stretches.min()


@each_seed
def test_the_scan_solves_a_separable_sum_of_many_minima(seed):
    rig = Rig(rastrigin, [(-5, 5)] * 10, seed)
    scan = rig.start(rig.make(Scan, 10, rig.gate, 256), np.full(10, 4.2))
    assert rig.run(scan, 1200, 1e-8) <= 1e-8


@each_seed
@pytest.mark.parametrize(("fun", "truth"), [(rastrigin, True), (ellipsoid(6, 100, 0)[0], False)])
def test_four_points_tell_whether_the_variables_interact(fun, truth, seed):
    rig = Rig(fun, [(-5, 5)] * 6, seed)
    test = rig.make(AdditivityTest, 4, 1)
    rig.step(test)
    assert test.is_additive is truth


@given(st.lists(st.integers(0, 5), min_size=2, max_size=14), st.integers(0, 99))
def test_grouping_finds_any_partition_of_the_variables(labels, seed):
    labels, dim = np.array(labels), len(labels)
    shift = np.random.default_rng(seed).uniform(-3, 3, dim)
    rig = Rig(lambda x: (np.bincount(labels, x - shift) ** 2).sum(), [(-5, 5)] * dim, seed)
    grouping = rig.start(rig.make(Grouping, 3, rig.gate), -shift)
    rig.run(grouping, 20 * dim)
    assert grouping.is_finished
    assert grouping.labels == [np.flatnonzero(labels == label)[-1] for label in labels]


def test_grouping_joins_variables_that_interact_only_through_others():
    rig = Rig(lambda x: x[0] * x[4] + x[4] * x[2] + x[1] * x[3] + x[5] ** 2, [(-5, 5)] * 6)
    grouping = rig.start(rig.make(Grouping, 3, rig.gate), np.ones(6))
    rig.run(grouping, 100)
    assert grouping.labels == [4, 3, 4, 3, 4, 5]


@each_seed
def test_cma_narrows_among_ripples_that_hide_every_slope(seed):
    def ripples(x):  # like Katsuura's function: a minimum at every integer point
        scales = 2.0 ** np.arange(20)[:, None]
        return (abs(scales * x - np.round(scales * x)) / scales).sum()

    rig = Rig(ripples, [(-50, 50)] * 8, seed)
    cma = rig.make(Cma, 40, rig.gate, False)
    cma.sigma = 0.1
    assert rig.run(rig.start(cma, np.full(8, 0.3)), 14_000, 0.01) <= 0.01  # of 4 on average


def test_the_scan_ends_a_separable_parabola_in_a_few_passes():
    rig = Rig(lambda x: ((x - np.arange(4)) ** 2).sum(), [(-5, 5)] * 4)
    assert rig.run(rig.start(rig.make(Scan, 4, rig.gate, 32), np.full(4, 4.2)), 30) < 1e-20

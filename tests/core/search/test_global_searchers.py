"""CMA-ES, the scan, the test for additive terms and the populations, each alone."""

import numpy as np
import pytest
from alone import Rig, ellipsoid, field

from dptcfa._core.search.additivity import AdditivityTest
from dptcfa._core.search.cma import Cma
from dptcfa._core.search.population import Population
from dptcfa._core.search.scan import Scan
from dptcfa.methods import topologies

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
    test = rig.make(AdditivityTest, 4)
    rig.step(test)
    assert test.is_additive is truth


@each_seed
@pytest.mark.parametrize("is_ring", [True, False])
def test_a_population_keeps_no_worse_move_and_gathers_at_a_shifted_minimum(is_ring, seed):
    rig = Rig(lambda x: ((x - 3) ** 2).sum(), [(-5, 5)] * 5, seed)
    links = np.ravel(topologies.ring(20, 3, 3)).tolist()
    population = rig.make(Population, 20, links, is_ring, is_ring, 0.05 * is_ring)
    rig.step(population)
    while not population.is_finished and rig.gate.nfev < 3500:
        before = population.members()[1][:, 1]
        rig.step(population)
        assert (population.members()[1][:, 1] <= before).all()
    np.testing.assert_allclose(population.members()[0], 3, atol=2e-3)


def test_the_scan_ends_a_separable_parabola_in_a_few_passes():
    rig = Rig(lambda x: ((x - np.arange(4)) ** 2).sum(), [(-5, 5)] * 4)
    assert rig.run(rig.start(rig.make(Scan, 4, rig.gate, 32), np.full(4, 4.2)), 30) < 1e-20

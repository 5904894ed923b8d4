"""The paper's moves, each alone, against its equations in plain NumPy."""

import numpy as np
import pytest
from alone import Rig

from dptcfa._core.paper.attraction import ByDimension, ByDistance, GaussMap
from dptcfa._core.paper.fireflies import Fireflies, Graph, Roulette
from dptcfa._core.paper.nmsm import Nmsm

SIZE, LOW, HIGH = 6, -1000, 3000


@pytest.fixture(params=range(3))
def x(request):
    """Fireflies far from the bounds, the brightest first."""
    points = np.random.default_rng(request.param).uniform(-300, 300, (SIZE, 5))
    return points[np.argsort((points**2).sum(axis=1))]


@pytest.fixture
def rig():
    return Rig(lambda x: x @ x, [(LOW, HIGH)] * 5)


def following_the_best(rig, x, attraction, **options):
    everyone_to_first = Graph(SIZE, [[0]] * SIZE)
    return rig.fill(rig.make(Fireflies, SIZE, everyone_to_first, attraction, 0, **options), x)


def betas(rig, x, attraction):
    """Return the share of the way to the best that each other firefly goes, by coordinate."""
    fireflies = following_the_best(rig, x, attraction)
    moved = np.concatenate([rig.step(fireflies) for _ in x[1:]])
    return (moved - x[1:]) / (x[0] - x[1:])


def test_nmsm_matches_equations_16_to_18(rig, x):
    nmsm = rig.fill(rig.make(Nmsm, SIZE, 0.9), x)
    for _ in range(3):
        best = x[(x**2).sum(axis=1).argmin()]
        centre = (x - best).sum(axis=0) / (SIZE - 1)
        fixed = 0.9 * x - (centre - x)
        per_sigma = 3 * (best - x) / (SIZE - 1) + 3 * (centre - x)
        x = rig.step(nmsm)
        sigma = np.median((x - fixed) / per_sigma, axis=1, keepdims=True)
        assert ((sigma > 0) & (sigma < 1)).all()
        np.testing.assert_allclose(x, np.clip(fixed + sigma * per_sigma, LOW, HIGH), atol=1e-8)
        np.testing.assert_array_equal(nmsm.members()[0], x)


def test_attraction_falls_with_the_distance_in_widths(rig, x):
    squared = (((x[1:] - x[0]) / (HIGH - LOW)) ** 2).sum(axis=1, keepdims=True)
    found = betas(rig, x, ByDistance(rig.box, False, least=0.2))
    np.testing.assert_allclose(found / (0.2 + 0.8 * np.exp(-squared)), 1)


def test_attraction_follows_the_gauss_map(rig, x):
    found = betas(rig, x, GaussMap(rig.box, False, 1))[:, 0]
    np.testing.assert_allclose(found[1:], 1 / found[:-1] % 1, atol=1e-6)


def test_each_coordinate_has_its_own_distance_in_the_populations_range(rig, x):
    distances = (x[1:] - x[0]) / np.ptp(x, axis=0)
    factors = betas(rig, x, ByDimension(rig.box, True)) / np.exp(-(distances**2))
    np.testing.assert_allclose(factors / factors[:, :1], 1)
    assert ((factors > 0) & (factors < 1)).all()


def test_jumps_are_the_opposite_point_and_then_a_standard_cauchy_step(rig, x):
    rig.fun = lambda x: 0  # nobody is brighter, and no jump is kept
    fireflies = following_the_best(rig, x, ByDistance(rig.box, False), jump_probability=1)
    steps = []
    for _ in range(100):
        np.testing.assert_allclose(rig.step(fireflies), LOW + HIGH - x)
        steps.append(rig.step(fireflies) - x)
    quantiles = np.quantile(steps, [0.05, 0.25, 0.75, 0.95])
    np.testing.assert_allclose(quantiles, [-6.314, -1, 1, 6.314], rtol=0.25)


def test_the_roulette_meets_neighbours_in_proportion_to_their_lead_over_the_worst(rig):
    rig.fun = lambda x: x[0]
    x = np.outer([0, 2, 3, 9], np.ones(5))
    met = []
    for _ in range(400):
        neighbours = Roulette(4, [[0], [1], [2], [0, 1, 2]], 1)
        fireflies = rig.make(Fireflies, 4, neighbours, ByDistance(rig.box, False, least=1), 0)
        met.append(rig.step(rig.fill(fireflies, x))[0, 0])
    np.testing.assert_allclose([met.count(0), met.count(2), met.count(3)], [300, 100, 0], rtol=0.2)

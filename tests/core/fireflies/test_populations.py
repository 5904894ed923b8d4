"""The scale-free population alone, and the ring with one beside it."""

import numpy as np
import pytest
from alone import Rig, rotation

from dptcfa._core.fireflies.populations import Ring, ScaleFree
from dptcfa.methods.adaptive.parts.populations import scale_free_links

each_seed = pytest.mark.parametrize("seed", range(3))


def bowl(x):
    return ((x - 3) ** 2).sum()


def values(population):
    return population.members()[1][:, 1]


def make_ring(rig, size, least_batch=1):
    return rig.make(Ring, size, scale_free_links(size), rig.gate, least_batch)


@each_seed
def test_alone_it_keeps_no_worse_move_and_gathers_at_a_shifted_minimum(seed):
    rig = Rig(bowl, [(-5, 5)] * 5, seed)
    population = rig.make(ScaleFree, 20, scale_free_links(20))
    rig.step(population)
    while not population.is_finished and rig.gate.nfev < 3500:
        before = values(population)
        rig.step(population)
        assert (values(population) <= before).all()
    np.testing.assert_allclose(population.members()[0], 3, atol=2e-3)


@each_seed
def test_the_hubs_hold_the_best_of_the_ring_and_both_shrink_to_the_horizon(seed):
    rig = Rig(bowl, [(-5, 5)] * 8, seed)
    ring = make_ring(rig, 60)
    ring.start(range(8), 1200)
    rig.step(ring)
    while not ring.is_finished:
        before = np.sort(values(ring.best_ones))
        rig.step(ring)
        best = np.sort(values(ring.best_ones))
        assert ring.n_known == len(best) == 5 + int(55 * np.sqrt(ring.n_left / 1200))
        assert (best <= before[: len(best)]).all()
        assert best[0] == rig.gate.best_value
        for population in (ring, ring.best_ones):
            assert list(map(bowl, population.members()[0])) == list(values(population))
    assert 1200 <= rig.gate.nfev < 1206
    assert rig.gate.best_value < 3  # of 140 at a random point


@each_seed
def test_a_ring_gathers_among_deep_ripples_and_does_not_stagnate(seed):
    axes = rotation(20, seed)

    def rastrigin(x):
        z = axes @ (x - np.linspace(-3, 3, 20))
        return z @ z + 10 * (1 - np.cos(2 * np.pi * z)).sum()

    rig = Rig(rastrigin, [(-5, 5)] * 20, seed)
    ring = make_ring(rig, 200)
    ring.start(range(20), 30_000)
    assert rig.run(ring, 30_000) < 20  # a stagnant ring ends near 80


def test_a_ring_follows_a_slope_into_a_corner():
    rig = Rig(bowl, [(-5, 2)] * 20)
    ring = make_ring(rig, 100)
    ring.start(range(20), 10_000)
    assert rig.run(ring, 10_000) < 30  # the minimum is 20, and with all hubs it ends near 40


def test_a_ring_on_some_variables_holds_the_others_at_the_best_point():
    rig = Rig(bowl, [(-5, 5)] * 6)
    rig.step(rig.make(ScaleFree, 8, scale_free_links(8)))
    best, ring = rig.x, make_ring(rig, 30)
    ring.start([1, 4], 3000)
    while not ring.is_finished:
        assert (rig.step(ring)[:, [0, 2, 3, 5]] == best[[0, 2, 3, 5]]).all()
    np.testing.assert_allclose(rig.x[[1, 4]], 3, atol=1e-3)
    assert rig.gate.nfev < 2000  # it has collapsed, and leaves the rest to others


def test_a_shrinking_ring_still_fills_its_batches():
    rig = Rig(bowl, [(-5, 5)] * 8)
    ring = make_ring(rig, 48, 16)
    ring.start(range(8), 800)
    sizes = set()
    while not ring.is_finished:
        sizes.add(len(rig.step(ring)))
    assert sizes == {48, 32, 16}


@pytest.mark.parametrize(("variables", "horizon"), [([], 9), ([0], 0), ([2], 9), ([-1], 9)])
def test_a_ring_refuses_a_start_that_makes_no_sense(variables, horizon):
    with pytest.raises((ValueError, IndexError), match="variable"):
        make_ring(Rig(bowl, [(-5, 5)] * 2), 8).start(variables, horizon)

import math
from collections import Counter

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from dptcfa._core.base.box import Box
from dptcfa._core.base.stream import Stream
from dptcfa._core.engine.searcher import Swarm
from dptcfa.methods import merge, topologies

quick = settings(max_examples=40, derandomize=True, deadline=None, database=None)
LINE = Box(np.zeros(1), np.full(1, 100.0))


def test_a_ring_wraps_around():
    assert topologies.ring(4, 2) == [[2, 3, 0], [3, 0, 1], [0, 1, 2], [1, 2, 3]]
    assert topologies.ring(5, 1, 1)[4] == [3, 4, 0]


@quick
@given(st.lists(st.integers(2, 40), min_size=3, max_size=3).map(sorted), st.integers(0, 99))
def test_a_scale_free_graph_is_simple_and_has_the_links_of_its_recipe(sizes, seed):
    links, core, size = sizes
    graph = topologies.scale_free(size, core, links, Stream(seed))
    assert len(graph) == size
    for node, neighbours in enumerate(graph):
        assert len({node, *neighbours}) == len(neighbours) + 1
        assert all(node in graph[other] for other in neighbours)
        assert sum(other < node for other in neighbours) == (node if node < core else links)


def test_degrees_follow_barabasi_and_alberts_law():
    """With m links a node, a share of m (m + 1) / (k (k + 1)) has degree k or more."""
    degrees = np.array(list(map(len, topologies.scale_free(4000, 3, 2, Stream(1)))))
    for k in (3, 5, 10, 20):
        assert math.isclose((degrees >= k).mean(), 6 / (k * (k + 1)), rel_tol=0.25)


def swarm_of(first_position, scores):
    swarm = Swarm(LINE, Stream(0), 0, len(scores) + 1)
    swarm.add(first_position + np.arange(len(scores), dtype=float)[:, np.newaxis], scores)
    return swarm


def merged_counts(*populations, size=3000):
    merged = Swarm(LINE, Stream(0), 0, size)
    merge.merge_by_fitness(merged, populations, Stream(1))
    assert merged.n_known == size
    return Counter(merged.members()[0].ravel().tolist())


def test_a_pool_has_every_known_member_with_its_score():
    pooled = merge.pool([swarm_of(0, [(0, 5), (1, 6)]), swarm_of(10, [(0, 7)])], Stream(0))
    points, scores = pooled.members()
    assert points.ravel().tolist() == [0, 1, 10]
    assert scores.tolist() == [[0, 5], [1, 6], [0, 7]]


def test_the_roulette_draws_in_proportion_to_the_lead_over_the_worst():
    counts = merged_counts(swarm_of(0, [(0, 7), (0, 10)]), swarm_of(10, [(0, 8), (0, 9)]))
    np.testing.assert_allclose([counts[x] for x in (0, 10, 11, 1)], [1500, 1000, 500, 0], rtol=0.1)


def test_the_roulette_is_even_on_ties():
    counts = merged_counts(swarm_of(0, [(0, 1)] * 2), swarm_of(10, [(0, 1)]))
    np.testing.assert_allclose([counts[x] for x in (0, 1, 10)], 1000, rtol=0.1)


_usable = st.tuples(st.sampled_from([0, 1, 2]), st.floats(allow_nan=False, allow_infinity=False))


@quick
@given(st.lists(_usable | st.just((math.inf, math.inf)), min_size=1, max_size=9))
def test_the_roulette_draws_only_the_least_violating_whatever_the_values(scores):
    drawn = merged_counts(swarm_of(0, scores), size=30)
    assert {scores[int(x)][0] for x in drawn} == {min(scores)[0]}


@quick
@given(st.lists(st.sampled_from([0, 0, 1, 1e-9, 5]), max_size=9), st.integers(0, 99))
def test_a_spin_never_lands_on_a_weight_of_zero(weights, seed):
    weights = [*weights, 1, 0]
    stream = Stream(seed)
    assert all(weights[merge.spin(np.cumsum(weights), stream)] > 0 for _ in range(20))

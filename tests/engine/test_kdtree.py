"""The k-d tree, against a search of every point."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from dptcfa._engine.kdtree import KdTree


@settings(derandomize=True, deadline=None, max_examples=15, database=None)
@given(st.integers(1, 4), st.integers(0, 3), st.integers(0, 2**32))
def test_it_finds_the_nearest_point_as_points_come_and_go(dim, digits, seed):
    generator = np.random.default_rng(seed)
    rows = generator.random((400, dim)).round(digits)  # few digits make ties
    scales, is_in = generator.uniform(0.5, 2, dim), np.arange(400) < 200
    tree = KdTree(dict(enumerate(rows[:200])), scales)
    for i in generator.integers(400, size=100).tolist():
        (tree.discard if is_in[i] else tree.add)(i, rows[i])
        is_in[i] = not is_in[i]
        x, reach = generator.random(dim).round(1), generator.uniform(0, 0.6, dim)
        (near,) = (is_in & (abs(rows - x) <= reach).all(axis=1)).nonzero()
        squares = (((rows[near] - x) / scales) ** 2).sum(axis=1)
        assert tree.nearest(x, reach) == (near[squares.argmin()] if len(near) else None)


def test_a_search_reads_few_of_many_points(monkeypatch):
    rows, n_read, read = np.random.default_rng(0).random((20_000, 3)), [], KdTree._nearest_in

    def counted(tree, leaf, *arguments):
        n_read.append(len(leaf.points))
        return read(tree, leaf, *arguments)

    monkeypatch.setattr(KdTree, "_nearest_in", counted)
    tree = KdTree(dict(enumerate(rows)), np.ones(3))
    assert [tree.nearest(x + 1e-4, np.full(3, 0.02)) for x in rows[:50]] == list(range(50))
    assert sum(n_read) < 50 * 100

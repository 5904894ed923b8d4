"""Tasks can be cut into pieces, and the loop takes only the records that it awaits."""

import pickle

import numpy as np
import pytest
from alone import Rig
from hypothesis import given
from hypothesis import strategies as st

from dptcfa._core.engine.searcher import Swarm
from dptcfa._core.objectives.records import Records, Task


def test_a_point_keeps_its_seed_until_its_record_comes():
    rig = Rig(sum, [(0, 1)] * 2)
    rig.step(rig.make(Swarm, 3))
    rig.loop.begin((rig.make(Swarm, 4),), 1, 0, False, False, 1)
    rig.loop.prepare()
    task = rig.loop.pending()
    assert (task.first_seed, len(task.points)) == (3, 4)
    rig.loop.accept(Records(np.array([-1.0])))
    with pytest.raises(ValueError, match="4 records for 3 points"):
        rig.loop.accept(Records(np.zeros(4)))
    assert rig.loop.pending().first_seed == 4
    np.testing.assert_array_equal(rig.x, task.points[0])


@given(st.integers(1, 30), st.integers(0, 30), st.integers(1, 30))
def test_the_pieces_of_a_task_ask_for_the_same_as_the_whole(n_points, n_with, n_pieces):
    task = Task(np.arange(n_points)[:, np.newaxis], 2**64 - 5, min(n_with, n_points), 7)

    def requests(one):
        rows = enumerate(one.points[:, 0])
        return [(x, (one.first_seed + i) % 2**64, i < one.n_with_vectors) for i, x in rows]

    pieces = task.split(min(n_pieces, n_points))
    assert [request for piece in pieces for request in requests(piece)] == requests(task)
    assert all(piece.n_with_vectors <= len(piece.points) > 0 for piece in pieces)


def test_records_cross_a_pickle_whole():
    fields = np.array([1.5]), np.ones((1, 3)), np.array([[-2.0, 4]]), True, 3, [1, 1]
    twin = pickle.loads(pickle.dumps(Records(*fields)))
    np.testing.assert_equal([getattr(twin, name) for name in Records.__slots__], list(fields))


def test_a_swarm_with_no_room_for_trials_gets_no_slice():
    rig = Rig(sum, [(0, 1)] * 2)
    with pytest.raises(ValueError, match="no room for trials"):
        rig.loop.begin((rig.make(Swarm, 3, proposes=False),), 1, 0, False, False, 1)

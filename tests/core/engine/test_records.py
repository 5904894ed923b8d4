"""Proposals have identities, and the loop takes only the records that it awaits."""

import numpy as np
import pytest
from alone import Rig

from dptcfa._core.engine.searcher import Swarm


def test_a_proposal_keeps_its_identity_until_its_record_comes():
    rig = Rig(sum, [(0, 1)] * 2)
    rig.step(rig.make(Swarm, 3))
    rig.loop.begin((rig.make(Swarm, 4),), 1, 0, False, False, 1)
    rig.loop.prepare()
    proposals = rig.loop.pending()
    assert (proposals.first_id, len(proposals.points)) == (3, 4)
    first, second = (proposals.answer(i, [-1.0], None) for i in (0, 1))
    with pytest.raises(ValueError, match="not the next"):
        rig.loop.accept(second)
    rig.loop.accept(first)
    with pytest.raises(ValueError, match="not the next"):
        rig.loop.accept(first)
    assert rig.loop.pending().first_id == 4
    np.testing.assert_array_equal(rig.x, first.points[0])


def test_a_swarm_with_no_room_for_trials_gets_no_slice():
    rig = Rig(sum, [(0, 1)] * 2)
    with pytest.raises(ValueError, match="no room for trials"):
        rig.loop.begin((rig.make(Swarm, 3, proposes=False),), 1, 0, False, False, 1)

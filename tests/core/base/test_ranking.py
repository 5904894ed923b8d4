"""Every way of sorting scores, for short lists and long, against Python's own stable sort."""

import numpy as np
import pytest
from alone import Rig

from dptcfa._core.engine.searcher import Swarm

AWKWARD = [0.0, -0.0, 5e-324, -5e-324, 1.0, -1.0, 1e308, -1e308, np.inf, -np.inf]
VALUES = {
    "distinct": lambda rng, size: rng.normal(size=size),
    "awkward ties": lambda rng, size: rng.choice(AWKWARD, size),
    "rising": lambda _, size: np.arange(size),
    "falling": lambda _, size: -np.arange(size),
}


@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("infeasible_share", [0, 0.01, 0.5, 1])
def test_a_ranking_is_a_stable_sort(values, infeasible_share):
    rig, rng = Rig(sum, [(0, 1)]), np.random.default_rng(0)
    for size in (1, 2, 6, 7, 33, 96, 97, 98, 193, 500, 2048, 2049, 4096):
        violations = rng.integers(1, 3, size) * (rng.random(size) < infeasible_share)
        scores = np.column_stack([violations, VALUES[values](rng, size)]).astype(float)
        swarm = rig.make(Swarm, size)
        swarm.add(np.zeros((size, 1)), scores)
        assert swarm.ranking() == sorted(range(size), key=scores.tolist().__getitem__)


def test_a_full_swarm_drops_its_dimmest():
    rig, rng = Rig(sum, [(0, 1)]), np.random.default_rng(1)
    scores = np.column_stack([rng.choice([0, 0, 1, 2], 200), rng.normal(size=200)])
    for size in (1, 20, 150):
        swarm = rig.make(Swarm, size)
        swarm.add(np.zeros((200, 1)), scores)
        assert sorted(swarm.members()[1].tolist()) == sorted(scores.tolist())[:size]

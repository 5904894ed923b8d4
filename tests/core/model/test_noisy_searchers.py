"""The searchers for random values, each alone."""

import numpy as np
import pytest
from alone import Rig

from dptcfa._core.model.guided import Quadratic
from dptcfa._core.model.noisy import NoisyCma, Repeats

CENTRE = np.array([1.0, -2.0, 0.5])


def noisy_bowl(seed):
    random = np.random.default_rng(seed)
    rig = Rig(lambda x: np.sum((x - CENTRE) ** 2) + random.normal(), [(-5, 5)] * 3, seed)
    rig.gate.expect_noise()
    return rig


@pytest.mark.parametrize("seed", range(3))
def test_the_models_estimate_is_far_below_the_noise(seed):
    rig = noisy_bowl(seed)
    searcher = rig.make(NoisyCma, 128, rig.gate, False, 1, Quadratic(rig.box, True), 2000)
    searcher.start_at(np.zeros(3), 0.17, 16)
    rig.run(searcher, 3000)
    assert searcher.time_at_floor > 0
    assert np.sum((searcher.estimates()[0] - CENTRE) ** 2) < 0.03


def test_repeats_give_the_mean_and_its_error():
    rig = noisy_bowl(0)
    repeats = rig.make(Repeats, 16, rig.gate)
    repeats.start_at(np.zeros(3), 400)
    rig.run(repeats, 1000)
    assert (rig.gate.nfev, repeats.n_done) == (400, 400)
    assert repeats.error == pytest.approx(1 / 20, rel=0.25)
    assert abs(repeats.mean - CENTRE @ CENTRE) < 3 * repeats.error

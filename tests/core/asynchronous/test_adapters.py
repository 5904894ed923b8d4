"""Each adapter alone: its searcher takes scores in any order, and does without some."""

import numpy as np
import pytest
from alone import Rig, ellipsoid
from hypothesis import given, settings
from hypothesis import strategies as st

from dptcfa._core.asynchronous.adapter import BatchAdapter, Recorder
from dptcfa._core.asynchronous.generational import CmaAdapter, ModelAdapter, ScaleFreeAdapter
from dptcfa._core.asynchronous.local import DescentAdapter, ScanAdapter
from dptcfa._core.fireflies.populations import ScaleFree
from dptcfa._core.model.guided import GuidedCma
from dptcfa._core.objectives.records import Records
from dptcfa._core.search.cma import Cma
from dptcfa._core.search.coordinate import Scan
from dptcfa._core.search.quasi_newton import Bfgs
from dptcfa.methods.adaptive.parts.populations import scale_free_links

DIM = 3
BOWL = ellipsoid(DIM, 10, 0)[0]


def descent(rig):
    return rig.start(rig.make(Bfgs, 2 * DIM, rig.gate, 1), np.full(DIM, 3.0))


def spread(rig, cma):
    cma.sigma = 0.2
    return rig.start(cma, np.full(DIM, 3.0))


ADAPTERS = {
    "batches": lambda rig: BatchAdapter(descent(rig)),
    "descent": lambda rig: DescentAdapter(descent(rig)),
    "cma": lambda rig: CmaAdapter(spread(rig, rig.make(Cma, 8, rig.gate, False)), 8),
    "model": lambda rig: ModelAdapter(
        spread(rig, rig.make(GuidedCma, 16, rig.gate, False, True, True)), 8
    ),
    "fireflies": lambda rig: ScaleFreeAdapter(rig.make(ScaleFree, 16, scale_free_links(16))),
}


def drive(make, fun, seed, n_workers, loss=0.0):
    """Values come back in a random order. Return the gate."""
    rig, random, out = Rig(fun, [(-5, 5)] * DIM), np.random.default_rng(seed), []
    adapter, recorder = make(rig), Recorder(rig.gate)
    adapter.width = n_workers
    while not adapter.is_finished and rig.gate.nfev < 3000 and not rig.gate.best_value < 1e-12:
        while len(out) < n_workers and (metadata := adapter.draw(False)) is not None:
            out.append(metadata)
        if not out:
            break
        metadata = out.pop(random.integers(len(out)))
        if random.random() < loss:
            adapter.give(metadata, np.inf, np.inf, None, True)
            continue
        x = metadata[:DIM]
        assert (np.abs(x) <= 5).all()
        records = Records(np.array([fun(x)]))
        score = recorder.admit(x, x, 0, records, (), adapter.searcher)
        adapter.give(metadata, *score, records, False)
    return rig.gate


@pytest.mark.parametrize("name", ADAPTERS)
@pytest.mark.parametrize("n_workers", [1, 6])
def test_a_bowl_is_solved_in_any_order(name, n_workers):
    assert drive(ADAPTERS[name], BOWL, 0, n_workers).best_value < 1e-5


@pytest.mark.parametrize("name", ["descent", "cma", "model", "fireflies"])
def test_lost_values_stop_no_search(name):
    assert drive(ADAPTERS[name], BOWL, 1, 6, loss=0.1).best_value < 1e-5


@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 999), st.integers(2, 12))
def test_whole_batches_take_the_same_steps_in_any_order(seed, n_workers):
    def steps(seed, n_workers):
        points = set()
        drive(
            ADAPTERS["batches"], lambda x: points.add(x.tobytes()) or 1 + BOWL(x), seed, n_workers
        )
        return points

    in_order = steps(0, 1)
    assert len(in_order) > 20
    assert steps(seed, n_workers) == in_order


def test_the_scan_solves_a_sum_of_rugged_terms():
    def scan(rig):
        return ScanAdapter(rig.start(rig.make(Scan, DIM, rig.gate, 256), np.full(DIM, 3.3)))

    def rugged(x):
        return float(np.sum((x - 1) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 1))))

    assert drive(scan, rugged, 0, DIM + 1).best_value < 1e-6

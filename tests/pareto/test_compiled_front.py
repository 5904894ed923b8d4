"""The compiled front and the hypervolume, on tables of values."""

import numpy as np
import pytest
from fronts import non_dominated
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from dptcfa._core.objectives.residuals import MAX_OBJECTIVES, Loss
from dptcfa._core.pareto.front import Front
from dptcfa._core.pareto.hypervolume import hypervolume
from dptcfa._problem.variables import Problem

SPACE = Problem([(0, 10_000)], None, None, None, None, False, False).space
TIED = st.integers(0, 5).map(float)
ANY = st.floats(allow_nan=False, allow_infinity=False)
quick = settings(max_examples=60, deadline=None, derandomize=True)


def tables(counts, elements):
    shapes = st.tuples(st.integers(1, 40), st.sampled_from(counts))
    return arrays(float, shapes, elements=elements, fill=st.nothing())


def kept_of(values, capacity=100, closeness=0):
    """Each point's x is its row's number."""
    loss = Loss("objectives", 1, MAX_OBJECTIVES, values.shape[1])
    front, rows = Front(SPACE, loss, capacity, closeness), np.arange(len(values), dtype=float)
    front.learn(rows[:, np.newaxis], rows[:, np.newaxis], values, rows / 2)
    x, kept, maxcvs = front.members()
    assert kept.tolist() == values[x[:, 0].astype(int)].tolist()
    assert maxcvs.tolist() == (x[:, 0] / 2).tolist()
    return kept


def on_sphere(n, count):
    values = np.abs(np.random.default_rng(count).normal(size=(n, count)))
    return values / np.linalg.norm(values, axis=1, keepdims=True)


@quick
@given(tables([2, 3, 5], TIED) | tables([2, 3], ANY))
def test_with_room_it_keeps_just_the_points_that_none_dominates(values):
    assert kept_of(values).tolist() == non_dominated(values).tolist()


@quick
@given(tables([2, 3, 10], TIED) | tables([2, 4], ANY))
def test_thinning_keeps_the_lowest_of_each_objective(values):
    kept = kept_of(values, 21, 0.5)
    assert kept.tolist() == non_dominated(kept).tolist()
    assert kept.min(axis=0).tolist() == values.min(axis=0).tolist()


@pytest.mark.parametrize("count", [2, 3, 6])
def test_a_full_front_keeps_more_volume_than_a_sample(count):
    values, reference = on_sphere(2000, count), [1.1] * count
    kept = kept_of(values, 50)
    assert len(kept) == 50
    assert kept.min(axis=0).tolist() == values.min(axis=0).tolist()
    samples = np.split(values[:500], 10)
    assert hypervolume(kept, reference) > max(hypervolume(one, reference) for one in samples)


@quick
@given(tables([2, 3], TIED) | tables([2, 3], st.floats(-3, 6)))
def test_the_hypervolume_is_exact_up_to_three_objectives(values):
    moocore, reference = pytest.importorskip("moocore"), [4.0, 5.0, 4.5][: values.shape[1]]
    expected = moocore.hypervolume(values, ref=reference)
    assert hypervolume(values, reference) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("count", [4, 5, 7, 10])
@pytest.mark.parametrize("n", [1, 25])
def test_the_hypervolume_is_close_for_more(count, n):
    moocore, scales = pytest.importorskip("moocore"), 10.0 ** np.arange(count)
    values, reference = on_sphere(n, count) * scales, 1.1 * scales
    expected = moocore.hypervolume(values, ref=reference)
    assert hypervolume(values, reference) == pytest.approx(expected, rel=0.04)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_points_beyond_the_reference_have_no_volume(count):
    assert hypervolume(np.eye(count), [1] * count) == 0
    assert hypervolume(np.empty((0, count)), [1] * count) == 0

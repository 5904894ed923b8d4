"""Integer and logarithmic variables."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ways import Recorded, bits, bowl, each_main_method

import dptcfa
from dptcfa._problem.variables import Problem

quick = settings(max_examples=20, derandomize=True, deadline=None, database=None)


def first_sample(bounds, **options):
    """Return 8,000 uniform draws from the searchers' box."""
    method = dptcfa.Paper(population_size=4000)
    return dptcfa.Optimizer(bounds, method=method, rng=1, **options).ask()


@st.composite
def ranges_with_an_integer(draw):
    inside = draw(st.integers(-5, 5) | st.integers(-(2**60), 2**60))
    reach = st.floats(0, 3) | st.floats(0, 1e17)
    return float(inside) - draw(reach), float(inside) + draw(reach)


@each_main_method
@quick
@given(st.lists(ranges_with_an_integer(), min_size=1, max_size=4), st.booleans())
def test_only_exact_integers_in_range_are_evaluated(method, bounds, log_scale):
    low, high = np.array(bounds).T
    fun = Recorded(lambda x: x[0] - x[-1])
    options = {"integrality": True, "log_scale": log_scale & (low > 0), "x0": high}
    dptcfa.minimize(fun, bounds, method=method, max_evals=300, rng=1, **options)
    points = fun.points
    assert (points == np.round(points)).all()
    assert ((low <= points) & (points <= high)).all()
    assert not np.signbit(points[points == 0]).any()


def test_the_ends_are_as_likely_as_the_rest():
    values, counts = np.unique(first_sample([(-1.7, 2.2)], integrality=True), return_counts=True)
    assert values.tolist() == [-1, 0, 1, 2]
    np.testing.assert_allclose(counts, 2000, rtol=0.08)


def test_log_scale_gives_each_decade_its_share():
    points = first_sample([(1e-6, 1e2), (1e-6, 1e2)], log_scale=[True, False])
    np.testing.assert_allclose(np.histogram(np.log10(points[:, 0]), 8)[0], 1000, rtol=0.12)
    assert (points[:, 1] < 1).mean() < 0.02


@each_main_method
def test_a_logarithmic_variable_reaches_its_exact_bounds(method):
    options = {"log_scale": True, "method": method, "max_evals": 3000, "rng": 1}
    result = dptcfa.minimize(lambda x: math.log(x[0] / x[1]), [(0.003, 70.1)] * 2, **options)
    assert result.x.tolist() == [0.003, 70.1]


@each_main_method
def test_a_small_integer_problem_is_solved(method):
    options = {"integrality": True, "method": method, "max_evals": 3000, "rng": 1}
    result = dptcfa.minimize(lambda x: bowl(x - [2, -3]), [(-5, 5)] * 2, **options)
    assert result.x.tolist() == [2, -3]


def test_a_range_with_one_integer_is_fixed_and_one_with_none_refused():
    result = dptcfa.minimize(bowl, [(0.5, 1.5)], integrality=True)
    assert (result.x.tolist(), result.nfev) == ([1], 1)
    with pytest.raises(ValueError, match=r"bounds\[1\] is \(0.2, 0.8\): no integer"):
        dptcfa.minimize(bowl, [(0, 1), (0.2, 0.8)], integrality=True)


def test_x0_is_rounded_to_an_integer_in_range():
    optimizer = dptcfa.Optimizer([(0.2, 3.7)] * 3, x0=[0.2, 3.7, 1.4], integrality=[1, 1, 0])
    assert optimizer.ask().tolist() == [[1, 3, 1.4]]


@pytest.mark.parametrize("name", ["integrality", "log_scale"])
def test_every_form_of_mask_gives_the_same_run(name):
    def run(mask):
        return bits(dptcfa.minimize(bowl, [(0.1, 9)] * 2, max_evals=9, rng=1, **{name: mask}))

    assert len({run(mask) for mask in (True, 1, [True], (1, 1), np.ones(2))}) == 1
    assert run(False) == run([0, 0]) == run(None) != run(True)


@quick
@given(st.lists(st.tuples(st.integers(1, 10**6), st.integers(0, 50), st.booleans(), st.booleans())))
def test_the_searchers_form_of_a_point_decodes_to_it(variables):
    values, reach, integrality, log_scale = np.array([(1, 1, 0, 0), *variables]).T
    problem = Problem(np.c_[values / (1 + reach), values + reach], integrality, log_scale)
    point = values[np.newaxis].astype(float)
    np.testing.assert_allclose(problem.space.decode_rows(problem.to_box(point)), point, rtol=1e-14)

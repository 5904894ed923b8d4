"""The picture of a front."""

import dataclasses
import sys

import numpy as np
import pytest

import dptcfa

Figure = pytest.importorskip("matplotlib.figure").Figure
BOX = [(0, 1)] * 2
COUNTS = pytest.mark.parametrize("count", [2, 3, 5])


def front_of(values):
    return dataclasses.replace(dptcfa.ParetoOptimizer(BOX).result, fun=np.array(values, float))


def new_axes(count):
    return Figure().add_subplot(projection="3d" if count == 3 else None)


def drawn(front, **options):
    ax = new_axes(front.fun.shape[1])
    assert dptcfa.plot_front(front, ax=ax, **options) is ax
    ax.figure.draw_without_rendering()
    return ax


def test_two_objectives_are_a_scatter_plot():
    front = dptcfa.pareto(lambda x: (x[0], 1e9 * (1 - x[0] + x[1])), BOX, max_evals=100, rng=1)
    ax = drawn(front)
    np.testing.assert_array_equal(ax.collections[0].get_offsets(), front.fun)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("objective 1", "objective 2")


def test_three_objectives_each_have_an_axis():
    ax = drawn(front_of([[0, 20, 3e9], [1, 10, 4e9]]), labels=["a", "b", "c"])
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_zlabel()) == ("a", "b", "c")
    assert ax.get_zlim() == pytest.approx((3e9, 4e9), rel=0.1)


def test_parallel_axes_span_their_own_ranges():
    values = [[0, 4e9, 7, 1000.25, -1e308], [1, 2e9, 7, 1000.5, 0], [4, 0, 7, 1000.75, 1e308]]
    ax = drawn(front_of(values), labels=list("abcde"))
    heights = [line[:, 1].tolist() for line in ax.collections[-1].get_segments()]
    assert heights == [[0, 1, 0.5, 0, 0], [0.25, 0.5, 0.5, 0.5, 0.5], [1, 0, 0.5, 1, 1]]
    ends = ["0", "4", "0", "4e+09", "7", "1000.25", "1000.75", "-1e+308", "1e+308"]
    assert [text.get_text() for text in ax.texts] == ends
    assert [text.get_text() for text in ax.get_xticklabels()] == list("abcde")


@COUNTS
@pytest.mark.parametrize("n_points", [0, 1, 2])
def test_few_points_and_constant_objectives(count, n_points):
    ax = drawn(front_of(np.ones((n_points, count))))
    assert ("empty" in ax.get_title()) == (n_points == 0)


def test_a_run_that_never_had_values():
    front = dptcfa.pareto(lambda x: np.nan, BOX, max_evals=5, rng=1)
    for labels in None, list("abcd"):
        assert "empty" in drawn(front, labels=labels).get_title()


@COUNTS
def test_dollar_signs_begin_no_formula(count):
    drawn(front_of(np.eye(count)), labels=["cost in $^ or k$"] * count)


@COUNTS
def test_a_new_figure(count):
    pytest.importorskip("matplotlib").use("agg")
    ax = dptcfa.plot_front(front_of(np.eye(count)))
    sys.modules["matplotlib.pyplot"].close(ax.figure)
    assert (ax.name == "3d") == (count == 3)


@pytest.mark.parametrize(
    ("count", "options", "error", "message"),
    [
        (2, {"labels": "ab"}, TypeError, "a name for each objective"),
        (2, {"labels": 2}, TypeError, "a name for each objective"),
        (3, {"labels": ["a", "b"]}, ValueError, "3 objectives, but has 2"),
        (2, {"ax": Figure()}, TypeError, "Axes, not a Figure"),
        (3, {"ax": new_axes(2)}, ValueError, "with projection='3d'"),
        (4, {"ax": new_axes(3)}, ValueError, "without projection='3d'"),
    ],
)
def test_bad_options(count, options, error, message):
    with pytest.raises(error, match=message):
        dptcfa.plot_front(front_of(np.eye(count)), **options)


def test_each_plot_names_the_other():
    with pytest.raises(TypeError, match="plot_front"):
        dptcfa.plot_history(front_of(np.eye(2)))
    with pytest.raises(TypeError, match="plot_history"):
        dptcfa.plot_front(dptcfa.minimize(sum, BOX, max_evals=1))
    with pytest.raises(TypeError, match="result of pareto, not a ndarray"):
        dptcfa.plot_front(np.eye(2))


def test_without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"dptcfa\[plot\]"):
        dptcfa.plot_front(front_of(np.eye(2)))

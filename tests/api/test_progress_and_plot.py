import sys

import numpy as np
import pytest
from ways import BOX, CONSTRAINTS, WAYS, bits, bowl, each, failing_after

import dptcfa


@pytest.fixture
def last_bar(capsys, monkeypatch):
    tqdm = pytest.importorskip("tqdm")
    monkeypatch.setattr(tqdm.tqdm, "monitor_interval", 0)

    def read():
        output, errors = capsys.readouterr()
        assert (output, errors[-1]) == ("", "\n")
        return errors.split("\r")[-1]

    return read


@each("way", {name: WAYS[name] for name in ("serial", "ask_tell", "executor")})
def test_the_bar_ends_with_the_count_and_the_best_value(way, last_bar):
    result = way(bowl, BOX, max_evals=150, rng=1, progress=True)
    bar = last_bar()
    assert "150/150" in bar
    assert f"best={result.fun:.8g}]" in bar
    assert bits(result) == bits(way(bowl, BOX, max_evals=150, rng=1))


def test_the_bar_closes_on_an_exception_and_resumes_at_its_count(last_bar, tmp_path):
    options = {"max_evals": 99, "progress": True, "checkpoint": tmp_path / "run", "rng": 1}
    with pytest.raises(OSError):
        dptcfa.minimize(failing_after(3, OSError()), BOX, constraints=CONSTRAINTS, **options)
    bar = last_bar()
    assert "3/99" in bar
    assert "maxcv=" in bar
    with pytest.raises(OSError):
        dptcfa.minimize(failing_after(4, OSError()), BOX, constraints=CONSTRAINTS, **options)
    assert "7/99" in last_bar()


@pytest.fixture
def ax():
    return pytest.importorskip("matplotlib.figure").Figure().subplots()


def history_of(fun):
    short = dptcfa.Paper(global_iterations=5, local_iterations=5)
    return dptcfa.minimize(fun, BOX, method=short, rng=1, history=True)


def test_the_plot_has_a_line_for_the_best_and_for_each_part(ax):
    result = history_of(bowl)
    assert dptcfa.plot_history(result, ax=ax) is ax
    assert [line.get_label() for line in ax.lines] == ["best", "scale free", "ring", "nmsm"]
    np.testing.assert_array_equal(ax.lines[0].get_xdata(), result.history.nfev)
    np.testing.assert_array_equal(ax.lines[2].get_ydata(), result.history.ring)
    assert ax.get_yscale() == "log"


def test_negative_values_get_a_linear_axis_unless_the_minimum_is_given(ax):
    result = history_of(lambda x: bowl(x) - 5)
    assert dptcfa.plot_history(result, parts=False, ax=ax).get_yscale() == "linear"
    assert dptcfa.plot_history(result, parts=False, minimum=-5, ax=ax).get_yscale() == "log"
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), result.history.fun + 5)


@pytest.mark.parametrize("value", [0.0, np.nan, -np.inf])
def test_a_history_with_nothing_to_show_draws_without_a_warning(ax, value):
    dptcfa.plot_history(history_of(lambda x: value), ax=ax).figure.draw_without_rendering()
    assert bool(ax.lines) == (value == 0)


def test_a_plot_needs_a_history():
    with pytest.raises(ValueError, match="history=True"):
        dptcfa.plot_history(dptcfa.minimize(bowl, BOX, max_evals=1))


@pytest.mark.parametrize(
    ("module", "extra", "use"),
    [
        ("tqdm.auto", "progress", lambda: dptcfa.minimize(pytest.fail, BOX, progress=True)),
        ("matplotlib.pyplot", "plot", lambda: dptcfa.plot_history(history_of(bowl))),
        ("scipy.optimize", "scipy", lambda: dptcfa.scipy_method(pytest.fail, [0], bounds=[(0, 1)])),
    ],
)
def test_a_missing_extra_names_the_command_that_installs_it(module, extra, use, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ModuleNotFoundError, match=rf'pip install "dptcfa\[{extra}\]"'):
        use()

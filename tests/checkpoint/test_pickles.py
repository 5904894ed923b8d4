"""Pickles are stored data: old ones load, and new ones name public paths only."""

import io
import pickle
import warnings
from pathlib import Path

import pytest
from ways import output_of

import dptcfa
from dptcfa import functions

# Written by the release in the folder's name, and never made anew.
# The runs of 0.1.0 are on FUNCTION, with max_evals=1500.
OLD = Path(__file__).parents[1] / "data" / "pickles-0.1.0"
FUNCTION = functions.get("rastrigin", 3, shift=[1, -2, 0.5])


def load(name):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the searchers of .* restart")
        return pickle.loads((OLD / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize(
    ("name", "nfev", "fun", "n_rows", "status"),
    [
        ("result", 300, 0, 113, "MAX_EVALS"),
        ("optimizer", 501, 0, 153, "RUNNING"),
        ("paper-optimizer", 500, 5.483213573073758, 205, "RUNNING"),
        ("stopped-optimizer", 514, 0.9949590571015356, 76, "STOPPED"),
    ],
)
def test_an_old_run_or_result_is_whole(name, nfev, fun, n_rows, status):
    thing = load(name)
    result = getattr(thing, "result", thing)
    assert (result.nfev, result.fun, len(result.history)) == (nfev, fun, n_rows)
    assert (FUNCTION(result.x), result.seed) == (fun, 1)
    assert result.params is None
    assert result.status is dptcfa.Status[status]
    if status == "RUNNING":
        assert thing.run(FUNCTION).nfev == 1500


def test_an_old_run_of_the_papers_method_ends_as_it_would_have():
    assert load("paper-optimizer").run(FUNCTION).fun == 1.7885994487593848


def test_an_old_fit_is_whole():
    fit = pickle.loads((OLD.with_name("pickles-0.6.0") / "fit.pickle").read_bytes())
    assert (fit.fun, fit.stderr[0], fit.dof) == (0.20476545710649957, 0.055502884200222084, 37)
    assert (fit.names, len(fit.residuals)) == (("height", "decay", "rate"), 40)
    assert "on its upper bound" in fit.report()
    assert fit.params is None


def test_old_settings_and_functions_load():
    assert load("adaptive") == dptcfa.Adaptive(min_batch=8)
    assert load("paper") == dptcfa.Paper(population_size=20, updating="deferred")
    assert load("function")([0.1, 0.2, 0.3]) == FUNCTION([0.1, 0.2, 0.3])
    loaded = load("callables")
    assert loaded[:4] == [
        dptcfa.minimize,
        dptcfa.plot_history,
        dptcfa.scipy_method,
        dptcfa.simd_path,
    ]
    assert loaded[4:7] == [functions.get, functions.names, dptcfa.study.run]


@pytest.mark.parametrize("name", ["result", "callables"])
def test_an_old_pickle_loads_before_dptcfa_is_imported(name):
    code = (
        "import pathlib, pickle; print(bool(pickle.loads(pathlib.Path(sys.argv[1]).read_bytes())))"
    )
    assert output_of(code, OLD / f"{name}.pickle") == "True\n"


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        if module.startswith("dptcfa"):
            assert module in ("dptcfa", "dptcfa.functions", "dptcfa.study")
            assert name in __import__(module, fromlist=["__all__"]).__all__
        return super().find_class(module, name)


def test_new_pickles_name_public_paths_only():
    things = [load(path.stem) for path in OLD.glob("*.pickle")]
    things += [getattr(dptcfa, name) for name in dptcfa.__all__ if callable(getattr(dptcfa, name))]
    named = dptcfa.Optimizer({"rule": dptcfa.Choice([min, max])}, named=True)
    things += [named, named.run(lambda p: p["rule"](1, 2))]
    copies = PublicOnly(io.BytesIO(pickle.dumps(things))).load()
    assert list(map(type, copies)) == list(map(type, things))

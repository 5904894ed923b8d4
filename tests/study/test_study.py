"""The study: its plan, measurements, folder, statistics, report and command."""

import csv
import math
import shutil
import threading
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dptcfa
from dptcfa import study
from dptcfa._cli import main
from dptcfa.study._experiments import GRAPHS, MAIN_METHODS, PUBLISHED_METHODS
from dptcfa.study._plan import Protocol, Task, make_plan
from dptcfa.study._results import as_matrix, published
from dptcfa.study._store import LABELS, Store
from dptcfa.study._trial import CURVE_POINTS, Outcome, Trial, make_function

for package in "scipy", "matplotlib", "tqdm":
    pytest.importorskip(package)

from dptcfa.study import _report, _statistics, _store  # noqa: E402

QUICK = Protocol(seed=0, quick=True)
SMALL = {
    "experiments": ["kudela"],
    "methods": ["rafa", "paper"],
    "functions": ["quartic", "f24"],
    "dims": [3],
    "runs": 2,
    "quick": True,
}


def read_runs(folder):
    with (folder / "runs.csv").open(newline="") as file:
        return [{**row, "cpu_seconds": None} for row in csv.DictReader(file)]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def made_up(error):
    return Outcome(1, error, 100, 10, 0.1, error, 1.0, 2.0, np.full(CURVE_POINTS, error))


def row(report, title):
    line = next(line for line in report.splitlines() if line.startswith(f"| {title} |"))
    return [cell.strip() for cell in line.split("|")[2:-1]]


def test_the_default_plan_is_the_papers():
    tasks = make_plan(None, None, None, None, None, 0, False).tasks
    assert len(set(tasks)) == len(tasks)
    compared = [t for t in tasks if t.experiment == "comparison" and t.method in PUBLISHED_METHODS]
    assert len(compared) == 7 * 26 * 2 * 30
    assert sum(task.experiment == "parameters" for task in tasks) == 12 * 26 * 10
    table = published(4)
    assert {name: (table["N0"][name], table["Nc"][name]) for name in table["N0"]} == GRAPHS


@pytest.mark.parametrize("label", LABELS)
def test_shifts(label):
    def optimum(method, placement, run):
        f = make_function(Task("shifted", method, label, 4, placement, run), 0)
        low, high = f.bounds.T
        return ((f._minimizer - low) / (high - low))[1:]  # the ridge's first stays on its bound

    assert (abs(optimum("fa", "random", 1) - 0.5) <= 0.4).all()
    assert (optimum("fa", "random", 1) == optimum("paper", "random", 1)).all()
    assert (optimum("fa", "random", 1) != optimum("fa", "random", 2)).all()
    moved = optimum("fa", "tenth", 1) - optimum("fa", "published", 1)
    assert moved == pytest.approx(-0.1 if label == "f8" else 0.1)


def test_measurements_match_plain_runs():
    outcome = Trial(Task("comparison", "paper", "f16", 5, "published", 1), QUICK).run()
    f = dptcfa.functions.get("f16", 5)
    whole = dptcfa.Paper(global_iterations=800, local_iterations=200)
    result = dptcfa.minimize(f, f.bounds, method=whole, rng=outcome.seed)
    assert (outcome.error, outcome.evaluations) == (result.fun, result.nfev)
    assert outcome.curve[-1] == outcome.error < outcome.curve[0]

    leads = []
    without = dptcfa.Paper(global_iterations=800, local_iterations=0)

    def note(result):
        if result.nit > len(leads):
            leads.append(result.history.scale_free[-1] <= result.history.ring[-1])

    result = dptcfa.minimize(
        f, f.bounds, method=without, rng=outcome.seed, history=True, callback=note
    )
    assert outcome.error_before_nmsm == result.fun
    assert outcome.scale_free_leads == pytest.approx(sum(leads), abs=16)
    assert outcome.scale_free_leads + outcome.ring_leads == 800


@pytest.mark.parametrize("method", MAIN_METHODS)
def test_equal_evaluations_are_equal(method):
    outcome = Trial(Task("shifted", method, "f16", 12, "random", 1), QUICK).run()
    assert outcome.evaluations == 24_000


def test_the_adaptive_method_gets_the_paper_methods_evaluations():
    adaptive, paper = (
        Trial(Task("comparison", method, "f16", 2, "published", 1), QUICK).run()
        for method in ("adaptive", "paper")
    )
    assert adaptive.evaluations == pytest.approx(paper.evaluations, rel=0.01)
    assert adaptive.curve[-1] == adaptive.error < adaptive.curve[0]


def test_a_value_rounded_below_the_minimum_is_no_error():
    trial = Trial(Task("comparison", "paper", "f14", 30, "published", 1), QUICK)
    values = trial.function.minimum + np.array([1, 0, -1e-13])
    assert trial.error(values) == pytest.approx([1, 0, 0], abs=0, rel=1e-12)


def test_a_study_repeats_for_any_workers_and_resumes(tmp_path):
    whole, pieces = tmp_path / "whole", tmp_path / "pieces"
    report = study.run(whole, workers=3, **SMALL).read_bytes()
    study.run(pieces, workers=1, **{**SMALL, "runs": 1})
    cut_short = (pieces / "runs.csv").read_bytes()[:-20]
    (pieces / "runs.csv").write_bytes(cut_short)
    assert study.run(pieces, workers=1, **SMALL).read_bytes() == report
    assert read_runs(pieces) == read_runs(whole)
    assert len({run["seed"] for run in read_runs(whole)}) == 16

    before = contents(whole)
    study.run(whole, **SMALL)
    assert contents(whole) == before
    study.run(tmp_path / "other", seed=1, **SMALL)
    assert read_runs(tmp_path / "other")[0]["error"] != read_runs(whole)[0]["error"]


def test_an_interruption_keeps_the_runs_and_stops_the_threads(tmp_path, monkeypatch, capsys):
    add, n_threads = Store.add, threading.active_count()

    def interrupt(*arguments):
        add(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(Store, "add", interrupt)
    monkeypatch.setattr("tqdm.std.tqdm.monitor_interval", 0)
    command = "study --experiments comparison --methods rafa --functions f3 --workers 2 --quiet"
    assert main([*command.split(), "--out", str(tmp_path)]) == 130
    assert "goes on" in capsys.readouterr().err
    assert len(read_runs(tmp_path)) == 1
    assert threading.active_count() <= n_threads


def test_every_experiment_through_the_command(tmp_path, capsys):
    command = ["study", "--quick", "--functions", "f5", "--dims", "2", "--runs", "1"]
    assert main([*command, "--out", str(tmp_path)]) == 0
    out, err = capsys.readouterr()
    assert out == f"{tmp_path / 'report.md'}\n"
    assert "100%" in err
    report = (tmp_path / "report.md").read_text("utf-8")
    assert report.count("\n## ") == 5
    assert "nan" not in report
    pictures = [name for name, data in contents(tmp_path).items() if data.startswith(b"\x89PNG")]
    assert len(pictures) == 4
    assert all(f"({name})" in report for name in pictures)


def test_the_report_of_the_papers_own_numbers(tmp_path, monkeypatch):
    monkeypatch.setattr(_report, "convergence", lambda *_: None)
    outcomes = {
        Task("comparison", method, label, 50, "published", run): made_up(error * factor)
        for method, errors in published(6).items()
        for label, error in errors.items()
        for run, factor in enumerate((1, 5))
    }
    report = _report.write_report(tmp_path, QUICK, outcomes, ["0.1.0"]).read_text("utf-8")
    assert row(report, "f24")[0] == "426 (142)"
    assert row(report, "Runs") == ["2"] * 7
    assert row(report, "Agree") == ["20 of 20"] * 7
    ours, printed = (row(report, title) for title in ("Mean rank", "As the paper prints it"))
    # Rounding to three digits has made one tie.
    assert list(map(float, ours)) == pytest.approx(list(map(float, printed)), abs=0.025)


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(data=st.data())
def test_any_part_of_a_study_can_be_reported(tmp_path_factory, data):
    tasks = make_plan(None, None, ["f1", "f10"], [30, 7], 1, 0, True).tasks
    errors = st.sampled_from([0.0, 1e-310, 1.0, 2.0, 1e308, math.inf])
    chosen = data.draw(st.dictionaries(st.sampled_from(tasks), errors, min_size=1, max_size=60))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_report, "convergence", lambda *_: None)
        outcomes = {task: made_up(error) for task, error in chosen.items()}
        report = _report.write_report(tmp_path_factory.getbasetemp(), QUICK, outcomes, ["0.1.0"])
    assert "nan" not in report.read_text("utf-8")


def test_statistics():
    assert _statistics.holm([0.01, 0.04, 0.03, 0.6]) == pytest.approx([0.04, 0.09, 0.09, 0.6])
    rising = np.arange(1.0, 7)
    assert _statistics.wilcoxon(np.r_[rising, 0], np.zeros(7)) == pytest.approx(2 / 2**6)
    assert _statistics.wilcoxon(rising, rising) == 1
    # Four functions with one order of three methods: chi-squared is 8, with 2 degrees of freedom.
    assert _statistics.friedman(np.tile([1.0, 2, 3], (4, 1))) == pytest.approx(math.exp(-4))
    assert _statistics.friedman(np.zeros((4, 3))) == 1
    assert _statistics.bias_ratio(np.array([1e-4, 0]), np.zeros(2)) == pytest.approx(100)
    assert [_statistics.agrees(ours, 1e-50) for ours in (0, 1e-9, 1e-6)] == [True, True, False]
    ranks = _statistics.mean_ranks(as_matrix(published(5), LABELS))
    assert ranks.sum() == pytest.approx(28)
    assert ranks.argmin() == 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"experiments": ["shift"]}, "'shifted'"),
        ({"methods": "pso"}, "'mfans'"),
        ({"functions": ["f0"]}, "rastrigin"),
        ({"functions": []}, "functions is empty"),
        ({"dims": [1]}, "at least 2"),
        ({"dims": [300]}, "shubert must be at most 265"),
        ({"dims": range(2, 200), "runs": 1000}, "limited to"),
        ({"runs": 0}, "runs must be"),
        ({"seed": -1}, "seed must be"),
        ({"workers": 0}, "workers must be"),
        ({"experiments": "parameters", "methods": "fa"}, "none of the methods"),
    ],
)
def test_bad_choices_make_no_folder(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        study.run(tmp_path / "new", **options)
    assert not contents(tmp_path)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("study.json", lambda text: text.replace('"seed": 0', '"seed": 5'), "another folder"),
        ("study.json", lambda text: text[:-4], "not valid JSON"),
        ("study.json", lambda text: text.replace('"version": "', '"version": "!['), "versions"),
        ("study.json", None, "new or empty"),
        ("runs.csv", lambda text: "a,b\n1,2", "columns"),
        ("runs.csv", lambda text: text.replace("rafa", "=rafa()"), "line 2"),
        ("runs.csv", lambda text: text + "kudela\n", "line 3"),
    ],
)
def test_a_foreign_or_damaged_folder_is_left_alone(tmp_path, name, change, message):
    Store(tmp_path, QUICK).add(Task("kudela", "rafa", "f1", 3, "tenth", 1), made_up(1.0))
    path = tmp_path / name
    if change:
        path.write_text(change(path.read_text()))
    else:
        path.unlink()
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=message):
        study.run(tmp_path, **SMALL)
    assert contents(tmp_path) == before


def test_a_folder_from_another_release_keeps_its_runs_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(_store, "__version__", "9.0")
    stored = Path(__file__).parents[1] / "data" / "study-0.1.0"
    # Wine lacks the call that the default, copy2, makes.
    folder = shutil.copytree(stored, tmp_path / "old", copy_function=shutil.copyfile)
    before = read_runs(folder)
    options = {"experiments": "shifted", "methods": ["paper", "adaptive"], "functions": "f1"}

    def report(runs):
        return study.run(folder, dims=[2], runs=runs, quick=True, **options).read_text("utf-8")

    unchanged = report(2)
    assert "4 runs, from seed 0, with dptcfa 0.1.0." in unchanged
    assert "different releases" not in unchanged
    for mixed in report(3), report(3):
        assert "6 runs, from seed 0, with dptcfa 0.1.0 and 9.0." in mixed
        assert "different releases" in mixed
    assert read_runs(folder)[:4] == before

"""OptunaSampler, in the ways that studies are run."""

import copy
import io
import itertools
import math
import multiprocessing
import pickle
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import dptcfa

optuna = pytest.importorskip("optuna")
optuna.logging.set_verbosity(optuna.logging.ERROR)
State = optuna.trial.TrialState


def new_study(seed=1, independent_sampler=None, **options):
    sampler = dptcfa.OptunaSampler(seed=seed, independent_sampler=independent_sampler)
    return optuna.create_study(sampler=sampler, **options)


def run(objective, n_trials, **options):
    study = new_study(**options)
    study.optimize(objective, n_trials, catch=ArithmeticError)
    return study


def bowl(trial):
    x, y, z = (trial.suggest_float(name, -5, 5) for name in "xyz")
    return (x - 1) ** 2 + 3 * (x + y) ** 2 + (z - 2) ** 2


def with_choice(trial):
    return bowl(trial) + {"a": 3, "b": 0, None: 5}[trial.suggest_categorical("c", ["a", "b", None])]


def points(study):
    return [tuple(trial.params.values()) for trial in study.trials]


class Spy(optuna.samplers.RandomSampler):
    def __init__(self):
        super().__init__(seed=0)
        self.calls = Counter()

    def sample_independent(self, study, trial, param_name, param_distribution):
        self.calls[param_name] += 1
        return super().sample_independent(study, trial, param_name, param_distribution)

    def before_trial(self, *args):
        self.calls["before"] += 1

    def after_trial(self, *args):
        self.calls["after"] += 1

    def reseed_rng(self):
        self.calls["reseed"] += 1


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_both_directions(direction, sign):
    study = run(lambda trial: sign * bowl(trial), 100, direction=direction)
    assert study.best_params == pytest.approx({"x": 1, "y": -1, "z": 2}, abs=1e-3)


def test_logs_steps_and_integers_come_from_our_search():
    def objective(trial):
        return (
            math.log(trial.suggest_float("rate", 1e-9, 1, log=True) / 1e-6) ** 2
            + (10 * trial.suggest_float("tenths", -0.3, 0.7, step=0.1) - 7) ** 2
            + (trial.suggest_int("sevens", -4, 66, step=7) - 17) ** 2
            + math.log(trial.suggest_int("width", 1, 4096, log=True) / 8) ** 2
        )

    spy = Spy()
    study = run(objective, 400, independent_sampler=spy)
    best = {"rate": 1e-6, "tenths": 0.7, "sevens": 17, "width": 8}
    assert {name: study.best_params[name] for name in best} == pytest.approx(best, rel=1e-2)
    assert spy.calls == dict.fromkeys(best, 1) | {"before": 400, "after": 400}
    assert {type(t.params[name]) for t in study.trials for name in ("sevens", "width")} == {int}


def test_integers_that_doubles_cannot_hold():
    def objective(trial):
        near, wide = (
            trial.suggest_int("near", 2**60, 2**60 + 9),
            trial.suggest_int("w", 0, 2**62 - 1),
        )
        assert 0 <= wide < 2**62
        return abs(near - 2**60 - 3) - wide / 2**62

    assert run(objective, 60).best_params["w"] > 2**61


def test_single_values():
    def constant(trial):
        assert trial.suggest_categorical("c", ["only"]) == "only"
        return trial.suggest_float("f", 2, 2) + trial.suggest_int("i", 3, 3)

    assert run(constant, 3).best_value == 5
    assert run(lambda trial: constant(trial) + bowl(trial), 100).best_value < 5 + 1e-6


def test_a_seed_repeats_a_study():
    first, again, other = (points(run(with_choice, 25, seed=seed)) for seed in (1, 1, 2))
    assert first == again != other
    assert points(run(bowl, 2, seed=None)) != points(run(bowl, 2, seed=None))


@pytest.mark.parametrize("trouble", ["raise", "prune", "nan", "inf", "-inf", "early"])
def test_trials_without_a_usable_value(trouble):
    def objective(trial):
        is_bad = trial.suggest_float("x", -5, 5) < 0 or trial.number < 2
        if is_bad and trouble == "early":
            raise optuna.TrialPruned
        value = bowl(trial)
        if is_bad and trouble == "raise":
            raise ArithmeticError
        if is_bad and trouble == "prune":
            trial.report(-100.0, 0)
            raise optuna.TrialPruned
        return float(trouble) if is_bad else value

    trials = run(objective, 200).trials
    assert min(t.value for t in trials[2:] if t.params["x"] >= 0) < 1e-4
    assert sum(t.params["x"] < 0 for t in trials) < 80


def two_plants(trial):
    a, b = trial.suggest_float("a", 0, 100), trial.suggest_float("b", 25, 75)
    return (a - 70) ** 2 + (b - 60) ** 2


def excess(trial):
    return trial.params["a"] + trial.params["b"] - 100


def least_feasible(study):
    """The minimum is 450."""
    return min(t.value for t in study.trials if t.value is not None and excess(t) <= 0)


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="needs a newer Optuna")
@pytest.mark.parametrize("seed", range(3))
def test_the_size_of_a_violation_leads_to_the_edge(seed):
    def objective(trial):
        value = two_plants(trial)
        if trial.number % 30 == 7:
            raise ArithmeticError
        trial.set_constraint("sum", excess(trial))
        return value

    assert run(objective, 100, seed=seed).best_value < 455


@pytest.mark.filterwarnings("ignore:.*constraints_func")
def test_constraints_that_the_independent_sampler_stores():
    independent = optuna.samplers.NSGAIISampler(seed=0, constraints_func=lambda t: [-1, excess(t)])
    assert least_feasible(run(two_plants, 100, independent_sampler=independent)) < 455


@pytest.mark.parametrize("when_broken", [lambda size: size, lambda size: math.nan])
def test_constraints_in_the_system_attributes_of_any_version(when_broken, monkeypatch):
    for kind in optuna.trial.BaseTrial, optuna.trial.FrozenTrial:  # as in Optuna 4.0
        monkeypatch.delattr(kind, "constraints", raising=False)

    def objective(trial):
        value, size = two_plants(trial), excess(trial)
        values = [when_broken(size) if size > 0 else size]
        trial.storage.set_trial_system_attr(trial._trial_id, "constraints", values)
        return value

    study = run(objective, 200)
    assert least_feasible(study) < 600
    assert sum(trial.value < 1 for trial in study.trials[100:]) < 5  # the free minimum is 0


def test_sample_relative_sees_the_latest_trials_by_itself():
    study = run(bowl, 1)
    space = study.trials[0].distributions
    study.ask()
    params = study.sampler.sample_relative(study, study.trials[-1], space)
    assert params.keys() == space.keys()
    assert all(-5 <= value <= 5 for value in params.values())


def test_hyperband_hides_no_trials():
    pruner = optuna.pruners.HyperbandPruner(1, 9)

    def objective(trial):
        value = bowl(trial)
        trial.report(value, 0)
        trial.should_prune()
        return value

    assert points(run(objective, 40, pruner=pruner)) == points(run(bowl, 40))


def test_enqueued_and_added_trials_are_used():
    def needle(trial):
        return min(bowl(trial), 0.1)

    near = {"x": 1.05, "y": -1.0, "z": 2.1}
    enqueued, added = new_study(), new_study()
    enqueued.enqueue_trial(near)
    added.optimize(needle, 5)
    added.add_trial(enqueued_trial := run_fixed(needle, near))
    for study in (enqueued, added):
        study.optimize(needle, 150)
        assert study.best_value < 1e-3 * enqueued_trial.value


def run_fixed(objective, params):
    trial = optuna.trial.FixedTrial(params)
    value = objective(trial)
    return optuna.trial.create_trial(params=params, distributions=trial.distributions, value=value)


def test_enqueued_trials_that_are_partial_or_out_of_range():
    study = run(bowl, 5)
    study.enqueue_trial({"x": 4.0})
    study.enqueue_trial({"x": 9.0, "y": 0.0, "z": 0.0})
    with pytest.warns(UserWarning, match="out of range"):
        study.optimize(bowl, 100)
    assert [trial.params["x"] for trial in study.trials[5:7]] == [4, 9]
    assert study.best_value < 1e-6


def test_under_a_sampler_that_fixes_a_parameter():
    with pytest.warns(optuna.exceptions.ExperimentalWarning):
        sampler = optuna.samplers.PartialFixedSampler({"z": 0.0}, dptcfa.OptunaSampler(seed=1))
    study = optuna.create_study(sampler=sampler)
    study.optimize(bowl, 80)
    assert study.best_value == pytest.approx(4)


def test_threads():
    spy = Spy()
    study = new_study(independent_sampler=spy)
    study.optimize(bowl, 300, n_jobs=4)
    assert study.best_value < 1e-3
    assert len(set(points(study))) == 300
    assert spy.calls["reseed"]


def test_many_trials_running_and_some_never_told():
    study, random = new_study(), np.random.default_rng(0)
    for _ in range(20):
        running = [(trial := study.ask(), bowl(trial)) for _ in range(25)]
        for i in random.permutation(25)[1:]:
            study.tell(*running[i])
    assert study.best_value < 1e-3
    assert len(set(points(study))) == 500


def test_two_samplers_with_one_seed_share_a_storage():
    storage = optuna.storages.InMemoryStorage()
    pair = [new_study(storage=storage, study_name="s", load_if_exists=True) for _ in range(2)]
    for _ in range(80):
        running = [(trial := study.ask(), bowl(trial)) for study in pair]
        for study, told in zip(pair, running, strict=True):
            study.tell(*told)
    assert pair[0].best_value < 1e-6
    assert len(set(points(pair[0]))) > 150


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_forked_processes_draw_their_own_points(tmp_path):
    journal = optuna.storages.journal.JournalFileBackend(str(tmp_path / "log"))
    study = run(bowl, 3, storage=optuna.storages.JournalStorage(journal))

    def ask_some():
        for _ in range(8):
            bowl(study.ask())

    for _ in range(2):
        child = multiprocessing.get_context("fork").Process(target=ask_some)
        child.start()
        child.join()
    assert len(set(points(study))) > 3 + 8 + 2


RESUME = """
import sys, optuna, dptcfa
study = optuna.load_study(study_name="s", storage=sys.argv[1], sampler=dptcfa.OptunaSampler(seed=1))
study.optimize(lambda t: abs(t.suggest_float("x", -5, 5) - 1) ** 1.5, 13)
"""


def test_a_study_goes_on_in_a_new_process(tmp_path):
    url = f"sqlite:///{tmp_path / 'study.db'}"
    storage = optuna.storages.RDBStorage(url)
    study = new_study(storage=storage, study_name="s")
    study.optimize(lambda t: abs(t.suggest_float("x", -5, 5) - 1) ** 1.5, 3)
    before = study.best_value
    subprocess.run([sys.executable, "-W", "error::RuntimeWarning", "-c", RESUME, url], check=True)
    assert len(set(points(study))) == 16
    assert study.best_value < before
    storage.remove_session()
    storage.engine.dispose()


def test_a_new_sampler_goes_on_from_what_was_learnt():
    def valley(trial):
        x = np.array([trial.suggest_float(f"x{i}", -5, 5) for i in range(6)])
        return float(np.sum(np.cumsum(x - 1) ** 2) ** 1.5)

    study = new_study()
    for _ in range(8):
        study.sampler = dptcfa.OptunaSampler(seed=1)
        study.optimize(valley, 40)
    assert len(set(points(study))) == 320
    assert study.best_value < 1e-2 * min(trial.value for trial in study.trials[:40])


@pytest.mark.parametrize("seed", [1, None])
def test_a_new_sampler_for_each_trial(seed):
    def sphere(trial):
        return sum((trial.suggest_float(f"x{i}", -5, 5) - i + 1) ** 2 for i in range(5))

    study = new_study()
    for _ in range(60):
        study.sampler = dptcfa.OptunaSampler(seed=seed or len(study.trials))
        study.optimize(sphere, 1)
    assert study.best_value < 0.2


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        assert not module.startswith("dptcfa.")
        return super().find_class(module, name)


def test_a_pickled_study_goes_on():
    study = run(with_choice, 30, independent_sampler=optuna.samplers.RandomSampler(0))
    copies = PublicOnly(io.BytesIO(pickle.dumps(study))).load(), copy.deepcopy(study)
    for one in copies:
        one.optimize(with_choice, 150)
    assert points(copies[0]) == points(copies[1])
    assert copies[0].best_value < 1e-6


def test_the_first_form_of_pickle_loads():
    old = b"cdptcfa\nOptunaSampler\n)\x81(Vseed\nI1\nVindependent_sampler\nNdb."
    study = optuna.create_study(sampler=pickle.loads(old))
    study.optimize(bowl, 10)
    assert points(study) == points(run(bowl, 10))


@pytest.mark.parametrize("names", [("a", "b"), ("same", "same")])
def test_one_sampler_serves_study_after_study(names):
    sampler = dptcfa.OptunaSampler(seed=1)
    for name, objective in zip(names, (lambda trial: -bowl(trial), bowl), strict=True):
        study = optuna.create_study(sampler=sampler, study_name=name)
        study.optimize(objective, 20)
    assert points(study) == points(run(bowl, 20))


def test_one_sampler_serves_studies_in_turns():
    sampler = dptcfa.OptunaSampler(seed=1)
    studies = [optuna.create_study(sampler=sampler) for _ in range(2)]
    for study in studies * 20:
        study.optimize(bowl, 1)
    assert points(studies[0]) == points(studies[1]) == points(run(bowl, 20))


@pytest.mark.parametrize(
    "ranges",
    [
        {"x": (2, 4), "y": (-5, 5)},
        {"x": (-50, 50), "y": (-5, 5)},
        {"x": (-5, 5)},
        dict.fromkeys("xyz", (-5, 5)),
    ],
    ids=["narrower", "wider", "fewer", "more"],
)
def test_a_space_that_changes(ranges):
    def objective(ranges, floor):
        return lambda t: floor + sum((t.suggest_float(n, *r) - 3) ** 2 for n, r in ranges.items())

    study = run(objective(dict.fromkeys("xy", (-5, 5)), 1), 15)
    study.optimize(objective(ranges, 0), 150)
    assert study.best_value < 1e-6
    assert study.best_params.keys() == ranges.keys()


def test_a_range_that_depends_on_another_parameter():
    def objective(trial):
        x = trial.suggest_float("x", 0.1, 5)
        y = trial.suggest_float("y", 0, x)
        assert 0 <= y <= x
        return (x - 2) ** 2 + (y - 1) ** 2

    assert run(objective, 150).best_value < 1e-4


@pytest.mark.parametrize("n_running", [1, 20])
def test_a_small_space_is_exhausted_and_the_study_goes_on(n_running):
    def objective(trial):
        return trial.suggest_int("i", 0, 3) + trial.suggest_float("f", 0, 1, step=0.5)

    study = run(objective, 1)
    for _ in range(40 // n_running):
        for told in [(trial := study.ask(), objective(trial)) for _ in range(n_running)]:
            study.tell(*told)
    assert set(points(study)[:12]) == set(itertools.product(range(4), (0, 0.5, 1)))


def test_each_combination_with_a_category_comes_once():
    def objective(trial):
        return trial.suggest_int("i", 0, 2) + trial.suggest_categorical("c", [0, 1, 2])

    assert len(set(points(run(objective, 9)))) == 9


def test_a_long_study_never_stops_searching():
    def objective(trial):
        return (trial.suggest_float("x", -5, 5) - 1) ** 2

    alone = dptcfa.Optimizer([(-5, 5)], asynchronous=True, rng=1)
    while not alone.done:
        alone.tell((alone.ask()[:, 0] - 1) ** 2)
    assert alone.result.nfev < 2000
    spy = Spy()
    study = run(objective, 2500, independent_sampler=spy)
    assert spy.calls["x"] == 1
    assert sum(trial.value < 1e-4 for trial in study.trials[2000:]) > 10


def test_a_categorical_does_not_spoil_the_search():
    study = run(with_choice, 150)
    assert study.best_params["c"] == "b"
    assert study.best_value < 1e-6


def test_choices_whose_optima_differ():
    def objective(trial):
        x, choice = trial.suggest_float("x", -5, 5), trial.suggest_categorical("c", [0, math.nan])
        return (x - 3) ** 2 + 1 if choice == 0 else 30 * (x + 3) ** 2

    assert run(objective, 120).best_value < 1e-6


def test_conditional_parameters():
    def objective(trial):
        n_layers = trial.suggest_int("n_layers", 1, 3)
        sizes = [trial.suggest_int(f"size{i}", 1, 9) for i in range(n_layers)]
        if trial.suggest_categorical("kind", ["plain", "damped"]) == "plain":
            return bowl(trial) + 2
        return bowl(trial) + abs(sum(sizes) - 12) / 10 + trial.suggest_float("damping", 0, 1)

    assert run(objective, 200).best_value < 0.5


def test_conditional_parameters_are_searched_and_no_trial_repeats():
    def objective(trial):
        if trial.suggest_categorical("model", ["tree", "net"]) == "tree":
            return 1 + (trial.suggest_int("depth", 1, 9) - 4) ** 2
        rate, decay = (trial.suggest_float(name, 1e-6, 1, log=True) for name in ("rate", "decay"))
        return math.log(rate / 1e-2) ** 2 + math.log(decay / 1e-4) ** 2

    study = run(objective, 200)
    assert study.best_value < 1e-4
    assert len(set(points(study))) == 200


def test_categoricals_alone():
    study = run(lambda t: sum(t.suggest_categorical(name, [2, 0, 1]) for name in "ab"), 30)
    assert study.best_value == 0


def test_random_values_bring_no_warning():
    random = np.random.default_rng(0)
    study = new_study()
    for _ in range(3):
        study.enqueue_trial({"x": 1.0, "y": -1.0, "z": 2.0})
    study.optimize(lambda trial: bowl(trial) + 0.01 * random.normal(), 400)
    assert len(set(points(study))) == 398


MIXED = {"directions": ["minimize", "maximize"]}


def trade_off(trial):
    """The front has y = 1, and x from 0 to 2."""
    x, y = trial.suggest_float("x", -5, 5), trial.suggest_float("y", -5, 5)
    return x**2 + (y - 1) ** 2, -1e9 * ((x - 2) ** 2 + (y - 1) ** 2)


def gap(trials, places=(0, 1, 2)):
    """How far the ends and the middle of that front are from the nearest trials, at most."""
    found = [(t.params["x"], t.params["y"]) for t in trials if t.state == State.COMPLETE]
    return max(min(math.dist(one, (x, 1)) for one in found) for x in places)


def test_mixed_directions_give_the_whole_front():
    spy = Spy()
    study = run(trade_off, 1000, independent_sampler=spy, **MIXED)
    assert gap(study.trials, np.linspace(0, 2, 9)) < 0.1
    assert spy.calls == {"x": 1, "y": 1, "before": 1000, "after": 1000}


def test_a_short_study_finds_the_ends_and_the_middle():
    assert gap(run(trade_off, 80, **MIXED).trials) < 0.3


def test_a_direction_is_only_a_sign():
    flipped = run(lambda t: [-one for one in trade_off(t)], 60, directions=["maximize", "minimize"])
    assert points(flipped) == points(run(trade_off, 60, **MIXED))


@pytest.mark.parametrize("trouble", ["raise", "prune", "nan", "inf", "-inf"])
def test_a_front_beside_trials_without_usable_values(trouble):
    def objective(trial):
        first, second = trade_off(trial)
        if trial.params["x"] > -1 and trial.number > 2:
            return first, second
        if trouble in ("raise", "prune"):
            raise ArithmeticError if trouble == "raise" else optuna.TrialPruned
        return first, float(trouble)

    trials = run(objective, 250, **MIXED).trials
    assert gap(trials) < 0.2
    assert sum(trial.params["x"] < -1 for trial in trials) < 60


@pytest.mark.filterwarnings("ignore:.*constraints_func")
def test_a_constraint_cuts_the_front():
    independent = optuna.samplers.NSGAIISampler(
        seed=0, constraints_func=lambda trial: [trial.params["x"] - 1]
    )
    trials = run(trade_off, 300, independent_sampler=independent, **MIXED).trials
    assert gap([trial for trial in trials if trial.params["x"] <= 1], (0, 0.5, 1)) < 0.15
    assert sum(trial.params["x"] > 1.3 for trial in trials[150:]) < 40


def test_a_front_with_conditional_parameters():
    def objective(trial):
        size = trial.suggest_int("size", 1, 4)
        if trial.suggest_categorical("model", ["tree", "net"]) == "tree":
            return 1 + trial.suggest_int("depth", 1, 9), size
        return size + math.log10(trial.suggest_float("rate", 1e-6, 1, log=True) / 1e-2) ** 2, size

    study = run(objective, 400, **MIXED)
    assert {(round(t.values[0], 2), t.values[1]) for t in study.best_trials} == {(1, 1), (2, 4)}
    assert len(set(points(study))) == 400


def test_a_finite_space_with_several_objectives_is_exhausted():
    study = run(lambda t: [t.suggest_int(name, 0, 2) for name in "ij"], 20, **MIXED)
    assert len(set(points(study)[:9])) == 9


def test_a_front_grows_from_an_enqueued_trial():
    def needle(trial):
        first, second = trade_off(trial)
        return (first, second) if first - second / 1e9 < 2.1 else (9, -9e9)

    study = new_study(**MIXED)
    study.enqueue_trial({"x": 1.0, "y": 1.2})
    study.optimize(needle, 200)
    assert gap(study.trials, [1]) < 0.1


def test_a_stored_front_goes_on_with_new_samplers():
    storage = optuna.storages.InMemoryStorage()
    for _ in range(42):
        study = run(trade_off, 5, storage=storage, study_name="s", load_if_exists=True, **MIXED)
    assert len(set(points(study))) == 210
    assert gap(study.trials) < 0.2


def test_threads_share_a_front():
    study = new_study(**MIXED)
    study.optimize(trade_off, 300, n_jobs=4)
    assert len(set(points(study))) == 300
    assert gap(study.trials) < 0.4


def test_up_to_ten_objectives():
    def objective(trial):
        x = trial.suggest_float("x", 0, 9)
        return [abs(x - i) for i in range(len(trial.study.directions))]

    assert len(set(points(run(objective, 30, directions=["minimize"] * 10)))) == 30
    with pytest.raises(ValueError, match="up to 10 objectives, but this study has 11"):
        run(objective, 1, directions=["minimize"] * 11)


@pytest.mark.parametrize(
    ("option", "value", "error"),
    [("seed", -1, ValueError), ("seed", "1", TypeError), ("independent_sampler", "tpe", TypeError)],
)
def test_bad_options(option, value, error):
    with pytest.raises(error, match=option):
        dptcfa.OptunaSampler(**{option: value})


def test_it_passes_for_one_of_optunas(monkeypatch):
    sampler = dptcfa.OptunaSampler()
    assert isinstance(sampler, optuna.samplers.BaseSampler)
    assert str(sampler) == "OptunaSampler"
    assert not hasattr(sampler, "new_hook")
    monkeypatch.setattr(optuna.samplers.BaseSampler, "new_hook", lambda self: self, raising=False)
    assert sampler.new_hook() is sampler


def test_without_optuna():
    code = (
        "import sys; sys.modules['optuna'] = None\n"
        "from dptcfa import *\n"
        "import dptcfa; assert 'OptunaSampler' in dir(dptcfa)\n"
        "OptunaSampler()"
    )
    ended = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'needs optuna: run pip install optuna, or pip install "dptcfa[optuna]"' in ended.stderr


def test_the_example_in_the_manual():
    page = (Path(__file__).parents[2] / "docs" / "optuna.md").read_text(encoding="utf-8")
    names = {}
    exec(page.partition("```python\n")[2].partition("```")[0], names)
    best = {"rate": pytest.approx(1e-3, rel=0.1), "depth": 5, "solver": "damped"}
    assert names["study"].best_params == best

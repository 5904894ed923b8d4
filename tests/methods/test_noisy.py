"""`noisy=True`: the answer is good, and its value and error are honest."""

import functools
import itertools
import math
import pickle
import threading
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ways import PROBLEMS, WAYS, Recorded, bits, bowl, each, each_problem, failing_after

import dptcfa
from dptcfa import Status

BOX = [(-3.0, 5.0)] * 3
NOISES = {  # each has the mean that it is given
    "normal": lambda mean, random: mean + random.normal(),
    "heavy": lambda mean, random: mean + random.standard_t(2.5),
    "growing": lambda mean, random: mean * random.uniform(0, 2),
    "counts": lambda mean, random: float(random.poisson(mean)),
}


def raised(x):
    return 1 + bowl(x)


def shaken(mean=raised, seed=0, noise=NOISES["normal"]):
    random = np.random.default_rng(seed)
    return lambda x: noise(mean(x), random)


def solve(mean=raised, seed=0, noise=NOISES["normal"], bounds=BOX, **options):
    return dptcfa.minimize(shaken(mean, seed, noise), bounds, noisy=True, rng=seed, **options)


def assert_honest(results, mean=raised):
    """The limits are three deviations of what 200 honest results would show."""
    misses = np.array([result.fun - mean(result.x) for result in results])
    errors = np.array([result.fun_error for result in results])
    assert 0.9 <= np.mean(abs(misses) <= 2 * errors) <= 0.995
    assert abs(misses.mean()) < 3 * misses.std() / math.sqrt(len(misses))


@each("noise", NOISES)
def test_the_truth_is_within_two_errors_in_about_95_percent_of_runs(noise):
    results = [solve(seed=seed, noise=noise, max_evals=600) for seed in range(200)]
    assert_honest(results)
    assert np.median([bowl(result.x) for result in results]) < 0.1


@pytest.mark.parametrize("nfev", [40, 500])
def test_a_run_that_is_interrupted_is_as_honest(nfev):
    results = []
    for seed in range(200):
        optimizer = dptcfa.Optimizer(BOX, noisy=True, rng=seed)
        with pytest.raises(KeyboardInterrupt):
            optimizer.run(failing_after(nfev, KeyboardInterrupt, shaken(seed=seed)))
        results.append(optimizer.result)
    assert_honest(results)


@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"callback": lambda result: result.nfev > 300}, Status.CALLBACK),
        ({"max_time": 0.3}, Status.MAX_TIME),
    ],
)
def test_other_endings_have_an_error_too(limit, status):
    result = solve(**limit)
    assert result.status is status
    assert abs(result.fun - raised(result.x)) < 6 * result.fun_error


def test_the_point_is_far_nearer_than_the_luckiest():
    """On average: in about half of all runs the luckiest value falls on a near point too."""
    answers, luckiest = [], []
    for seed in range(12):
        fun = Recorded(shaken(seed=seed))
        result = dptcfa.minimize(fun, [(-3, 5)] * 10, noisy=True, max_evals=10_000, rng=seed)
        points, values = fun.points, fun.values
        assert result.fun == pytest.approx(values[(points == result.x).all(axis=1)].mean())
        answers.append(bowl(result.x))
        luckiest.append(bowl(points[values.argmin()]))
    assert np.mean(answers) < min(0.03, np.mean(luckiest) / 4)


def test_wins_and_losses():
    def chance(x):
        return 1 - 0.8 * math.exp(-bowl(x) / 20)

    def game(mean, random):
        return float(random.random() < mean)

    results = [solve(chance, seed, game, max_evals=3000) for seed in range(30)]
    assert np.median([chance(result.x) for result in results]) < 0.23


def test_equal_repeats_of_a_random_function_leave_an_error():
    values = iter([0.0, 1.0] * 10 + [0.0] * 280)
    result = dptcfa.minimize(lambda x: next(values), BOX, noisy=True, max_evals=300, rng=0)
    assert (result.fun, 0 < result.fun_error < 0.2) == (0, True)


def chance(x):
    return min(0.05 + bowl(x) / 100, 0.95)


RARE_EVENTS = {  # the mean, a value, and a target that is below the least mean
    "losses": (chance, lambda x, random: float(random.random() < chance(x)), 0.02),
    "counts": (chance, lambda x, random: float(random.poisson(chance(x))), 0.02),
    "offset": (
        lambda x: 1e6 + 1e-3 * chance(x),
        lambda x, random: 1e6 + 1e-3 * (random.random() < chance(x)),
        1e6 + 2e-5,
    ),
    "costs": (lambda x: bowl(x) + 5, lambda x, random: bowl(x) + 100 * (random.random() < 0.05), 2),
    "costs and noise": (
        lambda x: bowl(x) + 5,
        lambda x, random: bowl(x) + 100 * (random.random() < 0.05) + 0.1 * random.normal(),
        2,
    ),
}


def with_eight_out(fun, bounds, **options):
    optimizer, out = dptcfa.Optimizer(bounds, asynchronous=True, **options), []
    while not optimizer.done:
        out.extend(optimizer.ask(8 - len(out)))
        x = out.pop(0)
        optimizer.tell([fun(x)], points=[x])
    return optimizer.result


@each("kind", RARE_EVENTS)
@pytest.mark.parametrize(("way", "n_runs"), [(dptcfa.minimize, 100), (with_eight_out, 8)])
def test_rare_events_are_within_the_error_and_keep_a_target_from_being_reached(kind, way, n_runs):
    mean, draw, target = kind
    n_reached = n_missed = 0
    for seed in range(n_runs):
        fun = functools.partial(draw, random=np.random.default_rng(seed))
        result = way(fun, BOX, noisy=True, target=target, max_evals=600, rng=seed)
        n_reached += result.success
        n_missed += abs(result.fun - mean(result.x)) > 2 * result.fun_error
    assert n_reached <= 0.03 * n_runs
    assert n_missed <= 0.05 * n_runs + 2 * math.sqrt(0.05 * n_runs)


def test_a_short_run_finds_a_rare_cost_by_repeating_a_point_that_had_one():
    mean, draw, _ = RARE_EVENTS["costs"]
    for seed in range(30):
        fun = functools.partial(draw, random=np.random.default_rng(seed))
        result = dptcfa.minimize(fun, BOX, noisy=True, max_evals=150, rng=seed)
        assert abs(result.fun - mean(result.x)) < 2 * result.fun_error


@pytest.mark.parametrize("n_losses", [1, 5, 30, 99])
def test_the_error_of_wins_and_losses_is_from_wilsons_interval(n_losses):
    values = iter([0.0, *(np.random.default_rng(0).permutation(100) < n_losses)])
    result = dptcfa.minimize(lambda x: float(next(values)), [(0, 0)], noisy=True, rng=0)
    centre, half = (n_losses + 2) / 104, 2 * math.sqrt(n_losses * (1 - n_losses / 100) + 1) / 104
    assert result.fun == pytest.approx(n_losses / 100)
    longer_side = abs(centre - result.fun) + half
    assert longer_side <= 2 * result.fun_error < 1.1 * longer_side


def rosenbrock(x):
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def outliers(mean, random):
    return mean * (1 + max(random.uniform(-100, 100), 0))


@pytest.mark.filterwarnings("ignore:.*noisy=True")
@pytest.mark.parametrize(
    ("mean", "noise"),
    [(rosenbrock, outliers), (bowl, lambda mean, random: mean * random.lognormal(0, 1))],
)
def test_the_option_does_no_harm_if_the_noise_falls_with_the_value(mean, noise):
    def errors(noisy):
        options = {"bounds": [(-5, 5)] * 5, "noisy": noisy, "max_evals": 8000}
        runs = [dptcfa.minimize(shaken(mean, i, noise), rng=i, **options) for i in range(16)]
        return np.array([mean(result.x) for result in runs])

    # The share of pairs in which it is worse. Were they alike, that would be 0.5 +- 0.1.
    assert np.mean(errors(True)[:, np.newaxis] > errors(False)) < 0.75


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_error_has_the_values_unit(unit):
    result = solve(noise=lambda mean, random: unit * (mean + random.normal()), max_evals=1000)
    assert 0.1 < result.fun_error / unit < 0.3


def test_slight_noise_does_not_slow_a_descent():
    def valley(x):
        return float(np.geomspace(1, 1e6, 6) @ np.cumsum(x - 0.3) ** 2)

    def slight(mean, random):
        return mean + 1e-6 * random.normal()

    errors = [valley(solve(valley, i, slight, [(-3, 5)] * 6, max_evals=900).x) for i in range(5)]
    assert np.median(errors) < 1e-4


def test_noise_that_begins_late_is_found():
    for seed in range(10):
        calls, random = itertools.count(), np.random.default_rng(seed)
        result = dptcfa.minimize(
            lambda x: bowl(x) + (random.normal() if next(calls) > 700 else 0),  # noqa: B023
            BOX,
            noisy=True,
            max_evals=1000,
            rng=seed,
        )
        assert result.fun_error > 0


def test_without_noise_the_answer_is_exact():
    result = dptcfa.minimize(bowl, BOX, noisy=True, rng=0)
    assert (result.status, result.fun_error) == (Status.CONVERGED, 0)
    assert result.fun == bowl(result.x) < 1e-20


@pytest.mark.parametrize("way", [dptcfa.minimize, with_eight_out])
@pytest.mark.parametrize("fun", [bowl, lambda x: float(math.floor(bowl(x)))])
@pytest.mark.parametrize("budget", [150, None])
def test_without_noise_a_target_is_reached_soon(way, fun, budget):
    result = way(fun, BOX, noisy=True, target=1e-3, max_evals=budget, rng=0)
    assert (result.success, result.fun_error, result.fun) == (True, 0, fun(result.x))
    assert result.nfev < 500


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.integers(1, 400), st.sampled_from(list(PROBLEMS)), st.sampled_from([1, 7, 64]))
def test_any_budget_is_spent_exactly_and_a_single_value_claims_nothing(budget, name, min_batch):
    fun, method = Recorded(shaken()), dptcfa.Adaptive(min_batch=min_batch)
    options = {"noisy": True, "max_evals": budget, "method": method, "rng": budget}
    result = dptcfa.minimize(fun, **PROBLEMS[name], **options)
    assert result.nfev == len(fun.calls) == budget
    assert result.fun_error > 0
    if (fun.points == result.x).all(axis=1).sum() < 2:
        assert (result.fun_error, result.success) == (math.inf, False)


def test_a_target_is_for_the_mean():
    for seed in range(10):
        reached = solve(seed=seed, target=1.6)
        assert (reached.status, reached.success) == (Status.TARGET, True)
        assert max(raised(reached.x), reached.fun + 2 * reached.fun_error) <= 1.6
        assert not solve(seed=seed, target=0.8, max_evals=1000).success  # single values reach it


@pytest.mark.parametrize(
    ("low", "high", "keeps"), [(3, math.inf, False), (3, math.inf, True), (3, 3, False)]
)
def test_constraints(low, high, keeps):
    total = SimpleNamespace(A=[[1, 1, 1]], lb=low, ub=high, keep_feasible=keeps)
    results = [solve(seed=seed, constraints=total, max_evals=2000) for seed in range(3)]
    assert all(result.success and result.x.sum() > 3 - 1e-5 for result in results)
    assert np.median([bowl(result.x) for result in results]) < 3 * 0.7**2 + 0.15


def test_an_equality_never_throws_the_estimate_off():
    total = SimpleNamespace(A=[[1, 1, 1]], lb=3, ub=3, keep_feasible=False)
    results = [solve(seed=seed, constraints=total, max_evals=3000) for seed in range(15)]
    assert max(bowl(result.x) for result in results) < 3 * 0.7**2 + 0.5


def test_loose_bounds_with_a_plateau():
    def well(x):
        return 20 * (1 - math.exp(-bowl(x) / 4))

    results = [solve(well, seed, bounds=[(0, 1e6)] * 2, max_evals=4000) for seed in range(7)]
    assert np.median([well(result.x) for result in results]) < 2


def test_noise_alone_is_called_a_plateau():
    assert all("plateau" in solve(lambda x: 0, i, max_evals=2000).message for i in range(10))
    assert not any("plateau" in solve(seed=i, max_evals=2000).message for i in range(10))


def test_integers_are_repeated():
    result = solve(bounds=[(-2, 2)] * 2, integrality=True, max_evals=2000)
    assert (result.x.tolist(), result.nfev) == ([0, 0], 2000)


def test_the_only_point_is_measured():
    result = solve(bounds=[(0.3, 0.3)] * 2)
    assert (result.status, result.success) == (Status.ALL_FIXED, True)
    assert result.fun_error == pytest.approx(0.1, rel=0.3)
    assert solve(bounds=[(0.3, 0.3)] * 2, max_evals=20).nfev == 20


def test_evaluations_that_fail_at_random_are_left_out():
    def flaky(mean, random):
        return mean + random.normal() if random.random() > 0.2 else math.nan

    result = solve(noise=flaky, max_evals=2000)
    assert bowl(result.x) < 0.1
    assert abs(result.fun - raised(result.x)) < 3 * result.fun_error


@pytest.mark.parametrize("dim", [30, 120])
def test_many_variables(dim):
    result = solve(bounds=[(-3, 5)] * dim, max_evals=200 * dim)
    assert bowl(result.x) < 0.03 * dim


@each_problem
@pytest.mark.parametrize("way", ["vectorized", "ask_tell", "map", "saved", "compiled"])
def test_every_way_makes_the_same_run(way, problem):
    options = {"noisy": True, "max_evals": 900, "rng": 3, "history": True, **problem}
    wanted, result = dptcfa.minimize(shaken(), **options), WAYS[way](shaken(), **options)
    assert (bits(result), result.fun_error) == (bits(wanted), wanted.fun_error)
    assert result.history.fun[-1] == result.fun


@pytest.mark.parametrize("way", ["ask_tell", "saved"])
@pytest.mark.parametrize("noise", [outliers, lambda mean, random: mean + (random.random() < 0.03)])
def test_every_way_makes_the_same_run_with_outliers(way, noise):
    options = {"bounds": BOX, "noisy": True, "max_evals": 700, "rng": 3}
    wanted, result = (
        one(shaken(bowl, 0, noise), **options) for one in (dptcfa.minimize, WAYS[way])
    )
    assert (bits(result), result.fun_error) == (bits(wanted), wanted.fun_error)


def test_the_last_measurement_is_given_out_though_generations_are_small():
    """They are after a late handover, as with this seed."""
    fun = shaken(rosenbrock, 1, outliers)
    result = with_eight_out(fun, [(-5, 5)] * 5, noisy=True, max_evals=6000, rng=1)
    assert (result.nfev, result.success) == (6000, True)


def test_workers():
    fun, lock = shaken(), threading.Lock()

    def guarded(x):
        with lock:
            return fun(x)

    result = WAYS["executor"](guarded, BOX, noisy=True, max_evals=1500, rng=0)
    assert bowl(result.x) < 0.5


def test_a_raised_budget_goes_on(tmp_path):
    first = solve(max_evals=300, checkpoint=tmp_path / "run")
    assert bits(solve(max_evals=300, checkpoint=tmp_path / "run")) == bits(first)
    more = solve(max_evals=5000, checkpoint=tmp_path / "run")
    assert (more.nfev, more.fun_error < first.fun_error, bowl(more.x) < 0.05) == (5000, True, True)
    assert pickle.loads(pickle.dumps(more)).fun_error == more.fun_error
    with pytest.raises(ValueError, match="is for noisy=True"):
        dptcfa.minimize(bowl, BOX, checkpoint=tmp_path / "run")


def test_bad_options():
    with pytest.raises(ValueError, match="needs the default method"):
        solve(method="paper")
    with pytest.raises(TypeError, match="noisy"):
        dptcfa.minimize(bowl, BOX, noisy=0.1)


@pytest.mark.parametrize("seed", range(5))
def test_without_the_option_noise_is_named_once_and_nothing_has_converged(seed):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = dptcfa.minimize(shaken(seed=seed), BOX, rng=seed)
    assert ["noisy=True" in str(one.message) for one in caught] == [True]
    assert caught[0].filename == __file__
    assert ("noisy=True" in result.message, "Converged" in result.message) == (True, False)

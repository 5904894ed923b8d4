"""Error bars and intervals count in nfev, keep to the limits, and are the same in every way."""

import functools
import math
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from likelihoods import BOX, ERRORS, gaussian, normal, normal_gradient
from models import WAVE_BOX, wave_jacobian, wave_residuals
from ways import Recorded, as_c_function, failing_after

import dptcfa

CALLS = {
    "minimize": (functools.partial(dptcfa.minimize, errordef=0.5), normal, BOX, normal_gradient),
    "fit": (dptcfa.fit, wave_residuals, WAVE_BOX, wave_jacobian),
}


@pytest.fixture(params=CALLS, scope="module")
def case(request):
    call, fun, bounds, jac = CALLS[request.param]
    solve = functools.partial(call, bounds=bounds, confidence=0.95, rng=0)
    return SimpleNamespace(solve=solve, fun=fun, jac=jac, best=solve(fun), name=request.param)


def bits(result):
    arrays = result.x, result.covariance, result.intervals
    return [array.tobytes() for array in arrays], result.fun, result.nfev, result.report()


def assert_is_like(result, best):
    assert result.success
    assert result.stderr == pytest.approx(best.stderr, rel=2e-3)
    assert np.abs((result.intervals - best.intervals) / best.stderr[:, None]).max() < 0.01


def test_a_seed_gives_the_same_bits_in_every_way(case):
    def by_columns(columns):
        return np.transpose([case.fun(p) for p in columns.T])

    assert bits(case.solve(by_columns, vectorized=True)) == bits(case.best)
    assert bits(case.solve(case.fun, workers=map)) == bits(case.best)
    with ThreadPoolExecutor(3) as pool:
        assert bits(case.solve(case.fun, workers=pool)) == bits(case.best)
    if case.name == "minimize":
        assert bits(case.solve(as_c_function(case.fun), workers=2)) == bits(case.best)


def test_the_workers_make_every_evaluation(case):
    counts = []

    def workers(fun, tasks):
        counts.append(len(recorded.calls))
        results = list(map(fun, tasks))
        counts[-1] = len(recorded.calls) - counts[-1]
        return results

    result = case.solve(recorded := Recorded(case.fun), workers=workers)
    assert sum(counts) == len(recorded.calls) == result.nfev


def test_processes(case):
    pytest.importorskip("loky")
    assert bits(case.solve(case.fun, workers=2)) == bits(case.best)


def test_an_asynchronous_run(case):
    with ThreadPoolExecutor(3) as pool:
        result = case.solve(
            fun := Recorded(case.fun), workers=pool, asynchronous=True, max_evals=3000
        )
    assert_is_like(result, case.best)
    assert result.nfev == len(fun.calls) <= 3000


def test_derivatives(case):
    fun, jac = Recorded(case.fun), Recorded(case.jac)
    result = case.solve(fun, jac=jac)
    assert_is_like(result, case.best)
    assert (result.nfev, result.njev) == (len(fun.calls), len(jac.calls))


@pytest.mark.parametrize("is_joint", [False, True])
def test_a_gradient_makes_the_cost_linear(is_joint):
    dim = 60
    covariance = 0.8 ** np.abs(np.subtract.outer(range(dim), range(dim)))
    fun, inverse = gaussian(covariance, np.ones(dim)), np.linalg.inv(covariance)
    jac = Recorded(lambda p: inverse @ (p - 1))
    given = (lambda p: (fun(p), jac(p)), True) if is_joint else (fun, jac)
    options = {"x0": np.zeros(dim), "method": "local", "errordef": 0.5}
    result = dptcfa.minimize(given[0], [(-9, 9)] * dim, jac=given[1], **options)
    assert result.covariance == pytest.approx(covariance, abs=1e-4)
    assert result.njev == len(jac.calls) <= result.nfev < 20 * dim


@pytest.mark.parametrize("budget", [2, 3, 7, 20, 50, 90, 150, 250, 400, 600, 2000])
def test_max_evals_is_kept_and_what_is_given_is_right(case, budget):
    fun = Recorded(case.fun)
    result = case.solve(fun, max_evals=budget, x0=1.01 * case.best.x)
    assert result.nfev == len(fun.calls) <= budget
    gaps = (result.intervals - case.best.intervals) / case.best.stderr[:, None]
    assert not (np.abs(gaps) > 0.02).any()
    assert not (np.abs(result.stderr / case.best.stderr - 1) > 0.02).any()
    assert np.isnan(gaps).any() == ("missing" in result.message or "no intervals" in result.message)
    assert budget < 2000 or not np.isnan(gaps).any()
    assert case.name == "fit" or result.fun == fun.values.min() == normal(result.x)


@pytest.mark.parametrize(("seconds", "is_enough"), [(30, False), (150, False), (5000, True)])
def test_max_time_is_kept(case, seconds, is_enough, monkeypatch):
    """Each evaluation takes a second of a clock of our own."""
    fun = Recorded(case.fun)
    monkeypatch.setattr(time, "monotonic", lambda: float(len(fun.calls)))
    result = case.solve(fun, max_time=seconds, x0=1.01 * case.best.x, workers=map)
    assert result.nfev <= 1.05 * seconds + 8
    assert np.isfinite(result.intervals).all() == is_enough
    assert is_enough or "max_time" in result.message.partition(".")[2]


def test_a_finished_checkpoint_gives_them_again(case, tmp_path):
    first = case.solve(case.fun, checkpoint=tmp_path / "run", max_evals=2000)
    again = case.solve(fun := Recorded(case.fun), checkpoint=tmp_path / "run", max_evals=2000)
    assert bits(again) == bits(first)
    assert len(fun.calls) < 1000


def test_an_exception_in_a_profile_reaches_the_caller(case):
    with pytest.raises(ZeroDivisionError):
        case.solve(failing_after(case.best.nfev - 5, ZeroDivisionError, case.fun))


def test_a_callback_that_stops_the_run_spares_the_profiles(case):
    result = case.solve(case.fun, callback=lambda result: True)
    assert "no intervals, because the callback stopped the run" in result.message
    assert result.nfev < 200


def test_the_progress_bar_counts_them(case, capsys):
    pytest.importorskip("tqdm")
    result = case.solve(case.fun, progress=True, max_evals=2000)
    assert f"{result.nfev}/2000" in capsys.readouterr().err


def test_a_published_method():
    result = dptcfa.minimize(normal, BOX, method="paper", max_evals=2000, errordef=0.5, rng=0)
    assert result.stderr == pytest.approx(ERRORS, rel=0.01)


def test_the_search_is_the_same_without_them():
    plain, full = Recorded(normal), Recorded(normal)
    dptcfa.minimize(plain, BOX, rng=0)
    dptcfa.minimize(full, BOX, rng=0, errordef=0.5, confidence=0.9)
    assert np.array_equal(full.points[: len(plain.calls)], plain.points)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"errordef": 0}, ValueError, "errordef must be positive"),
        ({"errordef": math.inf}, ValueError, "errordef must be positive"),
        ({"errordef": math.nan}, ValueError, "errordef"),
        ({"errordef": True}, TypeError, "errordef must be a number"),
        ({"confidence": 0.9}, ValueError, "confidence needs errordef"),
        ({"errordef": 1, "confidence": 95}, ValueError, "such as 0.95"),
        ({"errordef": 1, "confidence": 1}, ValueError, "0.6827 for one standard error"),
        ({"errordef": 1, "confidence": 0}, ValueError, "probability"),
        ({"errordef": 1, "confidence": "0.9"}, TypeError, "confidence must be a number"),
        ({"errordef": 1, "noisy": True}, ValueError, "noisy=True"),
        ({"errordef": 1, "bounds": [(0, 1)] * 501}, ValueError, "at most 500"),
    ],
)
def test_minimize_refuses(options, error, words):
    fun = Recorded(normal)
    with pytest.raises(error, match=words):
        dptcfa.minimize(fun, **{"bounds": BOX, **options})
    assert not fun.calls


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"confidence": 2}, ValueError, "probability"),
        ({"confidence": 0.9, "noisy": True}, ValueError, "noisy=True"),
        ({"absolute_sigma": "yes"}, TypeError, "absolute_sigma"),
        ({"errordef": 1}, TypeError, "use absolute_sigma"),
    ],
)
def test_fit_refuses(options, error, words):
    fun = Recorded(wave_residuals)
    with pytest.raises(error, match=words):
        dptcfa.fit(fun, WAVE_BOX, **options)
    assert not fun.calls


def awkward(seed):
    """Return residuals of a random kind, in units from 1e-150 to 1e150, and the options."""
    random = np.random.default_rng(seed)
    dim, kind = random.integers(1, 4), random.integers(8)
    units = 10.0 ** random.choice([0, 0, 0, -9, 12, -150, 150], dim)
    centre, mix = random.normal(size=dim), random.normal(size=(6, dim))
    noise, size = random.normal(size=6), 10.0 ** random.choice([0, 0, -8, 8])
    ends = [(-3, 3), (0, 3), (0, None), (None, None), (1, 1), (1, 1 + 1e-15), (1e-9, 9)]
    pairs = [ends[i] for i in random.integers(len(ends), size=dim)]
    bounds = [
        tuple(end and end * unit for end in pair) for pair, unit in zip(pairs, units, strict=True)
    ]

    def residuals(p):
        with np.errstate(all="ignore"):
            u = p / units - centre
            shapes = (
                u,
                np.abs(u),
                np.floor(4 * u),
                np.sqrt(u),
                u * u[::-1],
                np.tanh(u),
                0 * u,
                1 / u,
            )
            return size * (mix @ shapes[kind] + noise)

    options = {"bounds": bounds, "rng": seed, "max_evals": int(random.choice([40, 400, 4000]))}
    options["log_scale"] = [pair == ends[-1] for pair in pairs]
    if random.random() < 0.3:
        limit = {
            "type": random.choice(["eq", "ineq"]),
            "fun": lambda p: np.tanh(p[0] / units[0]) - 0.8 * np.tanh(p[-1] / units[-1] - 0.5),
        }
        options["constraints"] = limit
    return residuals, options


@pytest.mark.parametrize("is_fit", [False, True])
@pytest.mark.parametrize("seed", [*range(40), 143])
def test_awkward_problems_keep_the_promises(seed, is_fit):
    residuals, options = awkward(seed)
    fun = Recorded(residuals if is_fit else lambda p: sum(r * r for r in residuals(p).tolist()))
    call = dptcfa.fit if is_fit else functools.partial(dptcfa.minimize, errordef=1)
    result = call(fun, confidence=0.9, **options)
    assert result.nfev == len(fun.calls) <= options["max_evals"]
    low, high = np.array(options["bounds"], float).T
    assert not ((fun.points < low) | (fun.points > high)).any()
    ordered = np.column_stack([low, result.intervals[:, 0], result.x, result.intervals[:, 1], high])
    assert not (ordered[:, 1:] < ordered[:, :-1]).any()
    assert np.isfinite(result.intervals).all() or "ntervals" in result.message
    assert result.message in result.report()

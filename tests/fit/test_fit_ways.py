"""Every way to evaluate residuals, and to interrupt a fit, gives the same fit."""

import itertools
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from models import TRUTH, WAVE_BOX, T, Y, bits, noise, wave_jacobian, wave_residuals
from ways import Recorded, failing_after

import dptcfa

BEST = dptcfa.fit(wave_residuals, WAVE_BOX, rng=0)
LIMIT = {"type": "ineq", "fun": lambda p: 2.5 - p[0] - p[1]}
OPTIONS = {
    "plain": {},
    "jac": {"jac": wave_jacobian},
    "robust": {"loss": "cauchy", "f_scale": 0.1, "x0": TRUTH},
    "constrained": {"constraints": LIMIT},
    "integer": {"integrality": [False, False, True]},
    "wide": {"method": dptcfa.Adaptive(min_batch=8)},
}
each_kind = pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS.keys())


def by_columns(columns):
    return np.transpose([wave_residuals(p) for p in columns.T])


def assert_is_the_best(fit, tolerance=1e-4):
    assert fit.success
    assert np.abs((fit.x - BEST.x) / BEST.stderr).max() < 10 * tolerance
    assert fit.stderr == pytest.approx(BEST.stderr, rel=tolerance)
    assert fit.residuals == pytest.approx(wave_residuals(fit.x), abs=1e-12)


@each_kind
def test_a_seed_gives_the_same_fit_in_every_way(options):
    options = {"max_evals": 700, "rng": 1, **options}
    serial = bits(dptcfa.fit(wave_residuals, WAVE_BOX, **options))
    assert bits(dptcfa.fit(by_columns, WAVE_BOX, vectorized=True, **options)) == serial
    assert bits(dptcfa.fit(wave_residuals, WAVE_BOX, workers=map, **options)) == serial
    with ThreadPoolExecutor(3) as pool:
        assert bits(dptcfa.fit(wave_residuals, WAVE_BOX, workers=pool, **options)) == serial
        both = dptcfa.fit(by_columns, WAVE_BOX, vectorized=True, workers=pool, **options)
        assert bits(both) == serial


def test_processes():
    options = {"max_evals": 300, "rng": 1}
    fit = dptcfa.fit(wave_residuals, WAVE_BOX, workers=2, **options)
    assert bits(fit) == bits(dptcfa.fit(wave_residuals, WAVE_BOX, **options))


def test_an_evaluation_that_takes_too_long_counts_as_nan(tmp_path):
    def residuals(p):
        if p[0] > 5 and not (tmp_path / "slept").exists():
            (tmp_path / "slept").touch()
            time.sleep(60)
        return p[0] * np.arange(1.0, 5) - [2, 4.1, 5.9, 8]

    pytest.importorskip("loky")
    fit = dptcfa.fit(residuals, [(0, 10)], x0=[7], eval_timeout=1, max_evals=60, rng=0)
    assert "1 of" in fit.message
    assert (fit.x[0], fit.stderr[0] > 0) == (pytest.approx(59.9 / 30), True)


def test_asynchronous_workers():
    with ThreadPoolExecutor(3) as pool:
        residuals = Recorded(wave_residuals)
        fit = dptcfa.fit(
            residuals, WAVE_BOX, workers=pool, asynchronous=True, max_evals=4000, rng=0
        )
    assert_is_the_best(fit, 1e-3)
    assert fit.nfev == len(residuals.calls) <= 4000


def test_the_papers_method_has_error_bars_only_at_a_minimum():
    fit = dptcfa.fit(wave_residuals, WAVE_BOX, method="paper", max_evals=200, rng=0)
    assert fit.fun > 1.1 * BEST.fun
    assert (fit.success, np.isfinite(fit.stderr).any()) == (False, False)


def test_noisy_residuals():
    random = np.random.default_rng(0)

    def residuals(p):
        return wave_residuals(p) + random.normal(0, 0.05, len(T))

    fit = dptcfa.fit(residuals, WAVE_BOX, noisy=True, max_evals=4000, rng=0)
    assert fit.x == pytest.approx(BEST.x, rel=0.05)
    assert (fit.fun_error > 0, np.isnan(fit.stderr).all(), fit.nfev <= 4000) == (True, True, True)
    with pytest.warns(RuntimeWarning, match="noisy=True"):
        lucky = dptcfa.fit(residuals, WAVE_BOX, rng=0)
    assert not np.isfinite(lucky.stderr).any()


@pytest.fixture(scope="module")
def compiled():
    @pytest.importorskip("numba").njit
    def residuals(p, t, y):
        if p[0] < 0:
            raise ValueError("a negative height")
        return (p[0] * np.exp(-p[1] * t) * np.sin(p[2] * t) - y)[: len(t) - int(p[0] > 50)]

    return residuals


@pytest.mark.parametrize("options", [{}, {"workers": 2}, {"constraints": LIMIT}])
def test_numba(compiled, options):
    fit = dptcfa.fit(compiled, WAVE_BOX, args=(T, Y), rng=0, **options)
    python = dptcfa.fit(wave_residuals, WAVE_BOX, constraints=options.get("constraints", ()), rng=0)
    assert fit.x == pytest.approx(python.x, rel=1e-5)
    assert fit.stderr == pytest.approx(python.stderr, rel=1e-4, nan_ok=True)


def test_numba_raises_and_counts_as_python_does(compiled):
    with pytest.raises(ValueError, match="a negative height"):
        dptcfa.fit(compiled, [(-9, 9), *WAVE_BOX[1:]], args=(T, Y), rng=0)
    with pytest.raises(ValueError, match=r"(39 values after 40|40 values after 39)"):
        dptcfa.fit(compiled, [(0, 100), *WAVE_BOX[1:]], args=(T, Y), rng=0)


def test_numba_runs_without_the_gil():
    import ctypes

    has_gil = ctypes.CFUNCTYPE(ctypes.c_int)(("PyGILState_Check", ctypes.pythonapi))

    @pytest.importorskip("numba").njit
    def residuals(p, counts):
        counts[has_gil()] += 1
        return p - 0.5

    counts = np.zeros(2, int)
    fit = dptcfa.fit(residuals, [(0, 1)] * 2, args=(counts,), rng=0)
    assert counts.tolist() == [fit.nfev, 0]


@pytest.mark.parametrize("way", [{}, {"workers": map}, {"asynchronous": True}], ids=str)
def test_residuals_that_change_in_number(way):
    calls = itertools.count()
    with pytest.raises(ValueError, match="returned 39 values after 40"):
        dptcfa.fit(lambda p: wave_residuals(p)[next(calls) > 50 :], WAVE_BOX, rng=0, **way)


def test_many_residuals_take_the_memory_of_a_few_jacobians():
    t = np.linspace(0, 10, 1_000_000)
    y, out = 2 * np.exp(-0.5 * t) + 1 + noise(0.1, count=len(t)), np.empty(len(t))

    def residuals(p):
        np.exp(np.multiply(t, -p[1], out), out)
        return np.subtract(np.add(np.multiply(out, p[0], out), p[2], out), y, out)

    tracemalloc.start()
    try:
        fit = dptcfa.fit(residuals, [(0, 10)] * 3, max_evals=100, rng=0)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert np.abs((fit.x - [2, 0.5, 1]) / fit.stderr).max() < 4
    assert peak < (4 * 3 + 12) * t.nbytes  # four Jacobians, and some vectors


@each_kind
def test_a_fit_goes_on_exactly_from_its_checkpoint(options, tmp_path):
    options = {"max_evals": 700, "rng": 1, "history": True, **options}
    whole = dptcfa.fit(wave_residuals, WAVE_BOX, **options)
    for n_calls in itertools.count():
        try:
            residuals = failing_after(n_calls, KeyboardInterrupt, wave_residuals)
            fit = dptcfa.fit(residuals, WAVE_BOX, checkpoint=tmp_path / "fit", **options)
            break
        except KeyboardInterrupt:
            pass
    assert n_calls > 20
    assert (bits(fit), fit.history.tobytes()) == (bits(whole), whole.history.tobytes())


def test_a_jacobian_that_raises_loses_nothing(tmp_path):
    options = {"max_evals": 300, "rng": 1}
    with pytest.raises(ZeroDivisionError):
        jac = failing_after(5, ZeroDivisionError, wave_jacobian)
        dptcfa.fit(wave_residuals, WAVE_BOX, jac=jac, checkpoint=tmp_path / "fit", **options)
    residuals = Recorded(wave_residuals)
    fit = dptcfa.fit(residuals, WAVE_BOX, jac=wave_jacobian, checkpoint=tmp_path / "fit", **options)
    assert len(residuals.calls) < fit.nfev
    assert_is_the_best(fit)


def test_a_finished_fit_only_measures_its_error_bars_again(tmp_path):
    dptcfa.fit(wave_residuals, WAVE_BOX, rng=0, checkpoint=tmp_path / "fit")
    residuals = Recorded(wave_residuals)
    assert bits(dptcfa.fit(residuals, WAVE_BOX, rng=0, checkpoint=tmp_path / "fit")) == bits(BEST)
    assert len(residuals.calls) < 40


def test_a_checkpoint_of_another_kind_is_refused(tmp_path):
    path, robust = tmp_path / "fit", {"loss": "huber", "f_scale": 0.5}
    dptcfa.fit(wave_residuals, WAVE_BOX, max_evals=100, checkpoint=path, **robust)
    content = path.read_bytes()
    with pytest.raises(ValueError, match="is for loss='huber', not 'linear'"):
        dptcfa.fit(wave_residuals, WAVE_BOX, checkpoint=path)
    with pytest.raises(ValueError, match=r"is for f_scale=0\.5, not 1\.0"):
        dptcfa.fit(wave_residuals, WAVE_BOX, checkpoint=path, loss="huber")
    with pytest.raises(ValueError, match="is for fit, not minimize"):
        dptcfa.minimize(sum, WAVE_BOX, checkpoint=path)
    with pytest.raises(ValueError, match="returned 39 values after 40"):
        dptcfa.fit(lambda p: wave_residuals(p)[1:], WAVE_BOX, checkpoint=path, **robust)
    assert path.read_bytes() == content
    dptcfa.minimize(sum, WAVE_BOX, max_evals=10, checkpoint=tmp_path / "sum")
    with pytest.raises(ValueError, match="is for minimize, not fit"):
        dptcfa.fit(wave_residuals, WAVE_BOX, checkpoint=tmp_path / "sum")


def test_a_jacobian_may_be_added_to_a_saved_fit(tmp_path):
    dptcfa.fit(wave_residuals, WAVE_BOX, max_evals=60, rng=0, checkpoint=tmp_path / "fit")
    with pytest.warns(RuntimeWarning, match="saved without a jac"):
        fit = dptcfa.fit(wave_residuals, WAVE_BOX, jac=wave_jacobian, checkpoint=tmp_path / "fit")
    assert_is_the_best(fit)


def test_load_shows_a_fits_progress(tmp_path):
    fit = dptcfa.fit(wave_residuals, WAVE_BOX, rng=0, checkpoint=tmp_path / "fit")
    result = dptcfa.Optimizer.load(tmp_path / "fit").result
    assert (result.fun, result.status) == (pytest.approx(fit.fun), fit.status)


BAD = {
    "loss": ({"loss": "hubber"}, ValueError, "huber"),
    "f_scale": ({"f_scale": 0}, ValueError, "f_scale"),
    "jac": ({"jac": 3}, TypeError, "jac must be callable"),
    "few names": ({"names": ["a"]}, ValueError, "1 entries, but there are 3"),
    "a string of names": ({"names": "abc"}, TypeError, "list of strings"),
    "budget": ({"max_evals": 1}, ValueError, "max_evals"),
    "misspelt": ({"fscale": 1}, TypeError, "f_scale"),
    "too many": ({"bounds": [(0, 1)] * 501}, ValueError, "at most 500"),
}


@pytest.mark.parametrize(("options", "error", "words"), BAD.values(), ids=BAD.keys())
def test_bad_options_are_refused_before_any_evaluation(options, error, words):
    residuals = Recorded(wave_residuals)
    with pytest.raises(error, match=words):
        dptcfa.fit(residuals, **{"bounds": WAVE_BOX, **options})
    assert not residuals.calls


@pytest.mark.parametrize("returned", [None, "text", [], [[1, 2], [3]], {"a": 1}], ids=str)
def test_what_is_no_array_of_numbers_is_refused(returned):
    with pytest.raises((TypeError, ValueError), match="residuals"):
        dptcfa.fit(lambda p: returned, WAVE_BOX)


def test_a_jacobian_of_the_wrong_shape_is_refused():
    with pytest.raises(ValueError, match=r"shape \(40, 3\), but returned shape \(3, 40\)"):
        dptcfa.fit(wave_residuals, WAVE_BOX, jac=lambda p: wave_jacobian(p).T)


@pytest.mark.parametrize(
    "form", [list, tuple, lambda r: r.reshape(8, 5), lambda r: np.repeat(r, 2)[::2]]
)
def test_residuals_in_any_form(form):
    assert bits(dptcfa.fit(lambda p: form(wave_residuals(p)), WAVE_BOX, rng=0)) == bits(BEST)

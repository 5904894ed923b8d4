"""`compat.curve_fit` against closed forms, and against SciPy's from a good guess."""

import functools
import inspect
import math
import pickle

import numpy as np
import pytest
from models import TRUTH, T, Y, linear_fit, noise
from ways import output_of

from dptcfa.compat import curve_fit

optimize = pytest.importorskip("scipy.optimize")

DESIGN = np.transpose([T, np.ones(len(T))])
LINE_Y = 2 * T + 1 + noise(0.3)
SIGMA = np.linspace(0.03, 0.1, len(T))
CORRELATED = np.outer(SIGMA, SIGMA) * 0.6 ** np.abs(np.subtract.outer(*[range(len(T))] * 2))


def wave(t, height, decay, rate):
    return height * np.exp(-decay * t) * np.sin(rate * t)


def wave_slopes(t, height, decay, rate):
    values = wave(t, 1, decay, rate)
    turn = height * t * np.exp(-decay * t) * np.cos(rate * t)
    return np.transpose([values, -t * height * values, turn])


def line(t, slope, offset):
    return slope * t + offset


def peak(t, height, centre, width):
    return height * np.exp(-0.5 * ((t - centre) / width) ** 2)


def test_the_signature_is_scipys():
    def outline(function):
        parameters = inspect.signature(function).parameters.values()
        return [(one.name, one.kind, one.default) for one in parameters]

    assert outline(curve_fit) == outline(optimize.curve_fit)
    assert pickle.loads(pickle.dumps(curve_fit)) is curve_fit


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sigma": 0.05, "absolute_sigma": True},
        {"sigma": SIGMA},
        {"sigma": CORRELATED, "absolute_sigma": True},
        {"sigma": CORRELATED, "jac": wave_slopes},
        {"sigma": SIGMA, "jac": lambda *given: wave_slopes(*given).T, "method": "lm"},
        {"bounds": (0, [10, 0.31, np.inf])},
        {"bounds": optimize.Bounds([2.5, 0, 0], [9] * 3), "method": "dogbox"},
        *[
            {"method": "trf", "loss": loss, "f_scale": 0.1, "jac": "3-point"}
            for loss in ("soft_l1", "huber", "cauchy", "arctan")
        ],
        {"method": "trf", "max_nfev": np.inf, "kwargs": {}},
    ],
    ids=",".join,
)
def test_it_agrees_with_scipy_from_a_good_guess(options):
    theirs = dict(options)
    if options.get("method") == "lm":
        options, theirs["jac"] = {**options, "col_deriv": True}, wave_slopes
    popt, pcov = curve_fit(wave, T, Y, TRUTH, **options)
    expected = optimize.curve_fit(wave, T, Y, TRUTH, ftol=1e-14, xtol=1e-14, **theirs)
    assert popt == pytest.approx(expected[0], rel=1e-6)
    assert pcov == pytest.approx(expected[1], rel=1e-4)


@pytest.mark.parametrize("offset", [0, 1e-14, 1e-7, 5])
@pytest.mark.parametrize("unit", [1e-20, 1, 1e20])
def test_a_parameter_that_ends_near_zero_has_its_error(offset, unit):
    y = unit * (offset + np.arange(3))
    _, pcov = curve_fit(line, [0, 1, 2], y, sigma=[unit] * 3, absolute_sigma=True)
    assert np.sqrt(np.diag(pcov)) / unit == pytest.approx([0.5**0.5, (5 / 6) ** 0.5])


@pytest.mark.parametrize("masked", ["xdata", "ydata", "sigma"])
@pytest.mark.parametrize("under", [1e3, np.nan])
@pytest.mark.parametrize("options", [{}, {"jac": wave_slopes}, {"nan_policy": "omit"}], ids=list)
def test_masked_data_are_left_out(masked, under, options):
    data, is_bad = {"xdata": T, "ydata": Y, "sigma": SIGMA}, np.isin(range(len(T)), [3, 20])
    options = {"p0": TRUTH, "maxfev": 200, **options}
    expected = curve_fit(wave, **{name: one[~is_bad] for name, one in data.items()}, **options)
    data[masked] = np.ma.array(np.where(is_bad, under, data[masked]), mask=is_bad)
    popt, pcov = curve_fit(wave, **data, **options)
    assert (popt, pcov) == (pytest.approx(expected[0]), pytest.approx(expected[1]))


def test_a_masked_image_keeps_its_whole_grid():
    def plane(grid, a, b):
        return a * grid[0] + b * np.roll(grid[1], 1, axis=1)

    grid = np.indices((4, 5))
    image = np.ma.masked_greater(plane(grid, 2, 3) + 99 * (grid[0] == grid[1]), 50)
    assert curve_fit(plane, grid, image)[0] == pytest.approx([2, 3])


def test_an_unchecked_nan_is_named():
    with pytest.raises(RuntimeError, match=r"residuals\[7\] had no finite value"):
        curve_fit(line, T, np.where(np.arange(40) == 7, np.nan, LINE_Y), check_finite=False)


def test_a_call_that_fails_at_random_is_tried_again():
    expected = curve_fit(wave, T, Y, TRUTH, maxfev=200)[1]
    for seed in range(30):
        random = np.random.default_rng(seed)

        def flaky(t, *p, random=random):
            is_guess = list(p) == list(TRUTH)
            return wave(t, *p) * (np.nan if random.random() < 0.1 and not is_guess else 1)

        assert curve_fit(flaky, T, Y, TRUTH, maxfev=400)[1] == pytest.approx(expected, rel=1e-3)


def test_it_needs_no_guess_and_repeats_itself():
    popt, pcov = curve_fit(wave, T, Y)
    assert np.abs((popt - TRUTH) / np.sqrt(np.diag(pcov))).max() < 4
    assert np.array_equal(curve_fit(wave, list(T), tuple(Y))[1], pcov)


@pytest.mark.parametrize("seed", range(8))
def test_it_is_never_worse_than_scipy_from_the_same_guess(seed):
    p0 = TRUTH * np.random.default_rng(seed).lognormal(0, 0.7, 3)
    ours, theirs = (
        np.sum(fitter(wave, T, Y, p0, maxfev=9999, full_output=True)[2]["fvec"] ** 2)
        for fitter in (curve_fit, optimize.curve_fit)
    )
    assert ours <= theirs * (1 + 1e-9)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("sign", [1, -1])
def test_among_equal_minima_it_keeps_the_one_from_p0(order, sign):
    def peaks(t, *p):
        return peak(t, *p[:3]) + peak(t, *p[3:])

    truth = np.ravel([[3, 3, 0.7 * sign], [2, 7, 0.9]][::order])
    popt, _ = curve_fit(peaks, T, peaks(T, *truth) + noise(0.01), 1.1 * truth)
    assert popt == pytest.approx(truth, rel=0.02)


@pytest.mark.parametrize("origin", [0, 500])
def test_the_first_descent_starts_at_p0_itself(origin):
    def peaks(t, *p):
        return peak(t - origin, *p[:3]) + peak(t, *p[3:])

    t, truth = T + origin, [2, 7, 0.4, 1.3, origin + 1.7, 0.6]
    popt, _ = curve_fit(peaks, t, peaks(t, *truth), [2, 7, 0.3, 7, origin + 2.3, 0.5], maxfev=120)
    assert popt == pytest.approx(truth)


def test_a_poor_guess_does_not_flip_a_sign():
    def step(t, height, steepness, centre, offset):
        return height * np.tanh(steepness * (t - centre)) + offset

    popt, _ = curve_fit(step, T, step(T, 2, 1.5, 5, 1) + noise(), [1.56, 1.74, 3.43, -1.09])
    assert popt == pytest.approx([2, 1.5, 5, 1], rel=0.1)


def test_full_output_holds_the_factors_of_the_jacobian():
    popt, _, info, message, ier = curve_fit(line, T / 50, LINE_Y, full_output=True)
    design = DESIGN / [50, 1]
    assert (ier, "Converged" in message, info["ipvt"].tolist()) == (1, True, [1, 0])
    assert info["fvec"] == pytest.approx(design @ popt - LINE_Y)
    triangle, pivoted = np.triu(info["fjac"].T[:2]), design[:, info["ipvt"]]
    assert triangle.T @ triangle == pytest.approx(pivoted.T @ pivoted)
    assert np.abs(info["qtf"]).max() < 1e-6
    assert curve_fit(line, T, LINE_Y, method="trf", full_output=True)[2].keys() == {"fvec", "nfev"}


@pytest.mark.parametrize("sigma", [None, SIGMA, CORRELATED], ids=["none", "1-D", "2-D"])
def test_nans_are_left_out_of_every_input(sigma):
    x, y = np.array([T, T**2]), LINE_Y.copy()
    x[1, 3] = y[7] = np.nan
    kept = np.delete(np.arange(len(T)), [3, 7])
    fewer = sigma if sigma is None else sigma[np.ix_(*[kept] * sigma.ndim)]

    def plane(x, a, b):
        return a * x[0] + b * x[1]

    popt, pcov = curve_fit(plane, x, y, sigma=sigma, nan_policy="omit")
    expected = curve_fit(plane, x[:, kept], y[kept], sigma=fewer)
    assert (popt.tolist(), pcov.tolist()) == (expected[0].tolist(), expected[1].tolist())


def test_pandas():
    frame = pytest.importorskip("pandas").DataFrame({"t": T, "y": LINE_Y}, index=range(80, 0, -2))
    expected = linear_fit(DESIGN, LINE_Y)
    popt, pcov = curve_fit(line, frame.t, frame.y, sigma=frame.t * 0 + 2, maxfev=50)
    assert (popt, pcov) == (pytest.approx(expected[0]), pytest.approx(expected[1]))
    objects = frame.astype(object)
    assert curve_fit(line, objects.t, objects.y, maxfev=50)[1] == pytest.approx(expected[1])
    frame.iloc[0, 0] = np.nan
    options = {"nan_policy": "omit", "maxfev": 50}
    popt, _ = curve_fit(lambda rows, a, b: a * rows["t"] + b, frame, frame.y, **options)
    assert popt == pytest.approx(linear_fit(DESIGN[1:], LINE_Y[1:])[0])


def test_parameters_are_counted_from_any_signature():
    class Holder:
        def model(self, t, slope, offset=0.0, *, unused=None):
            return line(t, slope, offset)

    assert len(curve_fit(Holder().model, T, LINE_Y)[0]) == 2
    assert len(curve_fit(functools.partial(line, offset=1), T, LINE_Y)[0]) == 1
    assert len(curve_fit(lambda t, *p: np.polyval(p, t), T, LINE_Y, [0, 0, 0])[0]) == 3


def test_a_model_may_raise_far_from_its_guess():
    def model(t, rate, offset):
        return [math.exp(rate * one) + math.log(offset - 1) for one in t]

    for p0 in [0.1, 5], None:
        assert curve_fit(model, T, model(T, 0.2, 3), p0)[0] == pytest.approx([0.2, 3])
    with pytest.raises(ValueError, match=r"math domain|positive"):
        curve_fit(model, T, Y, [1, 1])


def test_a_broken_model_and_an_error_of_the_users_own_come_through():
    class Enough(Exception):
        pass

    def impatient(t, slope):
        if slope != 1:
            raise Enough
        return t

    with pytest.raises(Enough):
        curve_fit(impatient, T, Y)
    with pytest.raises(IndexError):
        curve_fit(lambda t, a: t[99] * a, T, Y)
    with pytest.raises(ValueError, match=r"shape \(40, 1\)"):
        curve_fit(lambda t, a: a * t[:, np.newaxis], T, Y, [1])
    with pytest.raises(RuntimeError, match="Optimal parameters not found"):
        curve_fit(lambda t, a: t * np.nan, T, Y)


def test_maxfev_is_a_cap_and_not_a_goal():
    def count(**options):
        return curve_fit(wave, T, Y + 0.1, TRUTH, full_output=True, **options)[2]["nfev"]

    assert count(maxfev=10**9) == count(maxfev=0) == count() > 100
    assert count(maxfev=60) < 60 + 3 * 12 + 2
    for method in "lm", "trf":
        words = "Optimal parameters not found: Number of calls to function has reached maxfev = 1."
        with pytest.raises(RuntimeError, match=words):
            curve_fit(wave, T, Y, maxfev=1, method=method)


def test_what_the_data_do_not_determine_has_no_variance():
    def model(t, a, b, offset):
        return (a + b) * t + offset

    with pytest.warns(
        optimize.OptimizeWarning, match=r"could not be estimated.*\[0, 1\]"
    ) as caught:
        assert np.isinf(curve_fit(model, T, LINE_Y)[1]).all()
    assert caught[0].filename == __file__
    with pytest.warns(optimize.OptimizeWarning):
        variances = np.diag(curve_fit(model, T, LINE_Y, method="trf")[1])
    assert variances == pytest.approx(
        [np.inf, np.inf, linear_fit(DESIGN, LINE_Y)[1][1, 1] * 38 / 37]
    )


def test_as_many_parameters_as_data():
    with pytest.warns(optimize.OptimizeWarning):
        assert np.isinf(curve_fit(line, [0, 1], [1, 3])[1]).all()
    popt, pcov = curve_fit(line, [0, 1], [1, 3], absolute_sigma=True)
    assert (popt, pcov.ravel()) == (pytest.approx([2, 1]), pytest.approx([2, -1, -1, 1]))


def test_a_loss_and_a_callback_of_the_users_own():
    def soft(z):
        return np.array([2 * (np.sqrt(1 + z) - 1), (1 + z) ** -0.5, -0.5 * (1 + z) ** -1.5])

    def stop(intermediate_result):
        assert intermediate_result.cost > 0
        raise StopIteration

    fit, seen = functools.partial(curve_fit, line, T, LINE_Y, method="trf", f_scale=0.1), []
    assert fit(loss=soft, callback=seen.append)[0] == pytest.approx(fit(loss="soft_l1")[0], 1e-5)
    assert seen[-1].shape == (2,)
    with pytest.raises(RuntimeError, match="callback"):
        fit(callback=stop)


BAD = [
    ({"f": lambda *given: 0}, ValueError, "number of fit parameters"),
    ({"f": None}, TypeError, "callable"),
    ({"ydata": []}, ValueError, "empty"),
    ({"ydata": Y * np.inf}, ValueError, "ydata must not contain"),
    ({"ydata": Y * 1j}, TypeError, "real"),
    ({"xdata": T * np.nan, "nan_policy": "raise"}, ValueError, "contains nan"),
    ({"xdata": T * np.nan, "nan_policy": "omit"}, ValueError, "all of it is NaN"),
    ({"nan_policy": "skip"}, ValueError, "nan_policy"),
    ({"xdata": T[:2], "ydata": Y[:2]}, TypeError, "3 parameters to 2"),
    ({"sigma": SIGMA[1:]}, ValueError, "sigma has shape"),
    ({"sigma": 0 * SIGMA}, ValueError, "zeros"),
    ({"sigma": -CORRELATED}, ValueError, "positive definite"),
    ({"p0": [1, np.nan, 1]}, ValueError, "finite"),
    ({"p0": [1, 9, 1], "bounds": (0, 5)}, ValueError, r"outside.*\[1\]"),
    ({"bounds": [(0, 1)] * 3}, ValueError, "lows, highs"),
    ({"bounds": ([0, 0], 1)}, ValueError, "lows, highs"),
    ({"bounds": (1, 1)}, ValueError, "strictly"),
    ({"bounds": (0, 9), "method": "lm"}, ValueError, "no bounds"),
    ({"method": "newton"}, ValueError, "method"),
    ({"jac": "5-point"}, ValueError, "jac"),
    ({"args": (1,)}, ValueError, "args"),
    ({"kwargs": {"a": 1}, "method": "trf"}, TypeError, "kwargs must be empty"),
    ({"ydata": np.ma.masked_all(len(T))}, ValueError, "NaN or masked"),
    ({"loss": "huber"}, TypeError, "loss"),
    ({"maxfev": -1}, ValueError, "maxfev"),
]


@pytest.mark.parametrize(("options", "error", "words"), BAD, ids=[row[2] for row in BAD])
def test_bad_input_is_refused_before_any_call(options, error, words):
    call = {"f": lambda t, a, b, c: pytest.fail("called"), "xdata": T, "ydata": Y}
    with pytest.raises(error, match=words):
        curve_fit(**call | options)


def test_it_runs_without_scipy():
    code = """
import warnings
sys.modules["scipy"] = sys.modules["scipy.optimize"] = None
from dptcfa.compat import curve_fit
with warnings.catch_warnings(record=True) as caught:
    print(curve_fit(lambda t, a: a * t, [2], [6])[0].round(9), caught[0].category.__name__)
"""
    assert output_of(code) == "[3.] UserWarning\n"

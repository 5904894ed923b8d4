"""The forms that the arguments of `fit_many` may take, and the errors for those they may not."""

import pickle

import numpy as np
import pytest
from stacks import PEAK_BOX, X, bits, draw, fit_all, peak

import dptcfa

TRUTHS, DATA = draw(24)
NAMED = dict(zip(["height", "centre", "width", "floor"], PEAK_BOX, strict=True))


def test_the_results_have_the_leading_shape_of_the_data():
    flat, cube = fit_all(DATA), fit_all(DATA.reshape(2, 3, 4, -1))
    assert cube.fun.shape == cube.status.shape == cube.success.shape == (2, 3, 4)
    assert (cube.x.shape, cube.covariance.shape) == ((2, 3, 4, 4), (2, 3, 4, 4, 4))
    assert bits(cube) == bits(flat)
    single = fit_all(DATA[0].tolist())
    assert (single.x.shape, single.success.shape, bool(single.success)) == ((4,), (), True)


def test_neither_the_type_nor_the_layout_of_the_data_matters(tmp_path):
    whole = np.rint(DATA * 100)
    np.save(tmp_path / "data.npy", whole.astype(">f4"))
    mapped = np.load(tmp_path / "data.npy", mmap_mode="r")
    forms = whole.astype(np.int16), np.asfortranarray(whole), np.repeat(whole, 2, 1)[:, ::2], mapped
    assert [bits(fit_all(form)) for form in forms] == [bits(fit_all(whole))] * 4


def test_sigma_broadcasts_and_is_relative():
    sigma, plain = np.linspace(1, 2, 24)[:, None], fit_all(DATA)
    fits = fit_all(DATA, sigma=sigma)
    assert bits(fits) == bits(fit_all(DATA, sigma=sigma * np.ones(len(X))))
    np.testing.assert_allclose(fits.fun, plain.fun / sigma[:, 0] ** 2, rtol=1e-4)
    np.testing.assert_allclose(fits.stderr, plain.stderr, rtol=0.01)


def test_bounds_and_guesses_may_be_named():
    guesses = {"centre": TRUTHS[:, 1], "width": 1, "height": 3, "floor": 0}
    fits = fit_all(DATA, bounds=NAMED, x0=guesses)
    as_array = np.column_stack(np.broadcast_arrays(*(guesses[name] for name in NAMED)))
    assert fits.names == tuple(NAMED)
    assert bits(fits) == bits(fit_all(DATA, x0=as_array))


def test_the_seed_of_a_result_repeats_it():
    fits = fit_all(DATA, rng=None)
    assert bits(fit_all(DATA, rng=fits.seed)) == bits(fits)


def test_a_result_prints_its_statuses_and_pickles_by_public_names():
    fits = fit_all(np.vstack([DATA, np.nan * X]))
    assert "24 CONVERGED, 1 NO_DATA" in repr(fits)
    stored = pickle.dumps((fits, dptcfa.FitStatus.DOUBTFUL))
    assert b"_api" not in stored
    assert bits(pickle.loads(stored)[0]) == bits(fits)


def test_a_model_may_change_its_argument():
    def model(p, x):
        predictions = peak(p, x)
        p[:] = np.nan
        return predictions

    for vectorized in False, True:
        changing, plain = (fit_all(DATA, one, vectorized=vectorized) for one in (model, peak))
        assert bits(changing) == bits(plain)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"data": DATA.T}, ValueError, "returned 60 predictions, but each data set has 24"),
        ({"data": DATA[:, 1:], "vectorized": False}, ValueError, "60 predictions, .* has 59"),
        ({"data": [[1, 2], [3]]}, ValueError, "pad shorter data sets with NaN"),
        ({"data": DATA + 0j}, TypeError, "real numbers"),
        ({"data": 3}, ValueError, r"shape \(..., M\)"),
        ({"model": lambda p, x: peak(p, x).T}, ValueError, r"must return shape \(M, S\)"),
        ({"model": None}, TypeError, "model must be"),
        ({"sigma": np.ones(24)}, ValueError, r"sigma\[..., np.newaxis\]"),
        ({"sigma": X}, ValueError, r"sigma\[0, 0\] is 0.0, but must be positive"),
        ({"sigma": 1, "loss": "poisson"}, ValueError, "takes no sigma"),
        ({"loss": "poisson"}, ValueError, r"data\[\d+, \d+\] is -.*needs counts"),
        ({"loss": "poison"}, ValueError, "poisson"),
        ({"x0": TRUTHS[1:]}, ValueError, r"x0 has shape \(23, 4\)"),
        ({"x0": -TRUTHS}, ValueError, r"x0\[0, 0\] is -.*outside its bounds"),
        ({"bounds": [(1, 1)] * 4}, ValueError, "fix every parameter"),
        ({"workers": map}, TypeError, "workers must be a count"),
        ({"max_evals": 9}, TypeError, "max_evals"),
    ],
)
def test_bad_input_is_named(options, error, words):
    with pytest.raises(error, match=words):
        fit_all(**{"data": DATA} | options)

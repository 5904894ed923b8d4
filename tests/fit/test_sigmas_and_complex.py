"""`absolute_sigma`, and residuals that are complex."""

import numpy as np
import pytest
from models import TRUTH, WAVE_BOX, T, Y, bits, noise, wave, wave_residuals

import dptcfa

W = np.geomspace(1, 1e4, 20)
Z = 20 + 250 / (1 + 2e-2j * W) + noise(3, 1, 20) + 1j * noise(3, 2, 20)
CIRCUIT = [(0, 100), (0, 1000), (1e-4, 1)]


def impedance(p, w=W, z=Z):
    return p[0] + p[1] / (1 + 1j * w * p[2]) - z


def in_parts(p):
    return np.column_stack([impedance(p).real, impedance(p).imag])


@pytest.mark.parametrize("sigma", [0.05, 5])
def test_absolute_sigma_is_curve_fits(sigma):
    curve_fit = pytest.importorskip("scipy.optimize").curve_fit
    expected = curve_fit(lambda _, *p: wave(p), T, Y, TRUTH, np.full(40, sigma), True)[1]
    fit = dptcfa.fit(lambda p: wave_residuals(p) / sigma, WAVE_BOX, absolute_sigma=True, rng=0)
    assert fit.covariance == pytest.approx(expected, rel=1e-3)
    assert "too narrow" not in fit.message


def test_sigmas_that_are_too_small_get_a_remark():
    fit = dptcfa.fit(lambda p: wave_residuals(p) / 0.02, WAVE_BOX, absolute_sigma=True, rng=0)
    assert f"is {fit.fun / 37:.3g} times the degrees of freedom" in fit.message


def test_absolute_sigmas_need_no_freedom():
    options = {"absolute_sigma": True, "confidence": 0.95, "rng": 0}
    fit = dptcfa.fit(lambda p: (p - [1, 2]) / [0.1, 3], [(None, None)] * 2, **options)
    assert fit.stderr == pytest.approx([0.1, 3])
    assert fit.intervals[:, 1] - fit.x == pytest.approx(1.959964 * fit.stderr, rel=1e-4)
    assert "no error bars" not in fit.message


def test_the_sandwich_needs_no_sigmas():
    options = {"loss": "soft_l1", "f_scale": 0.05, "rng": 0}
    absolute = dptcfa.fit(wave_residuals, WAVE_BOX, absolute_sigma=True, **options)
    assert bits(absolute) == bits(dptcfa.fit(wave_residuals, WAVE_BOX, **options))


@pytest.mark.parametrize(
    ("residuals", "options"),
    [
        (impedance, {}),
        (lambda p: impedance(p).tolist(), {}),
        (lambda p: np.asfortranarray(impedance(p).reshape(4, 5)), {}),
        (lambda columns: np.transpose([impedance(p) for p in columns.T]), {"vectorized": True}),
        (impedance, {"workers": map}),
    ],
)
def test_complex_residuals_are_their_parts(residuals, options):
    fit = dptcfa.fit(residuals, CIRCUIT, rng=0, **options)
    assert bits(fit) == bits(dptcfa.fit(in_parts, CIRCUIT, rng=0))
    assert fit.dof == 37
    assert fit.residuals.view(complex) == pytest.approx(impedance(fit.x))


def test_complex_residuals_from_numba():
    compiled = pytest.importorskip("numba").njit(impedance)
    fit = dptcfa.fit(compiled, CIRCUIT, args=(W, Z), rng=0)
    assert fit.residuals.view(complex) == pytest.approx(impedance(fit.x))
    assert fit.stderr == pytest.approx(dptcfa.fit(in_parts, CIRCUIT, rng=0).stderr, rel=1e-3)


def test_a_complex_jacobian():
    def jac(p):
        factor = 1 / (1 + 1j * W * p[2])
        return np.column_stack([np.ones(20), factor, -1j * W * p[1] * factor**2])

    fit, expected = dptcfa.fit(impedance, CIRCUIT, jac=jac, rng=0), dptcfa.fit(in_parts, CIRCUIT)
    assert fit.stderr == pytest.approx(expected.stderr, rel=1e-3)
    one = dptcfa.fit(lambda p: p[0] * Z - 2 * Z - 1, [(0, 9)], jac=lambda p: Z, rng=0)
    assert one.x[0] == pytest.approx(2 + Z.real.sum() / (np.abs(Z) ** 2).sum())


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_masked_complex_datum_is_left_out(vectorized):
    z = np.ma.array(Z, mask=np.arange(20) == 3)
    w, z = (W[:, None], z[:, None]) if vectorized else (W, z)
    fit = dptcfa.fit(impedance, CIRCUIT, args=(w, z), vectorized=vectorized, rng=0)
    expected = dptcfa.fit(lambda p: np.delete(impedance(p), 3), CIRCUIT, rng=0)
    assert (fit.dof, fit.fun) == (35, pytest.approx(expected.fun))


def test_residuals_that_are_complex_only_at_times_are_refused():
    with pytest.raises(ValueError, match="complex one counts as two"):
        dptcfa.fit(lambda p: np.emath.sqrt(p[0]) - T, [(-9, 9)], x0=[[4], [-4]])

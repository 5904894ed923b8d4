"""fit_many with no guess, beside its peers with a guess for each data set.

    python benchmarks/many.py peers    # needs xarray and optimistix too
    python benchmarks/many.py models   # numba, NumPy, JAX and plain Python
    python benchmarks/many.py scale    # threads, time and memory
    python benchmarks/many.py mri      # needs dipy

The stacks took no part in tuning. The peers' guesses are the usual ones, such as the place of the
maximum or the peak of a Fourier transform, and take no time. A fit is solved if its sum is within
1e-4 of that of SciPy's from the truth. Compiling is not timed, and all have one core.
"""

import argparse
import contextlib
import functools
import os
import tracemalloc
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np
from scipy import optimize
from timing import best_seconds, row

import dptcfa

COUNT, CHECKED = 10_000, 1000


class Stack(NamedTuple):
    model: Callable  # of the array library, to model(p, x)
    x: np.ndarray
    ranges: list  # of the true parameters
    bounds: list
    noise: float
    guess: Callable  # of x and the data, to the parameters' columns


def relaxation_guess(x, y):
    height = y[:, 0] - y[:, -1]
    area = np.trapezoid(y - y[:, -1:], x)
    return height, np.clip(area / height, 5, 200), y[:, -1]


def line_guess(x, y):
    slope = (y[:, -5:].mean(1) - y[:, :5].mean(1)) / np.ptp(x)
    flat = y - slope[:, None] * x
    floor = np.median(flat, 1)
    return flat.max(1) - floor, x[flat.argmax(1)], 0.3, 0.5, floor, slope


def edge_guess(x, y):
    low, high = y[:, :4].mean(1), y[:, -4:].mean(1)
    middle = (low + high) / 2
    return (high - low) / 2, x[np.minimum((y < middle[:, None]).sum(1), len(x) - 1)], 0.5, middle


def ellipse_guess(x, y):
    return np.ptp(y, axis=1), *x[:, y.argmax(1)], 1.3, 1.3, y.min(1)


def ringing_guess(x, y):
    spectrum = np.abs(np.fft.rfft(y - y.mean(1)[:, None], 1024))
    rate = 2 * np.pi * np.fft.rfftfreq(1024, x[1])[spectrum.argmax(1)]
    return np.ptp(y, axis=1) / 2, 5, rate, y.mean(1)


def doublet_guess(x, y):
    first = x[y.argmax(1)]
    rest = y - y.max(1)[:, None] / (1 + ((x - first[:, None]) / 0.25) ** 2)
    return y.max(1), first, 0.25, rest.max(1), x[rest.argmax(1)], 0.25


def uptake_guess(x, y):
    peak = x[y.argmax(1)]
    return 1.5 * y.max(1), 2.5 / peak, 0.25 / peak


OPEN, POSITIVE = (None, None), (0, None)
STACKS = {
    "Relaxation": Stack(
        lambda xp: lambda p, x: p[0] * xp.exp(-x / p[1]) + p[2],
        np.linspace(8, 256, 32),
        [(20, 2000), (20, 120), (0, 10)],
        [POSITIVE, (1, 2000), OPEN],
        1,
        relaxation_guess,
    ),
    "Pseudo-Voigt line": Stack(
        lambda xp: (
            lambda p, x: (
                p[0] * p[3] / (1 + ((x - p[1]) / p[2]) ** 2)
                + p[0] * (1 - p[3]) * xp.exp(-0.693 * ((x - p[1]) / p[2]) ** 2)
                + (p[4] + p[5] * x)
            )
        ),
        np.linspace(0, 10, 120),
        [(2, 10), (1.5, 8.5), (0.15, 0.6), (0.3, 0.7), (0, 2), (-0.2, 0.2)],
        [POSITIVE, (0, 10), (0.02, 3), (-1, 2), OPEN, OPEN],
        0.05,
        line_guess,
    ),
    "Edge": Stack(
        lambda xp: lambda p, x: p[0] * xp.tanh((x - p[1]) / p[2]) + p[3],
        np.linspace(0, 10, 60),
        [(1, 5), (2, 8), (0.2, 1), (-3, 3)],
        [OPEN, (0, 10), (0.02, 5), OPEN],
        0.1,
        edge_guess,
    ),
    "Elliptical spot": Stack(
        lambda xp: (
            lambda p, x: (
                p[0] * xp.exp(-(((x[0] - p[1]) / p[3]) ** 2 + ((x[1] - p[2]) / p[4]) ** 2) / 2)
                + p[5]
            )
        ),
        np.indices((9, 9)).reshape(2, -1).astype(float),
        [(80, 400), (3, 5), (3, 5), (0.9, 1.8), (0.9, 1.8), (10, 30)],
        [POSITIVE, (0, 8), (0, 8), (0.3, 5), (0.3, 5), OPEN],
        6,
        ellipse_guess,
    ),
    "Ringing": Stack(
        lambda xp: lambda p, x: p[0] * xp.exp(-((x / p[1]) ** 2)) * xp.cos(p[2] * x) + p[3],
        np.linspace(0, 10, 100),
        [(0.2, 0.5), (3, 8), (1.5, 15), (0.4, 0.6)],
        [(0, 1), (0.5, 50), (0, 25), (0, 1)],
        0.03,
        ringing_guess,
    ),
    "Overlapping doublet": Stack(
        lambda xp: (
            lambda p, x: (
                p[0] / (1 + ((x - p[1]) / p[2]) ** 2) + p[3] / (1 + ((x - p[4]) / p[5]) ** 2)
            )
        ),
        np.linspace(0, 10, 150),
        [(1, 4), (3, 4.8), (0.15, 0.4), (1, 4), (5.2, 7), (0.15, 0.4)],
        [POSITIVE, (0, 10), (0.03, 3)] * 2,
        0.05,
        doublet_guess,
    ),
    "Uptake": Stack(
        lambda xp: lambda p, x: p[0] * (xp.exp(-p[2] * x) - xp.exp(-p[1] * x)),
        np.geomspace(0.1, 24, 20),
        [(5, 50), (1, 4), (0.05, 0.3)],
        [POSITIVE] * 3,
        0.2,
        uptake_guess,
    ),
}


def draw(stack, count=COUNT):
    rng = np.random.default_rng(1)
    truths = rng.uniform(*np.transpose(stack.ranges), (count, len(stack.ranges)))
    clean = stack.model(np)(truths.T, stack.x[..., None]).T
    return truths, np.ascontiguousarray(clean + rng.normal(0, stack.noise, clean.shape))


@contextlib.contextmanager
def one_core():
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    yield
    os.sched_setaffinity(0, cores)


def scipy_loop(model, x, data, guesses):
    """`leastsq` is the quickest of SciPy's fits."""

    def solve(y, guess):
        return optimize.leastsq(lambda p: model(p, x) - y, guess)[0]

    return np.array(list(map(solve, data, guesses)))


def xarray_fit(model, x, data, guesses):
    import xarray

    names = [f"p{j}" for j in range(guesses.shape[1])]
    cube = xarray.DataArray(data, dims=("set", "row"), coords={"row": np.arange(data.shape[1])})
    p0 = {
        name: xarray.DataArray(one, dims="set") for name, one in zip(names, guesses.T, strict=True)
    }
    fits = cube.curvefit(
        "row", lambda _, *p: model(p, x), p0=p0, param_names=names, errors="ignore"
    )
    return fits.curvefit_coefficients.values


def optimistix_fit(stack):
    """Under vmap a batch waits for its slowest fit, so small batches and few steps are quickest."""
    import jax
    import optimistix

    jax.config.update("jax_enable_x64", True)
    model, solver = stack.model(jax.numpy), optimistix.LevenbergMarquardt(1e-5, 1e-5)

    def one(y, guess):
        def residuals(p, y):
            return model(p, stack.x) - y

        return optimistix.least_squares(
            residuals, solver, guess, y, max_steps=50, throw=False
        ).value

    solve = jax.jit(lambda *both: jax.lax.map(lambda pair: one(*pair), both, batch_size=50))
    return lambda data, guesses: np.asarray(solve(data, guesses))


def race(calls):
    """Return each call's seconds for a fit, and what it found."""
    found = {name: call() for name, call in calls.items()}
    jobs = {name: lambda _, call=call: len(call()) for name, call in calls.items()}
    return best_seconds(jobs), found


def ours(model, data, stack, **options):
    x = stack.x[..., None] if options.get("vectorized") else stack.x
    return dptcfa.fit_many(model, data, stack.bounds, args=(x,), rng=0, **options).x


def peers():
    names = "dptcfa", "SciPy from the truth", "SciPy", "xarray", "optimistix"
    row("Stack", "Our µs", *names[1:], *(f"{name}, solved" for name in names))
    ratios = []
    for name, stack in STACKS.items():
        (truths, data), model, x = draw(stack), stack.model(np), stack.x
        some = data[:CHECKED]
        guesses = np.column_stack(np.broadcast_arrays(*stack.guess(x, some)))
        calls = [
            functools.partial(ours, numba.njit(model), data, stack),
            functools.partial(scipy_loop, model, x, some, truths),
            functools.partial(scipy_loop, model, x, some, guesses),
            functools.partial(xarray_fit, model, x, some, guesses),
            functools.partial(optimistix_fit(stack), some, guesses),
        ]
        seconds, found = race(dict(zip(names, calls, strict=True)))
        sums = [((model(p[:CHECKED].T, x[..., None]).T - some) ** 2).sum(1) for p in found.values()]
        own, *others = seconds.values()
        ratios.append(np.array(others) / own)
        solved = (f"{np.mean(one <= (1 + 1e-4) * sums[1]):.1%}" for one in sums)
        row(name, f"{own * 1e6:.0f}", *ratios[-1].round(1), *solved)
    row("Geometric mean", "", *np.exp(np.log(ratios).mean(0)).round(1))


def models():
    import jax

    row("Stack", "numba", "NumPy, vectorized", "JAX, vectorized", "Python", "Python, 500 data sets")
    ratios = []
    for name, stack in STACKS.items():
        (truths, data), model = draw(stack), stack.model(np)
        calls = [
            functools.partial(scipy_loop, model, stack.x, data[:CHECKED], truths),
            functools.partial(ours, numba.njit(model), data, stack),
            functools.partial(ours, model, data, stack, vectorized=True),
            functools.partial(ours, jax.jit(stack.model(jax.numpy)), data, stack, vectorized=True),
            functools.partial(ours, model, data, stack),
            functools.partial(ours, model, data[:500], stack),
        ]
        peer, *own = race(dict(enumerate(calls)))[0].values()
        ratios.append(peer / np.array(own))
        row(name, *ratios[-1].round(1))
    row("Geometric mean", *np.exp(np.log(ratios).mean(0)).round(1))


def scale():
    stack = STACKS["Edge"]
    model, data = numba.njit(stack.model(np)), draw(stack, 1_000_000)[1].astype(np.float32)
    ours(model, data[:8], stack)
    row("Data sets", "µs for each", "Two threads over one", "MB beyond the input and the output")
    for count in 10_000, 100_000, 1_000_000:
        call = functools.partial(ours, model, data[:count], stack)
        seconds, found = race({n: functools.partial(call, workers=n) for n in (1, 2)})
        assert np.array_equal(found[1], found[2])
        tracemalloc.start()
        kept = dptcfa.fit_many(model, data[:count], stack.bounds, args=(stack.x,), rng=0)
        output, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        speedup, extra = seconds[1] / seconds[2], (peak - output) / 1e6
        row(f"{kept.fun.size:,}", f"{seconds[1] * 1e6:.1f}", f"{speedup:.2f}", f"{extra:.1f}")


def tensor(p, b):
    xx, yy, zz, xy, xz, yz = b
    return p[0] * np.exp(p[1] * xx + p[2] * yy + p[3] * zz + p[4] * xy + p[5] * xz + p[6] * yz)


def mri():
    """Diffusion tensors with no bounds. SciPy starts from the usual fit to the logarithms."""
    from dipy.core.gradients import gradient_table
    from dipy.data import get_fnames
    from dipy.io import read_bvals_bvecs
    from dipy.io.image import load_nifti
    from dipy.reconst.dti import TensorModel

    compiled = numba.njit(tensor)
    row("Volume", "Voxels", "Our ms", "SciPy", "dipy's NLLS", "Solved", "Success")
    for name in "small_64D", "small_101D", "small_25":
        image, *tables = map(str, get_fnames(name=name))
        volume, (values, vectors) = load_nifti(image)[0], read_bvals_bvecs(*tables)
        g, data = np.nan_to_num(vectors), volume.reshape(-1, volume.shape[-1])
        pairs = (0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)
        b = np.array([-values * g[:, i] * g[:, j] * (1 + (i != j)) for i, j in pairs])
        logs = np.log(np.maximum(data, 1.0))
        guesses = logs @ np.linalg.pinv(np.vstack([np.ones(len(values)), b]))
        guesses[:, 0] = np.exp(guesses[:, 0])
        call = functools.partial(dptcfa.fit_many, compiled, data, [OPEN] * 7, args=(b,), rng=0)
        own_tool = TensorModel(gradient_table(values, bvecs=g), fit_method="NLLS")
        calls = [
            lambda call=call: call().x,
            functools.partial(scipy_loop, tensor, b, data, guesses),
            lambda tool=own_tool, data=data: tool.fit(data).evals,
        ]
        seconds, found = race(dict(enumerate(calls)))
        fits, least = call(), ((tensor(found[1].T, b[..., None]).T - data) ** 2).sum(1)
        shares = np.mean(fits.fun <= (1 + 1e-4) * least), fits.success.mean()
        ratios = (f"{seconds[k] / seconds[0]:.1f}" for k in (1, 2))
        milliseconds = f"{seconds[0] * len(data) * 1e3:.0f}"
        row(name, len(data), milliseconds, *ratios, *(f"{share:.1%}" for share in shares))


if __name__ == "__main__":
    sections = {section.__name__: section for section in (peers, models, scale, mri)}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("section", choices=sections)
    section = parser.parse_args().section
    warnings.simplefilter("ignore")
    with contextlib.nullcontext() if section == "scale" else one_core():
        sections[section]()

"""How often a curve fit reaches its least residual, beside SciPy's differential_evolution.

    python benchmarks/fits.py
    python benchmarks/fits.py --data fits.json --loose

A run succeeds if it comes within a relative 1e-6 in 10,000 x D evaluations. Without `--data` the
fits are sums of peaks, sines and decays, drawn anew for each run. The file, which is trusted as
code, maps names to a `model` expression in b and x, `bounds`, `x`, `y` and `certified_rss`; the
published figures use six of NIST's Statistical Reference Datasets.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from scipy.optimize import differential_evolution, least_squares

import dptcfa

X = np.linspace(0, 10, 64)
LOOSE_REACH = 1e6


def peak(height, centre, width, x):
    return height * np.exp(-0.5 * ((x - centre) / width) ** 2)


def sine(height, period, phase, x):
    return height * np.sin(2 * np.pi * x / period + phase)


def decay(height, rate, x):
    return height * np.exp(-rate * x)


# A term, its parameters' bounds, and the ranges from which the true ones are drawn.
PEAK = peak, [(0, 10), (0, 10), (0.02, 5)], [(0.5, 5), (1, 9), (0.15, 0.8)]
SINE = sine, [(0, 10), (0.4, 10), (0, 2 * np.pi)], [(0.7, 3), (0.5, 5), (0.3, 6)]
DECAY = decay, [(0, 20), (0, 30)], [(0.5, 3), (0.1, 4)]
SUMS = {
    "2 peaks": (PEAK, 2),
    "3 peaks": (PEAK, 3),
    "2 sines": (SINE, 2),
    "3 sines": (SINE, 3),
    "2 decays": (DECAY, 2),
}


def drawn_fit(kind, n_terms, seed):
    """Return residuals, bounds, and the least sum of squares near the true parameters."""
    term, bounds, ranges = kind
    generator = np.random.default_rng(seed)
    truth = generator.uniform(*np.transpose(ranges * n_terms))

    def model(b):
        return sum(term(*parameters, X) for parameters in b.reshape(n_terms, -1).tolist())

    y = model(truth) + generator.normal(0, 0.03, len(X))
    bounds = bounds * n_terms
    exact = {"xtol": 1e-14, "ftol": 1e-14, "bounds": np.transpose(bounds)}
    least = 2 * least_squares(lambda b: model(b) - y, truth, **exact).cost
    return lambda b: model(b) - y, bounds, least


def stored_fit(fit):
    x, y, model = np.array(fit["x"]), np.array(fit["y"]), compile(fit["model"], "model", "eval")
    return (
        lambda b: eval(model, {"exp": np.exp, "b": b, "x": x}) - y,
        fit["bounds"],
        fit["certified_rss"],
    )


def make_fit(fit, is_loose, seed):
    """A loose fit is for one who knows only each parameter's sign."""
    residuals, bounds, least = stored_fit(fit) if isinstance(fit, dict) else drawn_fit(*fit, seed)
    if is_loose:
        bounds = [(-LOOSE_REACH * (low < 0), LOOSE_REACH * (high > 0)) for low, high in bounds]
    return residuals, bounds, least


def costs(residuals, bounds, least, seed):
    """Return our evaluations and SciPy's to the target; infinity for a miss."""
    target, budget = least * (1 + 1e-6), 10_000 * len(bounds)

    def rss(b):
        errors = residuals(b)
        return np.nan_to_num(errors @ errors, nan=np.inf, posinf=np.inf)

    with np.errstate(all="ignore"):
        ours = dptcfa.minimize(rss, bounds, target=target, max_evals=budget, rng=seed)
        theirs = differential_evolution(
            rss,
            bounds,
            maxiter=budget // (15 * len(bounds)) - 1,
            tol=1e-9,
            rng=seed,
            callback=lambda intermediate_result: intermediate_result.fun <= target,
        )
    return [result.nfev if result.fun <= target else np.inf for result in (ours, theirs)]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--loose", action="store_true", help="bounds of 0 and 1e6")
    arguments = parser.parse_args()
    fits = json.loads(arguments.data.read_text()) if arguments.data else SUMS
    print("| Fit | dptcfa: solved | median evaluations | SciPy: solved | median evaluations |")
    for name, fit in fits.items():
        runs = [
            costs(*make_fit(fit, arguments.loose, seed), seed) for seed in range(arguments.runs)
        ]
        cells = [
            f"{np.isfinite(each).sum()} | {np.median(each):,.0f}".replace("inf", "-")
            for each in np.transpose(runs)
        ]
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()

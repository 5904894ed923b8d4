"""What a curve fit costs without a starting guess, beside SciPy and lmfit.

    python benchmarks/fits.py
    python benchmarks/fits.py --data fits.json --loose
    python benchmarks/fits.py --ablation
    python benchmarks/fits.py --endings
    python benchmarks/fits.py --asynchronous

A run solves a fit if it comes within a relative 1e-6 of the least sum of squares in 3,000 x D
evaluations. Without `--data` the fits are sums of peaks, sines and decays, drawn anew for each run.
The file, which is trusted as code, maps names to a `model` expression in b, x and NumPy's names,
`bounds`, `x`, `y` and `certified_rss`. The published figures use NIST's Statistical Reference
Datasets.
"""

import argparse
import contextlib
import functools
import json
import time
import warnings
from concurrent.futures import Future
from pathlib import Path

import numpy as np
from scipy.optimize import differential_evolution, least_squares

import dptcfa
from dptcfa.methods.adaptive.parts.table import ROWS
from dptcfa.methods.adaptive.settings import Variant
from dptcfa.methods.adaptive.tuning import Tuning

EVALS_PER_PARAMETER = 3000
TOLERANCE = 1e-6
X = np.linspace(0, 10, 64)
LOOSE_REACH = 1e6


def peak(height, centre, width, x):
    return height * np.exp(-0.5 * ((x - centre) / width) ** 2)


def sine(height, period, phase, x):
    return height * np.sin(2 * np.pi * x / period + phase)


def decay(height, rate, x):
    return height * np.exp(-rate * x)


def rounded_peak(*given):
    return peak(*given).round(1)


# A term, its parameters' bounds, and the ranges from which the true ones are drawn.
PEAK = peak, [(0, 10), (0, 10), (0.02, 5)], [(0.5, 5), (1, 9), (0.15, 0.8)]
SINE = sine, [(0, 10), (0.4, 10), (0, 2 * np.pi)], [(0.7, 3), (0.5, 5), (0.3, 6)]
DECAY = decay, [(0, 20), (0, 30)], [(0.5, 3), (0.1, 4)]
ROUNDED = rounded_peak, *PEAK[1:]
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
        lambda b: eval(model, vars(np), {"b": b, "x": x}) - y,
        fit["bounds"],
        fit["certified_rss"],
    )


def make_fit(fit, is_loose, seed):
    """A loose fit is for one who knows only each parameter's sign."""
    residuals, bounds, least = stored_fit(fit) if isinstance(fit, dict) else drawn_fit(*fit, seed)
    if is_loose:
        bounds = [(-LOOSE_REACH * (low < 0), LOOSE_REACH * (high > 0)) for low, high in bounds]
    return residuals, bounds, least


def starts(bounds, seed):
    """Uniform points. Under loose bounds a local method does far better with any magnitude."""
    generator, (lows, highs) = np.random.default_rng(seed), np.transpose(bounds)
    while True:
        start = generator.uniform(lows, highs)
        if np.abs(bounds).max() == LOOSE_REACH:
            start = np.sign(start) * 10 ** generator.uniform(-3, 3, len(start))
        yield start


def sum_of_squares(residuals):
    def total(b):
        values = residuals(b)
        return value if (value := values @ values) < np.inf else np.inf

    return total


def run_fit(residuals, bounds, seed, **options):
    budget = (EVALS_PER_PARAMETER + 9) * len(bounds)
    dptcfa.fit(residuals, bounds, max_evals=budget, rng=seed, **options)


def run_minimize(residuals, bounds, seed):
    budget = EVALS_PER_PARAMETER * len(bounds)
    dptcfa.minimize(sum_of_squares(residuals), bounds, max_evals=budget, rng=seed)


def run_least_squares(residuals, bounds, seed):
    for start in starts(bounds, seed):
        with contextlib.suppress(ValueError):  # residuals that are not finite
            least_squares(residuals, start, bounds=np.transpose(bounds), x_scale="jac", gtol=1e-14)


def run_lmfit(residuals, bounds, seed):
    import lmfit

    parameters = lmfit.Parameters()
    for j, ends in enumerate(bounds):
        # Its change of variables does badly with a vast bound, and well with none.
        low, high = (np.inf * end if abs(end) == LOOSE_REACH else end for end in ends)
        parameters.add(f"b{j}", 0, min=low, max=high)
    for start in starts(bounds, seed):
        for parameter, value in zip(parameters.values(), start, strict=True):
            parameter.value = value
        with contextlib.suppress(ValueError):
            lmfit.minimize(
                lambda given: residuals(np.array(given)), parameters, max_nfev=200 * len(bounds)
            )


def run_evolution(residuals, bounds, seed):
    generator = np.random.default_rng(seed)
    while True:
        differential_evolution(sum_of_squares(residuals), bounds, tol=1e-9, rng=generator)


SOLVERS = {
    "dptcfa.fit": run_fit,
    "dptcfa.minimize": run_minimize,
    "least_squares": run_least_squares,
    "lmfit": run_lmfit,
    "differential_evolution": run_evolution,
}
ABLATIONS = {
    "Nothing": Variant(),
    "Solving for linear parameters": Variant(tuning=Tuning(seeks_linearity=False)),
    "Hops": Variant(tuning=Tuning(hop_chance=0)),
    "Starts by magnitude": Variant(tuning=Tuning(magnitude_chance=0, magnitude_chance_if_loose=0)),
    "The other parts": Variant(rows=[r for r in ROWS if r.part.is_for_fits or r.part.is_auxiliary]),
}


class Finished(BaseException):
    pass


def cost(solver, residuals, bounds, least, seed):
    """Return whether it was solved, the evaluations and the seconds. A miss costs the budget."""
    budget, n_calls, is_solved = EVALS_PER_PARAMETER * len(bounds), 0, False

    def metered(b):
        nonlocal n_calls, is_solved
        values, n_calls = residuals(b), n_calls + 1
        is_solved |= values @ values <= least * (1 + TOLERANCE)
        if is_solved or n_calls >= budget:
            raise Finished
        return values

    began = time.perf_counter()
    with contextlib.suppress(Finished):
        solver(metered, bounds, seed)
    return is_solved, n_calls, time.perf_counter() - began


def runs_of(fits, is_loose, n_runs):
    return [(*make_fit(fit, is_loose, seed), seed) for fit in fits for seed in range(n_runs)]


def summary(solver, runs):
    solved, *costs = np.transpose([cost(solver, *run) for run in runs])
    return solved, *np.exp(np.log(costs).mean(axis=1))


def compare(fits, arguments):
    print("| Solver | Solved | Evaluations | Relative seconds | Solved of each fit |")
    runs, ours = runs_of(fits, arguments.loose, arguments.runs), None
    for name, solver in SOLVERS.items():
        cost(solver, *runs[0])  # imports
        solved, evaluations, seconds = summary(solver, runs)
        ours, each = ours or seconds, solved.reshape(len(fits), -1).sum(axis=1).astype(int)
        cells = f"{each.sum()} of {len(runs)} | {evaluations:,.0f} | {seconds / ours:.1f} | {each}"
        print(f"| {name} | {cells} |", flush=True)


def ablate(fits, arguments):
    print(
        "| Without |",
        *[f"{kind}: solved | evaluations |" for kind in ("Tight", "Loose", "Rounded")],
    )
    for name, method in ABLATIONS.items():
        solver = functools.partial(run_fit, method=method)
        sets = [summary(solver, runs_of(fits, loose, arguments.runs)) for loose in (0, 1)]
        sets.append(summary(solver, runs_of([(ROUNDED, 1)], False, 2 * arguments.runs)))
        cells = [f"{solved.mean():.2f} | {evaluations:,.0f}" for solved, evaluations, _ in sets]
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


class EvenWorkers:
    """An executor whose workers all take the same time, so tasks end in the order of starting."""

    def __init__(self, count):
        self.max_workers = count

    def submit(self, function, *args):
        future = Future()
        future.set_result(function(*args))
        return future


def asynchronous(fits, arguments):
    print("| Workers | Solved | Evaluations, over a synchronous fit's |")
    runs = runs_of(fits, arguments.loose, arguments.runs)
    _, usual, _ = summary(run_fit, runs)
    for count in 1, 2, 4, 8, 32:
        solver = functools.partial(run_fit, asynchronous=True, workers=EvenWorkers(count))
        solved, evaluations, _ = summary(solver, runs)
        print(f"| {count} | {solved.mean():.2f} | {evaluations / usual:.2f} |", flush=True)


def endings(fits, arguments):
    print("| Bounds | Solved | Missed, and said only Converged | Evaluations / D |")
    for kind in "tight", "loose", "open":
        rows = []
        for residuals, bounds, least, seed in runs_of(fits, kind == "loose", arguments.runs):
            ends = [(None, None)] * len(bounds) if kind == "open" else bounds
            fit = dptcfa.fit(residuals, ends, rng=seed)
            is_solved = fit.fun <= least * (1 + TOLERANCE)
            has_no_doubt = fit.message.startswith("Converged") and "report()" not in fit.message
            rows.append((is_solved, has_no_doubt and not is_solved, fit.nfev / len(bounds)))
        solved, wrong, evaluations = np.transpose(rows)
        cells = f"{solved.sum():.0f} of {len(rows)} | {wrong.sum():.0f}"
        print(f"| {kind} | {cells} | {np.median(evaluations):,.0f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--loose", action="store_true", help="bounds of 0 and 1e6")
    modes = parser.add_mutually_exclusive_group()
    for flag, report, words in [
        ("--ablation", ablate, "leave out each part of fit"),
        ("--endings", endings, "let fit stop by itself"),
        ("--asynchronous", asynchronous, "compare asynchronous fits with the usual one"),
    ]:
        modes.add_argument(flag, dest="report", action="store_const", const=report, help=words)
    arguments = parser.parse_args()
    fits = json.loads(arguments.data.read_text()) if arguments.data else SUMS
    print(*fits, sep=", ")
    warnings.simplefilter("ignore")
    report = arguments.report or compare
    with np.errstate(all="ignore"):
        report(list(fits.values()), arguments)


if __name__ == "__main__":
    main()

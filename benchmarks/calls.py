"""What a whole call costs, from its start until it returns, with default options.

    python benchmarks/calls.py
    python benchmarks/calls.py --data fits.json

The curves took no part in tuning. Their noise is 2% of their range, and a *rough* model also lacks
a ripple of twice that. A good guess is off by about 5%, and a poor one by a factor of up to 4. With
`--data`, the fits are those of the file, which fits.py describes, and they need the `certified`
parameters too. Ratios are geometric means of ours over the peer's.
"""

import argparse
import contextlib
import json
import warnings
from pathlib import Path

import ioh
import lmfit
import numpy as np
from endings import MULTIMODAL, UNIMODAL
from scipy import optimize, special
from timing import best_seconds, row

import dptcfa
from dptcfa import compat

CURVES = [
    (lambda x, top, half: top * x / (half + x), (8, 1.5)),
    (lambda x, a, power, c: a * x**power + c, (2, 1.6, 5)),
    (lambda x, a, time, stretch: a * np.exp(-((x / time) ** stretch)), (5, 3, 1.7)),
    (lambda x, top, lag, rate: top * np.exp(-lag * np.exp(-rate * x)), (40, 6, 0.6)),
    (lambda x, a, at, width, c: a * special.erf((x - at) / width) + c, (3, 4.5, 1.2, 7)),
    (lambda x, a, at, w, m, c: a / (1 + ((x - at) / w) ** 2) + m * x + c, (9, 6, 0.5, 0.3, 2)),
    (lambda x, a, rate, k, c: a * np.exp(-k * x) * special.j0(rate * x) + c, (4, 2.5, 0.1, 1)),
    (lambda x, a, up, down: a * (np.exp(-down * x) - np.exp(-up * x)), (12, 2, 0.25)),
]


def drawn_cases(ripple, n_runs):
    for number, (model, truth) in enumerate(CURVES):
        for seed in range(n_runs):
            generator = np.random.default_rng([number, seed])
            x = np.linspace(0.05, 10, generator.choice([40, 80, 160]))
            y = model(x, *truth)
            errors = generator.normal(0, 0.02, len(x)) + ripple * np.cos(2.3 * x + seed)
            yield model, x, y + np.ptp(y) * errors, np.array(truth, float), generator


def stored_cases(path, n_runs):
    for fit in json.loads(path.read_text()).values():
        model = eval(f"lambda x, *b: {fit['model']}", vars(np))
        for seed in range(n_runs):
            arrays = (np.array(fit[name]) for name in ("x", "y", "certified"))
            yield model, *arrays, np.random.default_rng(seed)


def by_fit(model, x, y, guess):
    return dptcfa.fit(lambda p: model(x, *p) - y, [(None, None)] * len(guess), x0=guess, rng=0).x


def by_lmfit(model, x, y, guess):
    parameters = lmfit.create_params(**{f"b{j}": value for j, value in enumerate(guess)})
    return np.array(lmfit.minimize(lambda p: model(x, *np.array(p)) - y, parameters).params)


PAIRS = {
    "`compat.curve_fit`, SciPy's": [
        lambda *call: compat.curve_fit(*call)[0],
        lambda *call: optimize.curve_fit(*call)[0],
    ],
    "`fit`, lmfit": [by_fit, by_lmfit],
}


def measure(solve, model, x, y, guess, least):
    """Return whether it solved the fit, the model's calls and the seconds."""
    calls, found = [], guess

    def counted(*given):
        calls.append(0)
        return model(*given)

    def job(_, model=model):
        nonlocal found
        with contextlib.suppress(RuntimeError, ValueError):
            found = solve(model, x, y, guess)
        return 1

    job(0, counted)
    seconds = best_seconds({0: job}, 3 if len(calls) < 1000 else 1)[0]
    return np.square(model(x, *found) - y).sum() <= least * (1 + 1e-6), len(calls), seconds


def compare_fits(name, cases, is_poor):
    figures = []
    for model, x, y, truth, generator in cases:
        least = np.square(model(x, *optimize.curve_fit(model, x, y, truth)[0]) - y).sum()
        draws = generator.uniform(-1, 1, len(truth))
        guess = truth * (4**draws if is_poor else 1 + 0.09 * draws)
        solvers = [solve for pair in PAIRS.values() for solve in pair]
        figures.append([measure(solve, model, x, y, guess, least) for solve in solvers])
    for number, pair in enumerate(PAIRS):
        report(name, pair, *np.transpose(figures, (1, 2, 0))[2 * number : 2 * number + 2])


def report(name, pair, ours, theirs):
    calls = [f"{np.exp(np.log(one[1]).mean()):,.0f}" for one in (ours, theirs)]
    solved = [f"{one[0].mean():.0%}" for one in (ours, theirs)]
    ratio = np.exp(np.log(ours[2] / theirs[2]).mean())
    row(name, pair, ", ".join(solved), "; ".join(calls), f"{ratio:.2g}")


def compare_minimizations(name, functions):
    """Each minimum is moved to 1, since SciPy's tolerance is relative to the value."""
    figures = []
    for function in functions:
        for dim in 2, 5:
            problem, pair = ioh.get_problem(function, 101, dim), []
            shift = 1 - problem.optimum.y
            for solve in dptcfa.minimize, optimize.differential_evolution:
                found = []

                def job(_, solve=solve, found=found, problem=problem, shift=shift, dim=dim):
                    found.append(solve(lambda x: problem(x) + shift, [(-5, 5)] * dim, rng=0))
                    return 1

                seconds = best_seconds({0: job}, 1)[0]
                pair.append((found[0].fun < 1 + 1e-6, found[0].nfev, seconds))
            figures.append(pair)
    report(name, "`minimize`, `differential_evolution`", *np.transpose(figures, (1, 2, 0)))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path)
    parser.add_argument("--runs", type=int, default=5)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    row("Problems", "Ours, and the peer", "Solved", "Calls", "Our seconds over the peer's")
    compare_fits("A good guess", drawn_cases(0, arguments.runs), False)
    compare_fits("A good guess, a rough model", drawn_cases(0.04, arguments.runs), False)
    compare_fits("A poor guess", drawn_cases(0, arguments.runs), True)
    if arguments.data:
        compare_fits("Stored fits, a good guess", stored_cases(arguments.data, 2), False)
    compare_minimizations("BBOB, unimodal", UNIMODAL)
    compare_minimizations("BBOB, multimodal", MULTIMODAL)


if __name__ == "__main__":
    main()

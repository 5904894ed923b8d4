"""How often a fit's error bars cover the truth, and what they cost.

    python benchmarks/error_bars.py coverage
    python benchmarks/error_bars.py cost

`coverage` gives the share of true values within two errors, over a line, a decay and a peak with
fresh noise for each fit. A missing error bar counts as a miss. `cost` gives the evaluations and the
time of the estimate alone, beside a whole fit by SciPy's `curve_fit` from a good guess.
"""

import argparse
import time
from unittest import mock

import numpy as np
from scipy.optimize import curve_fit

import dptcfa
from dptcfa._api.fitting.fit import Fitter

X = np.linspace(0, 8, 80)
NOISE, OUTLIER = 0.1, 20  # in those deviations
# A model, its true parameters, and their bounds.
MODELS = [
    (lambda x, a, b: a + b * x, [1, 2], [(-9, 9)] * 2),
    (lambda x, a, k, c: a * np.exp(-k * x) + c, [4, 0.6, 1], [(0, 9), (0.1, 3), (-3, 3)]),
    (lambda x, a, c, w: a / (1 + ((x - c) / w) ** 2), [5, 3, 0.8], [(2, 9), (2, 4), (0.3, 3)]),
]
CASES = [(0.1, 0), (1, 0), (1, 0.1), (3, 0.1)]  # f_scale in deviations, and the share of outliers


def fit_once(model, truth, bounds, seed, outliers=0, **options):
    random = np.random.default_rng([seed, len(truth)])
    sizes = np.where(random.random(len(X)) < outliers, OUTLIER * NOISE, NOISE)
    y = model(X, *truth) + random.normal(0, sizes)
    return dptcfa.fit(lambda p: model(X, *p) - y, bounds, rng=seed, **options), y


def coverage(n_runs):
    print("| f_scale / noise; outliers |", *[f"{scale}; {share:.0%} |" for scale, share in CASES])
    for loss in "linear", "soft_l1", "huber", "cauchy", "arctan":
        cells = []
        for scale, outliers in CASES:
            is_covered = []
            for model, truth, bounds in MODELS:
                for seed in range(n_runs):
                    options = {"loss": loss, "f_scale": scale * NOISE}
                    fit, _ = fit_once(model, truth, bounds, seed, outliers, **options)
                    is_covered += list((np.abs(fit.x - truth) < 2 * fit.stderr) & (fit.stderr < 99))
            cells.append(f"{np.mean(is_covered):.0%}")
        print(f"| {loss} |", " | ".join(cells), "|", flush=True)


def cost(n_runs):
    examine, ratios, counts = Fitter._examine, [], []
    calls = []

    def timed(fitter, evaluator):
        began = time.perf_counter()
        examine(fitter, evaluator)
        ours.append(time.perf_counter() - began)
        # One call made the data.
        counts.append((len(calls) - 1 - fitter._run.gate.nfev) / len(truth))

    for model, truth, bounds in MODELS:
        ours, theirs = [], []

        def counted(*given, model=model):
            calls.append(None)
            return model(*given)

        for seed in range(n_runs):
            calls.clear()
            with mock.patch.object(Fitter, "_examine", timed):
                _, y = fit_once(counted, truth, bounds, seed, x0=truth, max_evals=100)
            began = time.perf_counter()
            curve_fit(counted, X, y, truth)
            theirs.append(time.perf_counter() - began)
        ratios.append(np.median(ours) / np.median(theirs))
    print(f"Evaluations for each parameter: {np.mean(counts):.1f}")
    print(f"Seconds over those of curve_fit: {np.exp(np.log(ratios).mean()):.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("measure", choices=["coverage", "cost"])
    parser.add_argument("--runs", type=int, default=100)
    arguments = parser.parse_args()
    {"coverage": coverage, "cost": cost}[arguments.measure](arguments.runs)


if __name__ == "__main__":
    main()

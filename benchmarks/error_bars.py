"""How often a fit's error bars cover the truth.

    python benchmarks/error_bars.py

It gives the share of true values within two errors, over a line, a decay and a peak with
fresh noise for each fit. A missing error bar counts as a miss. With `--intervals` it compares
95% profile intervals with 1.96 errors, where the data are few.
"""

import argparse
from functools import partial

import numpy as np

import dptcfa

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
    return dptcfa.fit(lambda p: model(X, *p) - y, bounds, rng=seed, **options)


def coverage(n_runs):
    print("| f_scale / noise; outliers |", *[f"{scale}; {share:.0%} |" for scale, share in CASES])
    for loss in "linear", "soft_l1", "huber", "cauchy", "arctan":
        cells = []
        for scale, outliers in CASES:
            is_covered = []
            for model, truth, bounds in MODELS:
                for seed in range(n_runs):
                    options = {"loss": loss, "f_scale": scale * NOISE}
                    fit = fit_once(model, truth, bounds, seed, outliers, **options)
                    is_covered += list((np.abs(fit.x - truth) < 2 * fit.stderr) & (fit.stderr < 99))
            cells.append(f"{np.mean(is_covered):.0%}")
        print(f"| {loss} |", " | ".join(cells), "|", flush=True)


def few_points(random, outliers=0, **options):
    t, truth = np.linspace(0, 5, 10 if outliers else 6), [3, 0.7]
    sizes = np.where(random.random(len(t)) < outliers, OUTLIER * 0.3, 0.3)
    y = 3 * np.exp(-0.7 * t) + random.normal(0, sizes)
    bounds = [(0, None)] * 2
    return truth, dptcfa.fit(lambda p: (p[0] * np.exp(-p[1] * t) - y) / 0.3, bounds, **options)


def low_counts(random, height, **options):
    t = np.linspace(0, 5, 8)
    counts = random.poisson(height * np.exp(-0.5 * t))

    def fun(p):
        return (p[0] * np.exp(-p[1] * t) - counts * (np.log(p[0]) - p[1] * t)).sum()

    return [height, 0.5], dptcfa.minimize(fun, [(1e-9, 99), (0, 9)], errordef=0.5, **options)


FEW_DATA = {
    "A decay with 6 points": few_points,
    "The same with `absolute_sigma`": partial(few_points, absolute_sigma=True),
    "10 points, 10% outliers, `soft_l1`": partial(few_points, outliers=0.1, loss="soft_l1"),
    "10 points, 10% outliers, `cauchy`": partial(
        few_points, outliers=0.1, loss="cauchy", f_scale=2
    ),
    "A decay of 13 counts in 8 bins": partial(low_counts, height=4),
    "Of 5 counts": partial(low_counts, height=1.5),
}


def coverage_of_intervals(n_runs):
    print("| Data | Intervals: height, rate | 1.96 errors |")
    for title, solve in FEW_DATA.items():
        is_covered = []
        for seed in range(n_runs):
            truth, fit = solve(np.random.default_rng(seed), confidence=0.95, rng=seed)
            (low, high), gaps = fit.intervals.T, np.abs(fit.x - truth)
            is_covered.append([(low <= truth) & (truth <= high), gaps < 1.96 * fit.stderr])
        cells = ["{:.1%}, {:.1%}".format(*pair) for pair in np.mean(is_covered, axis=0)]
        print(f"| {title} |", " | ".join(cells), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--intervals", action="store_true")
    arguments = parser.parse_args()
    (coverage_of_intervals if arguments.intervals else coverage)(arguments.runs)


if __name__ == "__main__":
    main()

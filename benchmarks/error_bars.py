"""How often a fit's error bars cover the truth.

    python benchmarks/error_bars.py

It gives the share of true values within two errors, over a line, a decay and a peak with
fresh noise for each fit. A missing error bar counts as a miss.
"""

import argparse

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


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=100)
    coverage(parser.parse_args().runs)


if __name__ == "__main__":
    main()

"""The error after very few evaluations, with and without the Gaussian processes, beside BOBYQA.

    python benchmarks/tiny.py

Each figure is the mean log10 of the best value, floored at -8, after 20 x D evaluations. Every
minimum is 0, except the terraces' 0.01, and lies in the outer half of each variable's range. It
uses private names to leave the part out. Needs nlopt.
"""

import argparse
import functools
import time

import numpy as np
from numpy import cos, exp, pi, sqrt
from solvers import adaptive, bobyqa, without
from timing import row

SOLVERS = {
    "dptcfa": adaptive,
    "without the part": functools.partial(adaptive, method=without("surrogate")),
    "NLopt BOBYQA": bobyqa,
}


def ranks(z):
    return np.arange(1, len(z) + 1)


def zakharov(z):
    return z @ z + (ranks(z) @ z / 2) ** 2 + (ranks(z) @ z / 2) ** 4


def trid(z):
    return z @ z - z[1:] @ z[:-1]


def griewank(z):
    return z @ z / 10 + 1 - cos(20 * z / sqrt(ranks(z))).prod()


def salomon(z):
    return 1 - cos(2 * pi * sqrt(z @ z)) + sqrt(z @ z)


def styblinski_tang(z):
    x = z - 2.903534027771177
    return (x**4 - 16 * x**2 + 5 * x).sum() / 2 + 39.16616570377142 * len(z)


# Each takes the step from the minimum, and the same step along rotated axes.
PROBLEMS = {
    "Trid": lambda z, _: trid(z),
    "Zakharov": lambda z, _: zakharov(z),
    "Softplus valley": lambda _, r: ranks(r) ** 2 @ (np.logaddexp(r, -r) - np.log(2)),
    "Sum of powers": lambda _, r: (abs(r / 3) ** (1 + ranks(r))).sum(),
    "Lorentzian well": lambda _, r: 1 - 1 / (1 + ranks(r) @ r**2),
    "Two wells": lambda z, r: min(1 - exp(-z @ z / 20), 1 - 0.7 * exp(-((r - 2) ** 2).mean())),
    "Absolute values": lambda _, r: abs(r).sum(),
    "Terraces": lambda z, _: np.floor(4 * sqrt(z @ z)) + 0.01,
    "Styblinski-Tang": lambda z, _: styblinski_tang(z),
    "Griewank": lambda z, _: griewank(z),
    "Salomon": lambda z, _: salomon(z),
}


def log_error(solve, problem, dim, seed):
    random = np.random.default_rng([seed, dim])
    centre = random.choice([-1, 1], dim) * random.uniform(2.5, 4.5, dim)
    turn, values = np.linalg.qr(random.normal(size=(dim, dim)))[0], []

    def fun(x):
        values.append(float(problem(x - centre, turn @ (x - centre))))
        return values[-1]

    while len(values) < 20 * dim:  # a solver that ends early starts again
        solve(fun, [(-5, 5)] * dim, 20 * dim - len(values), 1000 * seed + len(values))
    return np.log10(max(min(values[: 20 * dim]), 1e-8))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--dims", type=int, nargs="+", default=[2, 5, 10])
    parser.add_argument("--runs", type=int, default=10)
    arguments = parser.parse_args()
    runs = [(dim, seed) for dim in arguments.dims for seed in range(arguments.runs)]
    errors, costs = [], []
    for solve in SOLVERS.values():
        began = time.process_time()
        errors.append([[log_error(solve, one, *run) for run in runs] for one in PROBLEMS.values()])
        costs.append((time.process_time() - began) / len(PROBLEMS) / sum(20 * d for d, _ in runs))
    table = np.reshape(errors, (len(SOLVERS), len(PROBLEMS), len(arguments.dims), -1)).mean(3)
    lines = dict(zip(PROBLEMS, table.mean(2).T, strict=True))
    lines |= {f"All, D = {dim}": table[..., k].mean(1) for k, dim in enumerate(arguments.dims)}
    lines["Milliseconds for each evaluation"] = 1e3 * np.array(costs)
    row("", *SOLVERS)
    row(*["---"] * (1 + len(SOLVERS)))
    for name, figures in lines.items():
        row(name, *[f"{one:.2f}" for one in figures])


if __name__ == "__main__":
    main()

"""`method="local"` beside SciPy's local methods, from the same start and with default options.

    python benchmarks/local.py

Evaluations include those for differences. Each figure is a geometric mean of ours over the peer's,
where the peer ends within 1e-4 of the better value, relative to 1 + its size.
"""

import warnings

import numpy as np
from fits import SUMS, make_fit
from scipy import optimize
from timing import best_seconds, row

import dptcfa


def smooth_functions(dim, generator):
    turn, _ = np.linalg.qr(generator.normal(size=(dim, dim)))
    shift, rows = generator.uniform(-2, 2, dim), generator.normal(size=(8 * dim, dim))
    weights = np.geomspace(1, 1000, dim)
    return {
        "bowl": lambda x: (x - shift) @ (x - shift) + 1,
        "ellipsoid": lambda x: weights @ (turn @ (x - shift)) ** 2,
        "Rosenbrock": optimize.rosen,
        "logistic": lambda x: np.logaddexp(0, rows @ (x - shift)).sum(),
        "exponential": lambda x: np.exp(turn @ x - shift).sum() - (turn @ x).sum(),
        "quartic": lambda x: ((turn @ x - shift) ** 4).sum() + 0.1 * x @ x,
    }


def counted(solve, fun):
    """Return the calls, the seconds and the value."""
    calls = []

    def tally(x):
        calls.append(0)
        return fun(x)

    value = solve(tally)
    return len(calls), best_seconds({0: lambda _: solve(fun) * 0 + 1})[0], value


def minimizations(is_constrained):
    for dim in 2, 5, 10, 30:
        generator = np.random.default_rng(dim)
        for fun in smooth_functions(dim, generator).values():
            x0, options = generator.uniform(-1.5, 1.5, dim), {}
            if is_constrained:
                ball = optimize.NonlinearConstraint(lambda x: x @ x, -np.inf, 0.4 * dim)
                options = {"constraints": ball}
            yield fun, x0, options


def against_minimize(method, is_constrained):
    for fun, x0, options in minimizations(is_constrained):
        free = [(None, None)] * len(x0)

        def ours(f, x0=x0, free=free, options=options):
            return dptcfa.minimize(f, free, x0=x0, method="local", rng=0, **options).fun

        def theirs(f, x0=x0, options=options):
            return optimize.minimize(f, x0, method=method, **options).fun

        yield counted(ours, fun), counted(theirs, fun)


def against_least_squares():
    for fit in SUMS.values():
        for seed in range(6):
            residuals, bounds, _ = make_fit(fit, False, seed)
            answer = dptcfa.fit(residuals, bounds, rng=0).x
            x0 = answer * np.random.default_rng(seed).normal(1, 0.02, len(answer))
            free = [(None, None)] * len(x0)

            def ours(f, x0=x0, free=free):
                return dptcfa.fit(f, free, x0=x0, method="local", rng=0).fun

            def theirs(f, x0=x0):
                return 2 * optimize.least_squares(f, x0).cost

            yield counted(ours, residuals), counted(theirs, residuals)


def main():
    warnings.simplefilter("ignore")
    row("Peer", "Problems", "Evaluations", "Seconds", "We end lower", "It ends lower")
    for name, pairs in [
        ("BFGS", against_minimize("BFGS", False)),
        ("SLSQP", against_minimize("SLSQP", False)),
        ("SLSQP, inside a ball", against_minimize("SLSQP", True)),
        ("least_squares", against_least_squares()),
    ]:
        ours, theirs = np.transpose(list(pairs), (1, 2, 0))
        gaps = (theirs[2] - ours[2]) / (1 + np.abs(ours[2]))
        ratios = np.exp(np.log(ours[:2] / theirs[:2])[:, gaps < 1e-4].mean(axis=1))
        cells = [f"{ratio:.2f}" for ratio in ratios]
        row(name, len(gaps), *cells, (gaps > 1e-6).sum(), (gaps < -1e-6).sum())


if __name__ == "__main__":
    main()

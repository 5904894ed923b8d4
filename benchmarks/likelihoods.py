"""Error bars and intervals of likelihood fits, beside iminuit's HESSE and MINOS, and of least
squares, beside lmfit's conf_interval.

    python benchmarks/likelihoods.py

The peers start at the true parameters. We have no guess, and then the same start with
method="local". A gap is the largest over the parameters, relative to the peer's error or to its
end's distance from the minimum, and the worst of the data sets.
"""

import argparse
import time
import warnings

import iminuit
import lmfit
import numpy as np
from scipy import special, stats

import dptcfa

CONFIDENCE = 0.95
OPEN, POSITIVE = (None, None), (0, None)


def normal(random):
    y = random.normal(3, 2, 50)
    return lambda p: -stats.norm.logpdf(y, *p).sum(), [3, 2], [OPEN, POSITIVE]


def gamma(random):
    y = random.gamma(7, 2e-9, 40)
    return lambda p: -stats.gamma.logpdf(y, p[0], scale=p[1]).sum(), [7, 2e-9], [(0, 99), (0, 1e-6)]


def student(random):
    y = 1e4 + 0.1 * random.standard_t(3, 400)
    bounds = [(0.5, 100), (9990, 10_010), (0, 10)]
    return lambda p: -stats.t.logpdf(y, *p).sum(), [3, 1e4, 0.1], bounds


def counts(random):
    t = np.linspace(0, 5, 12)
    n = random.poisson(9 * np.exp(-0.8 * t))

    def fun(p):
        mean = p[0] * np.exp(-p[1] * t)
        return (mean - special.xlogy(n, mean)).sum()

    return fun, [9, 0.8], [POSITIVE, POSITIVE]


def peak_on_background(random):
    y = np.concatenate([random.normal(5, 0.3, 150), random.exponential(4, 1000)])
    y = y[y < 10]

    def fun(p):
        signal, background, mean, width, length = p
        density = signal * stats.norm.pdf(y, mean, width)
        density += background * np.exp(-y / length) / (-length * np.expm1(-10 / length))
        return signal + background - np.log(density).sum()

    return fun, [150, 920, 5, 0.3, 4], [(0, 2000), (0, 2000), (3, 7), (0.1, 1), (1, 20)]


def extreme_values(random):
    y = stats.genextreme.rvs(-0.1, 30, 5, 80, random_state=random)
    bounds = [(-1, 1), (0, 100), (0, 50)]
    return lambda p: -stats.genextreme.logpdf(y, *p).sum(), [-0.1, 30, 5], bounds


def logistic(random):
    x = np.column_stack([np.ones(300), random.normal(size=(300, 7)) + 3 * random.random((300, 1))])
    truth = np.linspace(-0.6, 0.6, 8)
    y = random.random(300) < special.expit(x @ truth)
    return lambda p: np.logaddexp(0, x @ p).sum() - y @ x @ p, truth, [OPEN] * 8


def decay(random):
    t = np.linspace(0, 6, 12)
    y = 3 * np.exp(-0.9 * t) + 1 + random.normal(0, 0.15, 12)
    return lambda p: p[0] * np.exp(-p[1] * t) + p[2] - y, [3, 0.9, 1], [POSITIVE, POSITIVE, OPEN]


def saturation(random):
    s = np.geomspace(0.1, 10, 9)
    y = 5 * s / (2 + s) + random.normal(0, 0.25, 9)
    return lambda p: p[0] * s / (p[1] + s) - y, [5, 2], [POSITIVE, POSITIVE]


def two_decays(random):
    t = np.linspace(0, 20, 200)
    y = 3 * np.exp(-t / 1.5) + 2 * np.exp(-t / 8) + random.normal(0, 0.04, 200)
    bounds = [(0, 9), (0.1, 3.5), (0, 9), (3.5, 40)]
    return lambda p: p[0] * np.exp(-t / p[1]) + p[2] * np.exp(-t / p[3]) - y, [3, 1.5, 2, 8], bounds


def impedance(random):
    w = np.geomspace(1, 1e5, 20)
    z = 20 + 250 / (1 + (1j * w * 2e-3) ** 0.8) + random.normal(0, 6, (20, 2)) @ [1, 1j]
    bounds = [POSITIVE, POSITIVE, (0, 1), (0, 1)]
    return lambda p: p[0] + p[1] / (1 + (1j * w * p[2]) ** p[3]) - z, [20, 250, 2e-3, 0.8], bounds


LIKELIHOODS = normal, gamma, student, counts, peak_on_background, extreme_values, logistic
SQUARES = decay, saturation, two_decays, impedance


def with_iminuit(fun, truth, bounds):
    minuit = iminuit.Minuit(fun, np.array(truth, float))
    minuit.errordef, minuit.limits = 0.5, bounds
    minuit.migrad().hesse().minos(cl=CONFIDENCE)
    offsets = np.array([(one.lower, one.upper) for one in minuit.merrors.values()])
    x = np.array(minuit.values)
    return x, np.array(minuit.errors), x[:, None] + offsets


def with_lmfit(fun, truth, bounds):
    parameters = lmfit.Parameters()
    for j, (value, (low, high)) in enumerate(zip(truth, bounds, strict=True)):
        parameters.add(f"p{j}", value, min=-np.inf if low is None else low, max=high or np.inf)
    minimizer = lmfit.Minimizer(
        lambda p: fun(np.array([one.value for one in p.values()])), parameters
    )
    fit = minimizer.minimize()
    ends = lmfit.conf_interval(minimizer, fit, sigmas=[CONFIDENCE])
    x, errors = np.transpose([(one.value, one.stderr) for one in fit.params.values()])
    return x, errors, np.array([(one[0][1], one[-1][1]) for one in ends.values()])


def with_ours(call, **options):
    def solve(fun, truth, bounds):
        start = {"x0": truth} if "method" in options else {}
        result = call(fun, bounds, confidence=CONFIDENCE, rng=0, **start, **options)
        return result.x, result.stderr, result.intervals

    return solve


def measure(solve, fun, *others):
    calls, began = [], time.perf_counter()
    found = solve(lambda p: calls.append(1) or fun(p), *others)
    return *found, np.array([len(calls), time.perf_counter() - began])


def compare(makers, peer, call, n_sets, **options):
    solvers = with_ours(call, **options), with_ours(call, method="local", **options)
    for make in makers:
        gaps, ratios = [], []
        for seed in range(n_sets):
            problem = make(np.random.default_rng(seed))
            x, errors, ends, cost = measure(peer, *problem)
            ours = [measure(solve, *problem) for solve in solvers]
            for _, own_errors, own_ends, _ in ours:
                end_gaps = (own_ends - ends) / (ends - x[:, None])
                gaps.append([np.abs(own_errors / errors - 1).max(), np.abs(end_gaps).max()])
            ratios.append([one[3] / cost for one in ours])
        cells = [f"{gap:.2%}" for gap in np.max(gaps, axis=0)]
        cells += ["{:.2g}, {:.2g}".format(*pair) for pair in np.median(ratios, axis=0)]
        print(
            f"| {make.__name__.replace('_', ' ')} | {len(x)} |", " | ".join(cells), "|", flush=True
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sets", type=int, default=10)
    n_sets = parser.parse_args().sets
    warnings.simplefilter("ignore")
    print("| Model | D | Gap in errors | In ends | Calls, seconds: no guess | From the guess |")
    compare(LIKELIHOODS, with_iminuit, dptcfa.minimize, n_sets, errordef=0.5)
    compare(SQUARES, with_lmfit, dptcfa.fit, n_sets)


if __name__ == "__main__":
    main()

"""Whether runs with no limit end at the right time, on BBOB and on curve fits.

    python benchmarks/endings.py
    python benchmarks/endings.py --data fits.json
    python benchmarks/endings.py --without valley

A run is *premature* if it says CONVERGED, and ten times its evaluations would do materially better:
gain more than 1e-6 on BBOB, or more than a relative 1e-6 on a fit. Its *spend* is its evaluations
over those at which it came that near its own final value. fits.py describes the data file.
"""

import argparse
import functools
import json
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import ioh
import numpy as np
from fits import SUMS, make_fit
from timing import row

import dptcfa
from dptcfa.methods.adaptive.parts.table import ROWS
from dptcfa.methods.adaptive.settings import Variant

MATERIAL = 1e-6
UNIMODAL = (1, 2, *range(5, 15))
MULTIMODAL = (3, 4, *range(15, 25))


def judge(without, fun, bounds, least, is_relative, seed):
    """Return whether the run converged, whether too soon, its spend and its evaluations / D."""
    method = Variant(rows=[one for one in ROWS if one.part.name != without])
    with np.errstate(all="ignore"):
        result = dptcfa.minimize(fun, bounds, method=method, rng=seed, history=True)
        margin = MATERIAL * (result.fun if is_relative else 1)
        has_converged = result.status is dptcfa.Status.CONVERGED
        is_premature = False
        if has_converged and not result.fun - margin < least:
            limits = {"max_evals": 10 * result.nfev, "target": result.fun - margin}
            is_premature = dptcfa.minimize(fun, bounds, rng=seed, **limits).success
    needed = result.history.nfev[np.argmax(result.history.fun <= result.fun + margin)]
    return has_converged, is_premature, result.nfev / needed, result.nfev / len(bounds)


def on_bbob(without, function, dim, instance):
    problem = ioh.get_problem(function, instance, dim)
    seed = 100 * function + instance
    return judge(without, problem, [(-5, 5)] * dim, problem.optimum.y, False, seed)


def on_fit(without, fit, is_loose, seed):
    residuals, bounds, least = make_fit(fit, is_loose, seed)
    return judge(without, lambda b: np.square(residuals(b)).sum(), bounds, least, True, seed)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path)
    parser.add_argument("--dims", type=int, nargs="*", default=[2, 5, 10])
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--without", metavar="PART", help="leave out a part of the method")
    arguments = parser.parse_args()
    seeds = range(1, arguments.runs + 1)
    groups = {}
    for kind, functions in ("unimodal", UNIMODAL), ("multimodal", MULTIMODAL):
        runs = [(f, dim, seed) for f in functions for dim in arguments.dims for seed in seeds]
        groups[f"BBOB, {kind}"] = on_bbob, runs
    if arguments.data:
        fits = json.loads(arguments.data.read_text()).values()
        for kind, is_loose in ("tight", False), ("loose", True):
            groups[f"Fits, {kind}"] = on_fit, [(f, is_loose, seed) for f in fits for seed in seeds]
    groups["Drawn sums"] = on_fit, [(fit, False, seed) for fit in SUMS.values() for seed in seeds]

    row("Problems", "Runs", "Converged", "Premature", "Median spend", "Median evaluations / D")
    with ProcessPoolExecutor() as pool:
        for name, (one_run, runs) in groups.items():
            if runs:
                converged, premature, spend, cost = np.array(
                    list(
                        pool.map(
                            functools.partial(one_run, arguments.without), *zip(*runs, strict=True)
                        )
                    )
                ).T
                shares = f"{converged.mean():.1%}", f"{premature.mean():.1%}"
                row(name, len(runs), *shares, f"{np.median(spend):.1f}", f"{np.median(cost):,.0f}")


if __name__ == "__main__":
    main()

"""An unbinned likelihood fit of a small peak on a falling background, with no starting guess."""

import numpy as np

import dptcfa

END = 10  # of the measured range of energies

random = np.random.default_rng(1)
energies = np.concatenate([random.normal(6.2, 0.2, 25), random.exponential(4, 400)])
energies = energies[energies < END]


def negative_log_likelihood(p):
    """The extended likelihood, in which the numbers of events are parameters too."""
    peak = np.exp(-0.5 * ((energies - p["centre"]) / p["width"]) ** 2)
    peak *= p["signal"] / (p["width"] * np.sqrt(2 * np.pi))
    fall = np.exp(-energies / p["length"])
    fall *= p["background"] / (-p["length"] * np.expm1(-END / p["length"]))
    return p["signal"] + p["background"] - np.log(peak + fall).sum()


bounds = {
    "signal": (0, 500),
    "centre": (1, 9),
    "width": (0.05, 1),  # without a least width, a peak on one event would have no lowest value
    "background": (1, 1000),
    "length": (0.5, 50),
}
result = dptcfa.minimize(
    negative_log_likelihood, bounds, named=True, errordef=0.5, confidence=0.95, rng=0
)
print(result.report())

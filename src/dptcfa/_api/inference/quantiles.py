"""The quantiles that turn a confidence level into a number of standard errors."""

import math
import statistics

_LEAST_FOR_SERIES = 1000  # degrees of freedom


def _share_within(t: float, dof: int) -> float:
    """Of Student's distribution, between -t and t: Abramowitz and Stegun's 26.7.3 and 26.7.4."""
    angle, is_odd = math.atan(t / math.sqrt(dof)), dof % 2
    term, total = math.cos(angle) ** is_odd, 0.0
    for power in range(is_odd, dof - 1, 2):
        total += term
        term *= dof / (dof + t * t) * (power + 1) / (power + 2)
    total *= math.sin(angle)
    return 2 / math.pi * (angle + total) if is_odd else total


def n_errors(confidence: float, dof: float = math.inf) -> float:
    """Return the half-width that holds this share of Student's distribution, or of the normal."""
    z = -statistics.NormalDist().inv_cdf((1 - confidence) / 2)
    if dof >= _LEAST_FOR_SERIES:  # their 26.7.5
        return z + (z**3 + z) / (4 * dof) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * dof * dof)
    low, high = z, math.tan(math.pi / 2 * confidence)  # those of no freedom lost, and of one left
    while high > low * (1 + 1e-7):
        middle = math.sqrt(low * high)
        if _share_within(middle, int(dof)) < confidence:
            low = middle
        else:
            high = middle
    return high

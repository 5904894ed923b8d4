"""The quantiles that turn a confidence level into a number of standard errors."""

import functools
import math
from collections.abc import Callable

_LEAST_FOR_SERIES = 12  # degrees of freedom for each squared standard error


def _share_beyond(t: float, dof: int) -> float:
    """Of Student's distribution, outside -t to t: Abramowitz and Stegun's 26.7.3 and 26.7.4."""
    angle, is_odd = math.atan(t / math.sqrt(dof)), dof % 2
    term, total = math.cos(angle) ** is_odd, 0.0
    for power in range(is_odd, dof - 1, 2):
        total += term
        term *= dof / (dof + t * t) * (power + 1) / (power + 2)
    total *= math.sin(angle)
    return 1 - (2 / math.pi * (angle + total) if is_odd else total)


def _bisect(share_beyond: Callable[[float], float], confidence: float) -> float:
    low, high = confidence, math.tan(math.pi / 2 * confidence)  # that of one degree of freedom
    while high > low * (1 + 1e-7):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if share_beyond(middle) > 1 - confidence else (low, middle)
    return high


@functools.lru_cache(maxsize=64)
def n_errors(confidence: float, dof: float = math.inf) -> float:
    """Return the half-width that holds this share of Student's distribution, or of the normal."""
    z = _bisect(lambda z: math.erfc(z / math.sqrt(2)), confidence)
    if dof < _LEAST_FOR_SERIES * max(z * z, 3):
        return _bisect(lambda t: _share_beyond(t, int(dof)), confidence)
    first, second = (z**3 + z) / 4, (5 * z**5 + 16 * z**3 + 3 * z) / 96  # their 26.7.5
    return z + (first + second / dof) / dof

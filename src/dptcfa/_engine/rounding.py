"""How far a told number may be from the one that was asked for, judged by how round it is.

A number on a grid is a simple fraction, and the coarsest step that divides it limits its rounding.
One with all its digits was not rounded, so the user's own points are seldom taken for ours.
Where the step is no simple number, it shows as a common divisor of several told numbers.
"""

import math

import numpy as np

from .._types import Floats

_FARTHEST = 0.02  # of a variable's width, beyond which a change is no rounding
_SINGLE_PRECISION = 1e-5  # of a number; this also covers six printed digits
_HALF = 0.501  # with room for the grid's own rounding
_LARGEST_NUMERATOR, _LARGEST_DENOMINATOR = 20, 100_000  # of a step


def _as_fraction(number: float, error: float) -> tuple[int, int] | None:
    """Return the first convergent of its continued fraction that is within the error."""
    rest, (n, earlier_n), (d, earlier_d) = number, (1, 0), (0, 1)
    while rest < 2**53:
        whole, part = divmod(rest, 1)
        n, earlier_n, d, earlier_d = int(whole) * n + earlier_n, n, int(whole) * d + earlier_d, d
        if d > _LARGEST_DENOMINATOR:
            break
        if abs(number - n / d) <= error:
            return n, d
        rest = 1 / part if part else math.inf
    return None


def _coarsest_step(x: float, origin: float, unit: float, largest_numerator: int) -> float:
    """Return the largest simple fraction of `unit` that divides x - origin, or 0 if none does."""
    fraction = _as_fraction(abs(x - origin) / unit, 4e-15 * (abs(x) + abs(origin)) / unit)
    if fraction is None:
        return 0.0
    n, d = fraction
    return unit / d * next(a for a in range(largest_numerator, 0, -1) if n % a == 0)


def _reach(x: float, low: float, high: float, farthest: float) -> float:
    width = high - low
    if x in (0, low, high) or farthest < 1e-300:
        return farthest
    # Python's own conversions give the same digits on every platform.
    unit = float("1e" + f"{max(min(farthest, abs(x)), 1e-300):e}".partition("e")[2])
    step = _coarsest_step(x, 0, unit, _LARGEST_NUMERATOR)
    if width < math.inf:  # the grid may begin at the lower bound, or divide the width evenly
        from_low = _coarsest_step(x, low, unit, _LARGEST_NUMERATOR)
        step = max(step, from_low, _coarsest_step(x, low, width, 1))
    return max(min(_HALF * step, farthest), min(_SINGLE_PRECISION * abs(x), _FARTHEST * width))


def _common_step(x: float, other: float, origin: float) -> float:
    """Return the step of the coarsest grid through three numbers, or 0 if there is none."""
    shorter, longer = sorted((abs(x - origin), abs(other - origin)))
    if x == other or not 0 < shorter <= longer < math.inf:
        return 0.0
    error = 1e-15 * (abs(x) + abs(other) + abs(origin)) / longer
    fraction = _as_fraction(shorter / longer, error)
    return 0.0 if fraction is None else longer / fraction[1]


def common_reach(x: Floats, others: Floats, low: Floats, high: Floats) -> Floats:
    """Return how far each coordinate may have moved, on a grid that it shares with the others."""
    steps = [
        max(_common_step(one, other, origin) for other in column for origin in (0, end, *column))
        for one, column, end in zip(x.tolist(), others.T.tolist(), low.tolist(), strict=True)
    ]
    return np.minimum(steps, farthest_rounding(low, high))


def farthest_rounding(low: Floats, high: Floats) -> Floats:
    """Return the most that a grid may move each variable: with an open end, to a whole number."""
    with np.errstate(over="ignore"):
        widths = high - low
    return np.where(widths < np.inf, 2 * _HALF * _FARTHEST * widths, _HALF)


def rounding_reaches(x: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Return how far each coordinate may have moved: rounded to the nearest, and up or down."""
    farthest = farthest_rounding(low, high)
    columns = (one.tolist() for one in (x, low, high, farthest))
    reach = np.array([_reach(*numbers) for numbers in zip(*columns, strict=True)])
    return reach, np.maximum(reach, np.minimum(2 * reach, farthest))

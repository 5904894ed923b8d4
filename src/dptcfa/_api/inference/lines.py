"""The second derivative along one line, and the search for a step at which to measure it.

Values are in units of `errordef` above the centre, so a rise of 1 is one standard error. The rises
choose the steps, which then depend on neither a variable's origin nor its unit. A curvature counts
only once a second step has given nearly the same.
"""

import enum
import itertools
import math
from collections.abc import Generator
from typing import NamedTuple

FIRST_RISE = 0.01
_LEAST_RISE = 1e-8  # a curvature that holds only below it says nothing about the errors
_AT_LIMIT = 1e-6  # a rise, which is a thousandth of a standard error as for a fit
_RATIO = math.e  # of steps; a whole number would let two of them alias a period alike
_GOOD, _USABLE = 0.02, 0.06  # relative gaps between two curvatures
_MOST_ROUNDS = 14


class Shape(enum.Enum):
    SMOOTH = enum.auto()
    FLAT = enum.auto()
    ROUGH = enum.auto()
    EDGE = enum.auto()  # on one side there are no values
    BOUND = enum.auto()


class Sample(NamedTuple):
    step: float
    rise: float  # the mean of both sides
    slope: float

    @property
    def curvature(self) -> float:
        return self.rise / self.step / self.step


class Line(NamedTuple):
    """The value at t is slope t + curvature t^2. If it is flat, the curvature is a bound."""

    shape: Shape
    sample: Sample = Sample(1, 0, 0)  # that is best for mixed derivatives
    slope: float = 0
    curvature: float = 0
    error: float = 0  # relative, from inexact values


# It yields two offsets, and is sent the values there.
Search = Generator[tuple[float, float], list[float], Line]


def _sample(step: float) -> Generator[tuple[float, float], list[float], Sample]:
    below, above = yield -step, step
    return Sample(step, (above + below) / 2, (above - below) / (2 * step))


def _gap(pair: tuple[Sample, Sample]) -> float:
    wide, narrow = pair
    return abs(wide.curvature / narrow.curvature - 1) if narrow.rise > 0 else math.inf


def _confirm(first: Sample, room: float, rounding: float) -> Search:
    """Narrow the step while higher derivatives show, and widen it against noise."""
    samples, least = [first], max(_LEAST_RISE, 100 * rounding)
    while abs(samples[-1].rise) > _RATIO**2 * least and len(samples) < _MOST_ROUNDS:
        samples.append((yield from _sample(samples[-1].step / _RATIO)))
        wide, narrow = pair = samples[-2], samples[-1]
        if _gap(pair) < _GOOD and narrow.rise > least:  # Richardson's extrapolation
            slope = narrow.slope + (narrow.slope - wide.slope) / (_RATIO**2 - 1)
            curvature = narrow.curvature + (narrow.curvature - wide.curvature) / (_RATIO**2 - 1)
            return Line(Shape.SMOOTH, narrow, slope, curvature)
        is_closing = len(samples) < 3 or _gap(pair) < _gap((samples[-3], wide))
        if not (is_closing or abs(narrow.curvature) < abs(wide.curvature)):
            break
    while abs(samples[0].rise) < 0.2 and _RATIO * samples[0].step <= room:
        samples.insert(0, (yield from _sample(_RATIO * samples[0].step)))
        if not _RATIO < samples[0].rise / (samples[1].rise or math.inf) < math.inf:
            break
    pairs = [pair for pair in itertools.pairwise(samples) if pair[1].rise > 100 * rounding]
    if pairs and _gap(pair := min(pairs, key=_gap)) < _USABLE:
        return Line(Shape.SMOOTH, pair[0], pair[0].slope, pair[0].curvature, _gap(pair))
    bound = min(
        max(abs(one.rise), rounding) / one.step / one.step for one in samples if one.rise < math.inf
    )
    is_falling = all(wide.curvature > narrow.curvature for wide, narrow in pairs)
    has_faded = bound < (0.3 if is_falling else 0.01) * abs(first.curvature)
    is_flat = has_faded or abs(first.rise) < _AT_LIMIT
    return Line(Shape.FLAT if is_flat else Shape.ROUGH, first, 0, bound)


def search_line(step: float, room: float, inward: float, rounding: float) -> Search:
    """Begin with `step`, and go at most `room` to either side.

    If a bound is near, `inward` is a wide offset away from it, and otherwise 0.
    """
    first, low, high, is_blocked = step, 0.0, math.inf, False
    sample, wanted = Sample(0, 0, 0), min(max(FIRST_RISE, 1e4 * rounding), 0.3)
    for _ in range(_MOST_ROUNDS if room > 0 else 0):
        new = yield from _sample(step := min(step, room))
        size = abs(new.rise) if abs(new.rise) < math.inf else math.inf
        is_blocked |= size == math.inf
        sample = new if size < math.inf and (size < 3 * wanted or not low) else sample
        if wanted / 3 <= size <= 3 * wanted or (size < wanted and step == room):
            break
        low, high = (step, high) if size < wanted else (low, step)
        if high < (4 if is_blocked else 1.5) * low:
            break
        step *= min(max(math.sqrt(wanted / max(size, rounding, 1e-30)), 1e-4), 1e4)
        step = step if low < step < high else math.sqrt(low) * math.sqrt(high)
    is_short = abs(sample.rise) < max(_AT_LIMIT, 1e3 * rounding)
    if inward and is_short and high == math.inf:
        values = yield inward / _RATIO, inward
        is_flat = all(abs(value) <= rounding for value in values)
        return Line(Shape.FLAT if is_flat else Shape.BOUND)
    is_flat = sample.step >= first and abs(sample.slope * sample.step) <= rounding
    if not sample.step or (is_short and is_blocked and not is_flat):
        return Line(Shape.EDGE)
    if abs(sample.rise) > 3 * wanted:  # a jump
        return Line(Shape.ROUGH)
    return (yield from _confirm(sample, min(room, high if is_blocked else room), rounding))

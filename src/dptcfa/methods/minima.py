"""Reads a run's list of minima: which one a point is in, and which others there are."""

from typing import TypeAlias

import numpy as np

from .._core.base.box import Space
from .._problem.fitting import is_rearrangement
from .._types import Floats

# Points of the box, values, their accuracies, whether each is flat, and its group; lowest first.
Confirmed: TypeAlias = tuple[Floats, Floats, Floats, Floats, Floats]

_SAME_PLACE = 1e-3  # of a variable's size, or its width if that is less
_SAME_VALUE = 1e-8  # of a sum of squares


def find_swap(
    space: Space, confirmed: Confirmed, point: Floats, value: float, accuracy: float
) -> float:
    """Return the group of a fit's minimum that is this one with its terms swapped, or -1."""
    points, values, accuracies, _, groups = confirmed
    ties = np.abs(values - value) <= accuracies + accuracy + _SAME_VALUE * value
    x, *others = space.decode_rows(np.vstack([point, points[ties]]))
    tolerances = _SAME_PLACE * (np.abs(x) + 1e-4 * min(np.abs(x).max(), 1))
    for other, group in zip(others, groups[ties].tolist(), strict=True):
        # Other signs, or a phase or a frequency that gains turns, may well be another answer.
        has_signs = (other < -tolerances).sum() == (x < -tolerances).sum()
        is_apart = (np.abs(np.abs(other) - np.abs(x)) > tolerances).any()
        if has_signs and is_apart and is_rearrangement(x, other, tolerances):
            return float(group)
    return -1


def _own_group(space: Space, confirmed: Confirmed, point: Floats, value: float) -> float:
    points, values, accuracies, are_flat, groups = confirmed
    sizes = np.minimum(space.box.widths(), np.maximum(20 * np.abs(point), 1))
    distances = (np.abs(points - point) / sizes).max(axis=1)
    is_possible = (distances < _SAME_PLACE) | ((values <= value + accuracies) & (are_flat > 0))
    return groups[is_possible][distances[is_possible].argmin()] if is_possible.any() else -1


def other_minima(
    space: Space, confirmed: Confirmed, point: Floats, value: float, is_fit: bool, most: int
) -> tuple[Floats, Floats]:
    """Return the user's points and the values of the minima that the best point is not in."""
    points, values, _, _, groups = confirmed
    own = [_own_group(space, confirmed, point, value)]
    if is_fit:
        own.append(find_swap(space, confirmed, point, value, 0))
    heads = np.sort(np.unique(groups, return_index=True)[1])
    heads = heads[~np.isin(groups[heads], own)][:most]
    # Rounding may have let a point on a constraint be lower than the best one.
    return space.decode_rows(points[heads]), np.maximum(values[heads], value)

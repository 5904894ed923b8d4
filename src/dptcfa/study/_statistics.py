"""Rank tests over functions, and Kudela's ratio. A matrix has a row of errors for each function."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from .._types import Floats
from ._trial import TOLERANCE


def mean_ranks(errors: Floats) -> Floats:
    """Friedman's ranks: 1 for the least error, and ties share theirs."""
    return np.asarray(stats.rankdata(errors, axis=1).mean(axis=0))


def friedman(errors: Floats) -> float | None:
    """The p-value for all methods being alike, or None for too small a table."""
    if len(errors) < 2 or errors.shape[1] < 3:
        return None
    if (errors == errors[:, :1]).all():
        return 1.0
    return float(stats.friedmanchisquare(*stats.rankdata(errors, axis=1).T).pvalue)


def wilcoxon(ours: Floats, theirs: Floats) -> float:
    """The two-sided signed-rank p-value. Ties are left out."""
    differ = ours != theirs
    if differ.sum() < 2:
        return 1.0
    differences = ours[differ] - theirs[differ]
    # Signed ranks give the same test, and stay finite if an error is not.
    ranks = np.sign(differences) * stats.rankdata(abs(differences))
    is_exact = len(set(abs(ranks))) == len(ranks)
    return float(stats.wilcoxon(ranks, method="exact" if is_exact else "auto").pvalue)


def holm(p_values: Sequence[float]) -> Floats:
    """Holm's step-down correction for making all these tests."""
    order = np.argsort(p_values)
    scaled = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return adjusted


def bias_ratio(shifted: Floats, unshifted: Floats) -> float:
    """Kudela's ratio: the geometric mean of shifted over unshifted error, both floored."""
    above, below = np.log(np.clip([shifted, unshifted], TOLERANCE, np.finfo(float).max))
    return float(np.exp(np.mean(above - below)))


def agrees(ours: float, printed: float) -> bool:
    """Within a factor of 10 either way, once both are floored."""
    return 0.1 <= max(ours, TOLERANCE) / max(printed, TOLERANCE) <= 10

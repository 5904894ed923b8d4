"""Leaves masked data out of a fit.

NumPy also masks the results of invalid arithmetic, and a search that could drop those would fit
nothing at all. So only what is masked at every point is left out, and any other mask is a NaN.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._types import Floats
from .values import as_residuals, has_mask, mask_of, split_complex

if TYPE_CHECKING:
    from .residuals import Loss


class NewMask(Exception):
    """Tells the caller, from any worker, which residuals have been masked at every point."""


def unmasked_residuals(loss: "Loss", returned: Any) -> Floats:
    returned = split_complex(returned, -1)
    residuals, known = as_residuals(returned), loss.mask
    if known is None and not has_mask(returned):
        return residuals
    mask = mask_of(returned).ravel()
    if known is None:
        if not mask.any():
            return residuals
        if mask.size - mask.sum() < loss.n_residuals <= mask.size:
            return np.full(loss.n_residuals, np.nan)
        raise NewMask(mask)
    if mask.size != known.size:
        raise ValueError(
            f"residuals returned {mask.size} values after {known.size} earlier: their number "
            "must not change"
        )
    if (known & ~mask).any():
        raise NewMask(known & mask)
    return np.full(1, np.nan) if known.all() else residuals.ravel()[~known]

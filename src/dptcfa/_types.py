"""Type aliases. They import nothing at run time, to keep `import dptcfa` quick."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence
    from os import PathLike

    from numpy.typing import ArrayLike, NDArray

    FilePath: TypeAlias = str | PathLike[str]
    Floats: TypeAlias = NDArray[np.float64]
    Points: TypeAlias = ArrayLike | Mapping[Any, Any] | Sequence[Any]
    Mask: TypeAlias = ArrayLike | Mapping[Any, bool]
    Seed: TypeAlias = int | np.integer[Any] | np.random.SeedSequence | np.random.Generator | None
else:
    Floats = np.ndarray
    ArrayLike = FilePath = Mask = Points = Seed = Any

# Saved state: flat arrays by name.
Arrays: TypeAlias = dict[str, Any]

__all__ = ["ArrayLike", "Arrays", "FilePath", "Floats", "Mask", "Points", "Seed"]

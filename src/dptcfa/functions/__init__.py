"""The 26 test functions of the DPTCFA paper, compiled.

>>> f = get("rastrigin", dim=2, shift=[1, -2])
>>> f([1, -2]), f.minimum
(0.0, 0.0)
"""

from typing import TYPE_CHECKING

from ._catalogue import CATALOGUE as _CATALOGUE
from ._catalogue import find as _find
from ._function import Function as _Function

if TYPE_CHECKING:
    from .._types import ArrayLike

__all__ = ["get", "names"]


def names() -> tuple[str, ...]:
    """Return the functions' names, from f1 to f26."""
    return tuple(entry.name for entry in _CATALOGUE)


def get(name: str, dim: int = 30, shift: "ArrayLike | None" = None) -> _Function:
    """Return a test function: a callable with `name`, `dim`, `bounds` and `minimum`.

    Parameters
    ----------
    name
        One of `names()`, or the paper's label, "f1" to "f26".
    dim
        The number of variables.
    shift
        A vector, or one number for all variables. The function becomes f(x - shift) and its
        bounds stay, so the shift must leave the optimum inside them.
    """
    return _Function(_find(name), dim, shift)

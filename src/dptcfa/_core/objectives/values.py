"""Checks what an objective returned."""

import numbers
import reprlib
import sys
from collections.abc import Mapping
from itertools import chain
from typing import Any

import numpy as np

from ..._types import Floats

_PLAIN_NUMBERS = {float, int, np.float64, type(None)}
_DEFAULT_MODES = {"divide": "warn", "over": "warn", "under": "ignore", "invalid": "warn"}
_SEQUENCES = {list, tuple}
_IF_SEVERAL = ". For several objectives use dptcfa.pareto, and for residuals dptcfa.fit"
_IF_PAIR = ". If that is the value and the gradient, pass jac=True"


def _describe(returned: object) -> str:
    if isinstance(returned, np.ndarray):
        return f"an array of shape {returned.shape} and dtype {returned.dtype}"
    if returned is None:
        return "None"
    return f"{reprlib.repr(returned)}, a {type(returned).__name__}"


def has_mask(given: Any) -> bool:
    if type(given) is np.ndarray or given is None or "numpy.ma" not in sys.modules:
        return False
    if isinstance(given, (list, tuple)):
        kinds = set(map(type, given))
        if kinds <= _PLAIN_NUMBERS:
            return False
        if kinds <= _SEQUENCES:
            return has_mask(list(chain.from_iterable(given)))
        return any(map(has_mask, given))
    return isinstance(given, np.ndarray) and hasattr(given, "mask")


def unmasked(given: Any) -> Any:
    """Return an array in which masked entries are NaN: what lies under a mask is no number."""
    if type(given) is np.ndarray or not has_mask(given):
        return np.asarray(given)
    if isinstance(given, list | tuple):
        return np.asarray([unmasked(item) for item in given])
    array = np.asarray(given)
    return np.where(given.mask, np.nan, array) if array.dtype.kind in "biufO" else array


def _array(returned: Any) -> Any:
    try:
        if type(returned) is not np.ndarray and hasattr(returned, "detach"):  # a PyTorch tensor
            returned = returned.detach().cpu()
        return unmasked(returned)
    except (TypeError, ValueError, RuntimeError):
        return None


def _real_array(returned: Any) -> Floats | None:
    array = _array(returned)
    if array is None:
        return None
    if array.dtype.kind == "O":  # as from a pandas column of that dtype
        if not all(issubclass(kind, numbers.Real) for kind in set(map(type, array.flat))):
            return None
        return np.fromiter(map(as_value, array.flat), float).reshape(array.shape)
    if array.dtype.kind not in "biuf":
        return None
    with np.errstate(over="ignore"):
        reals: Floats = array.astype(np.float64, copy=False)
    return reals


def as_value(returned: Any) -> float:
    """Return one real number, from a scalar or an array with one element."""
    if isinstance(returned, numbers.Real):
        try:
            return float(returned)
        except OverflowError:
            return -np.inf if returned < 0 else np.inf
    array = _real_array(returned)
    if array is not None and array.size == 1:
        return float(array.item())
    is_scalar_like = hasattr(returned, "__float__") and not isinstance(
        returned, np.ndarray | np.generic | complex
    )
    if array is None and is_scalar_like:
        return float(returned)
    kind = TypeError if array is None else ValueError
    is_pair = isinstance(returned, tuple) and len(returned) == 2
    raise kind(
        f"the objective must return one real number, but returned {_describe(returned)}"
        + _IF_SEVERAL * (array is not None and array.size > 1)
        + _IF_PAIR * is_pair
    )


def as_values(returned: Any, count: int, source: str) -> Floats:
    """Return `count` real numbers. `source` says where they came from, for the error."""
    array = _real_array(returned)
    wanted = f"{source} must be {count} real numbers, one for each point"
    if array is None and isinstance(returned, list | tuple):
        is_pair = isinstance(returned, tuple) and len(returned) == 2
        if is_pair and getattr(returned[1], "shape", ())[1:] == (count,):
            raise ValueError(f"{wanted}, but got {_describe(returned)}{_IF_PAIR}")
        array = np.array([as_value(value) for value in returned])
    if array is None:
        raise TypeError(f"{wanted}, but got {_describe(returned)}")
    if array.size != count or count not in (1, *array.shape):
        has_several = array.size > count and count in (1, *array.shape)
        raise ValueError(f"{wanted}, but got shape {array.shape}" + _IF_SEVERAL * has_several)
    return array.reshape(count)


def mask_of(given: Any) -> Any:
    if not has_mask(given):
        return np.zeros(np.shape(given), bool)
    if isinstance(given, list | tuple):
        return np.array([mask_of(item) for item in given])
    return np.broadcast_to(given.mask, given.shape)


def split_complex(returned: Any, axis: int) -> Any:
    """Put real and imaginary parts along a new axis. Whatever is not complex keeps its meaning."""
    array = _array(returned)
    if array is None or array.dtype.kind != "c":
        is_final = array is not None and array.dtype.kind == "f" and not has_mask(returned)
        return array if is_final else returned
    parts = np.ascontiguousarray(array, complex)[..., np.newaxis].view(float)
    if has_mask(returned):
        parts = np.ma.array(parts, mask=np.stack([mask_of(returned)] * 2, -1))
    return parts if axis == -1 else parts.swapaxes(-1, axis)


def as_residuals(returned: Any, source: str = "residuals") -> Floats:
    """Return real numbers in a C-ordered array of their own shape."""
    array = _real_array(returned)
    if array is None:
        is_complex = isinstance(returned, np.ndarray) and returned.dtype.kind == "c"
        advice = ". Join the real and the imaginary parts" if is_complex else ""
        raise TypeError(
            f"{source} must return an array of real numbers, but returned "
            f"{_describe(returned)}{advice}"
        )
    checked: Floats = np.require(array, requirements=("C", "A"))
    return checked


def as_pair(returned: Any) -> tuple[Any, Any]:
    """Return the value and the gradient of a joint call. A value that is not finite needs none."""
    if isinstance(returned, tuple | list) and len(returned) == 2:
        return returned[0], returned[1]
    if isinstance(returned, float) and not np.isfinite(returned):
        return returned, None
    raise TypeError(
        f"with jac=True, fun must return (value, gradient), but returned {_describe(returned)}"
    )


def wrong_gradient_shape(
    shape: tuple[int, ...], wanted: tuple[int, ...], source: str = "the gradient"
) -> ValueError:
    return ValueError(f"{source} must have shape {wanted}, but has shape {shape}")


def in_order_of(names: Mapping[Any, bool], derivatives: Mapping[Any, Any], source: str) -> Any:
    """Return a row for each name. `names` tells which are needed: the free, continuous ones."""
    for name in [*derivatives, *names]:
        if name not in names:
            raise ValueError(f"{source} has an entry for {name!r}, which is not in the bounds")
        if name not in derivatives and names[name]:
            raise ValueError(f"{source} has no entry for {name!r}")
    rows = [derivatives[name] if is_needed else 0 for name, is_needed in names.items()]
    return np.array(np.broadcast_arrays(*[as_residuals(row, source) for row in rows]))


def as_gradient(returned: Any, shape: tuple[int, ...], names: Mapping[Any, bool] | None) -> Floats:
    """Return an array of this shape, (D,) or (D, S). A single variable's axis may be left out."""
    if names is not None and isinstance(returned, Mapping):
        returned = in_order_of(names, returned, "the gradient")
    array = _real_array(returned)
    if array is None:
        raise TypeError(f"the gradient must be an array of real numbers, not {_describe(returned)}")
    if array.shape != shape and (1, *array.shape) != shape:
        raise wrong_gradient_shape(array.shape, shape)
    checked: Floats = np.require(array.reshape(shape), requirements=("C", "A"))
    return checked


def quiet_arithmetic() -> np.errstate:
    """A fit tries wild parameters, so an overflow is no news. A mode such as "raise" stays."""
    if (usual := np.geterr()) == _DEFAULT_MODES:
        return np.errstate(all="ignore")
    modes: Any = {kind: "ignore" for kind, mode in usual.items() if mode == "warn"}
    return np.errstate(**modes)

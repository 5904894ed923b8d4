"""The forms in which users write bounds and masks, and the slips that they make in them."""

import math
import reprlib
from collections.abc import Iterable, Mapping, ValuesView
from typing import Any

import numpy as np

from .._core.base.component import plain_pairs
from .._core.objectives.values import unmasked
from .._types import Floats
from .._warn import warn
from .choice import Choice
from .options import is_number

MAX_DIM = 100_000

_DOUBLE = np.dtype(np.float64)
_PAIRS = "a (low, high) pair of numbers for each variable"
_FROM_LOWS_AND_HIGHS = "For (lows, highs), as curve_fit takes them, write list(zip(lows, highs))"
_FROM_OPTIONS = "For a list of options, write dptcfa.Choice([...])"
_NAMES_FOR_LOWS = ("lb", "low", "lows", "lower", "min")


def as_reals(name: str, given: Any, form: str, none_as: Any = None) -> Floats:
    if type(given) is np.ndarray and given.dtype is _DOUBLE:
        return given.copy()
    try:
        array = unmasked(given)
        if array.dtype.kind == "O" and none_as is not None and array.shape[-1:] == (2,):
            array = np.where(np.equal(array, np.array(None)), none_as, array)
        if array.dtype.kind in "biufO":
            reals: Floats = array.astype(np.float64)
            return reals
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be {form}: {error}") from None
    raise ValueError(f"{name} must be {form}, but has dtype {array.dtype}")


def length(given: Any) -> int:
    """Tells an input's size before it is copied."""
    try:
        return len(given)
    except TypeError:
        return 0


def has_ends(bounds: Any) -> bool:
    """Whether it is like a `scipy.optimize.Bounds`."""
    return hasattr(bounds, "lb") and hasattr(bounds, "ub")


def names_of(given: Any) -> list[Any] | None:
    """Return the keys of a dict, or the labels of a pandas Series."""
    is_series = getattr(given, "ndim", None) == 1 and hasattr(given, "keys")
    names = list(given.keys()) if is_series or isinstance(given, Mapping) else None
    is_unlabelled = is_series and names == list(range(len(given)))
    return None if is_unlabelled or has_ends(given) else names


def in_order_of(names: list[Any] | None, option: str, given: Any, default: Any = None) -> Any:
    """If an option names its variables as the bounds do, put its entries in their order."""
    columns = list(getattr(given, "columns", ()))  # of a pandas DataFrame, a point per row
    if names and columns != names and len(columns) == len(names) and set(columns) == set(names):
        return given[names]
    own = None if names is None else names_of(given)
    if names is None or own is None:
        return given
    if own == names:
        return [entry for _, entry in given.items()]
    if len(set(names)) < len(names) or len(set(own)) < len(own):
        raise ValueError(f"{option} cannot be matched with bounds by name, since a name repeats")
    if strays := set(own) - set(names):
        raise ValueError(f"{option} names {min(strays, key=str)!r}, which bounds does not have")
    entries = dict(given.items())
    if default is None and (missing := [name for name in names if name not in entries]):
        raise ValueError(f"{option} has no value for {missing[0]!r}")
    return [entries.get(name, default) for name in names]


def _may_be_lows_and_highs(bounds: Any, pairs: Floats) -> bool:
    """With two variables both readings have one shape. A list of tuples is taken at its word."""
    if len(pairs) != 2 or (isinstance(bounds, list) and isinstance(bounds[0], tuple)):
        return False
    (a, b), (c, d) = pairs.tolist()
    if has_ends(bounds) or not (a < c and b < d):
        return False
    if isinstance(bounds, Mapping):
        return next(iter(bounds)) in _NAMES_FOR_LOWS
    if hasattr(bounds, "columns"):  # a pandas DataFrame
        return bounds.index[0] in _NAMES_FOR_LOWS
    are_fixed = a == b and c == d
    if isinstance(bounds, tuple):
        return are_fixed or not isinstance(bounds[0], tuple)
    return are_fixed and isinstance(bounds, list)


def _as_sequence(bounds: Any, x0: Any) -> Any:
    if type(bounds) is list:
        return bounds
    if has_ends(bounds):
        pairs = np.stack(np.broadcast_arrays(np.atleast_1d(bounds.lb), bounds.ub), axis=-1)
        if len(pairs) == 1 and np.ndim(x0) > 0:  # as in SciPy, one pair then serves all
            return np.repeat(pairs, np.shape(x0)[-1], axis=0)
        return pairs
    if isinstance(bounds, Mapping):
        bounds = bounds.values()
    is_column = getattr(bounds, "ndim", None) == 1 and str(getattr(bounds, "dtype", "")) == "object"
    is_iterator = not hasattr(bounds, "__len__") and hasattr(bounds, "__next__")
    if is_column or is_iterator or isinstance(bounds, ValuesView):
        return [pair for pair, _ in zip(bounds, range(MAX_DIM + 1), strict=False)]
    return bounds


def _lists_options(row: Any) -> bool:
    """Whether this entry of the bounds looks like the options of a choice."""
    if isinstance(row, str | set | frozenset | Mapping | type) or length(row) > 2:
        return True
    is_pair = isinstance(row, list | tuple) or getattr(row, "ndim", 0) == 1
    return is_pair and not all(end is None or is_number(end) for end in row)


def _explain(fault: str, rows: Any, names: list[Any] | None) -> str:
    """Name the first entry that is no pair, where others are or where it lists options."""
    entries = rows if isinstance(rows, list | tuple) else []
    may_be_ends = length(rows) == 2 and names is None
    sizes, are_options = list(map(length, entries)), list(map(_lists_options, entries))
    faulty = [j for j, size in enumerate(sizes) if size != 2 or are_options[j]]
    if faulty and (2 in sizes or (any(are_options) and not may_be_ends)):
        j = faulty[0]
        key = j if names is None else names[j]
        fault = f"bounds must be {_PAIRS}, but bounds[{key!r}] is {reprlib.repr(entries[j])}"
    hints = [_FROM_OPTIONS] * any(are_options) + [_FROM_LOWS_AND_HIGHS] * may_be_ends
    return ". ".join([fault.rstrip("."), *hints]) if hints else fault


def _check_switch(row: Any, key: Any, has_integers: bool) -> None:
    """[False, True] is a valid pair, but more likely the options of a switch."""
    if row[0] is True and row[1] is False:
        raise ValueError(f"bounds[{key!r}] is {row}: low is above high. {_FROM_OPTIONS}")
    if row[0] is False and row[1] is True and not has_integers:
        warn(f"bounds[{key!r}] is {row}, which is read as the range from 0 to 1. {_FROM_OPTIONS}")


def refuse_choices(entries: Iterable[Any]) -> None:
    if any(isinstance(entry, Choice) for entry in entries):
        raise ValueError(
            "bounds has a Choice, which only dptcfa.minimize, dptcfa.fit and dptcfa.Optimizer take"
        )


def read_bounds(bounds: Any, x0: Any) -> Floats:
    """Return a row for each variable, for a caller that takes pairs only."""
    pairs, choices = read_variables(bounds, x0, True)
    refuse_choices(choices.values())
    return pairs


def read_variables(bounds: Any, x0: Any, has_integers: bool) -> tuple[Floats, dict[int, Choice]]:
    """Return a row for each variable, and the choices, whose rows are their extreme values."""
    rows = _as_sequence(bounds, x0)
    if length(rows) > MAX_DIM:
        raise ValueError(f"bounds has more than the limit of {MAX_DIM:,} variables")
    pairs = plain_pairs(rows)
    if pairs is not None and (rows is bounds or not _may_be_lows_and_highs(bounds, pairs)):
        return pairs, {}
    if isinstance(rows, Choice):
        raise ValueError(f"bounds has an entry for each variable, so write [{rows!r}]")
    entries = rows if isinstance(rows, list | tuple) else ()
    choices = {j: entry for j, entry in enumerate(entries) if isinstance(entry, Choice)}
    if choices:
        rows = [choices[j]._ends() if j in choices else row for j, row in enumerate(rows)]
    try:
        pairs = as_reals("bounds", rows, _PAIRS, (-math.inf, math.inf))
        if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
            raise ValueError(f"bounds must be {_PAIRS}, but has shape {pairs.shape}")
    except ValueError as error:
        raise ValueError(_explain(str(error), rows, names_of(bounds))) from None
    for j, row in enumerate(entries):
        if type(row) in (list, tuple) and type(row[0]) is bool:
            _check_switch(row, (names_of(bounds) or range(len(pairs)))[j], has_integers)
    if not choices and _may_be_lows_and_highs(bounds, pairs):
        first, second = map(tuple, pairs.tolist())
        warn(
            f"bounds are a (low, high) pair for each variable, so these are read as {first} and "
            f"{second}. {_FROM_LOWS_AND_HIGHS}. A list of tuples gives no such warning"
        )
    return pairs, choices


def read_mask(name: str, mask: Any, dim: int) -> Any:
    form = f"one boolean, or {dim} of them"
    array = as_reals(name, mask, form)
    has_numbers = array.ndim == 1 and np.asarray(mask).dtype != bool
    if array.shape not in ((), (1,), (dim,)) or not ((array == 0) | (array == 1)).all():
        hint = ". It takes no indices" if has_numbers else ""
        raise ValueError(f"{name} must be {form}, but is {np.asarray(mask)!r}{hint}")
    if has_numbers and len(array) < dim:
        warn(
            f"{name}=[{array[0]:g}] is read as {bool(array[0])} for all {dim} variables, not as an "
            f"index: give a boolean for each variable, or {name}={bool(array[0])}"
        )
    return np.broadcast_to(array, dim).astype(bool)

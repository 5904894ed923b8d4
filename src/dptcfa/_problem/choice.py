"""A variable that takes one of a list of options.

An option has three numbers. Its *index* is where the user listed it, its *value* is what x holds
for it, and its *place* is what the searchers see. Places follow the sorted options wherever the
user's order has no meaning, so that it cannot change a run.
"""

import enum
import itertools
import math
import reprlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._pickles import public
from .._types import Floats
from .options import are_equal, describe, has_stand_in, is_number, show

MAX_OPTIONS = 100_000
_ROUNDING = 1e-5  # of a value that has passed through single precision, or six printed digits
_MOST_SHOWN = 8


def _read_options(given: Any) -> tuple[Any, ...]:
    if isinstance(given, str | bytes) or not np.iterable(given):
        raise TypeError(
            f"Choice takes a list of options, as in Choice(['steel', 'oak']), not {given!r}"
        )
    options = tuple(itertools.islice(given, MAX_OPTIONS + 1))
    if not options:
        raise ValueError("Choice needs at least one option")
    if len(options) > MAX_OPTIONS:
        raise ValueError(
            f"Choice has more than the limit of {MAX_OPTIONS:,} options: for evenly spaced "
            "numbers, give a pair and integrality"
        )
    if isinstance(given, np.ndarray) and given.ndim == 1 and given.dtype.kind in "biufU":
        options = tuple(given.tolist())
    if any(is_number(option) and option != option for option in options):
        raise ValueError("Choice has NaN as an option: for no value, use None")
    if isinstance(given, set | frozenset) and not all(map(is_number, options)):
        raise TypeError("Choice takes a list, not a set, since x holds an index: use sorted(...)")
    return options


def _as_value(option: Any) -> float:
    try:
        value = float(option) + 0.0
    except OverflowError:
        value = math.inf
    if math.isinf(value):
        raise ValueError(
            f"Choice has the option {reprlib.repr(option)}, but x holds finite numbers only: let "
            "None or a string stand for it"
        )
    return value


def _repeats(earlier: Any, option: Any) -> bool:
    return are_equal(earlier, option) and not has_stand_in(option)


@public
class Choice:
    """In `bounds`, in place of a pair: a variable that takes one of these options.

    x holds the option itself if all options are numbers, and otherwise its index.
    `result.params`, and the dicts of `named=True`, hold the option.

    Args:
        options: Any distinct objects, such as sizes, names, None, True and False, or functions.
        ordered: Whether neighbours are alike. By default numbers are ordered, by size, and other
            options are not. With True those are taken in the order given.
    """

    __slots__ = (
        *("_are_numbers", "_by_key", "_descriptions", "_indices"),
        *("_options", "_ordered", "_values"),
    )

    def __init__(self, options: Iterable[Any], ordered: bool | None = None) -> None:
        self._options = listed = _read_options(options)
        self._are_numbers = all(map(is_number, listed))
        if ordered is None:
            ordered = self._are_numbers and not isinstance(listed[0], enum.Enum)
        elif not isinstance(ordered, bool | np.bool_):
            raise TypeError(
                f"ordered must be True, False or None, not {ordered!r}. Choice takes its options "
                "as one list"
            )
        self._ordered = bool(ordered)
        values = list(map(_as_value, listed)) if self._are_numbers else None
        self._descriptions = list(map(describe, listed))  # now, since the run may change an object
        keys: list[Any] = values or list(map(ascii, self._descriptions))
        self._by_key: dict[Any, list[int]] = {}  # objects may differ and yet look alike
        for index, key in enumerate(keys):
            alike = self._by_key.setdefault(key, [])
            if alike and (self._are_numbers or _repeats(listed[alike[-1]], listed[index])):
                how = "" if are_equal(listed[alike[-1]], listed[index]) else ", as doubles go"
                raise ValueError(f"Choice has the option {show(listed[index])} twice{how}")
            alike.append(index)
        self._indices = list(range(len(listed)))  # by place
        if self._are_numbers or not self._ordered:
            self._indices.sort(key=keys.__getitem__)
        self._values: Floats = np.array(sorted(values) if values else self._indices, float)

    @property
    def options(self) -> tuple[Any, ...]:
        """As they were listed."""
        return self._options

    @property
    def ordered(self) -> bool:
        """Whether the search takes neighbours to be alike."""
        return self._ordered

    def __reduce__(self) -> tuple[Any, ...]:
        return Choice, (self._options, self._ordered)

    def __repr__(self) -> str:
        shown = [show(option) for option in self._options[:_MOST_SHOWN]]
        shown += ["..."] * (len(self._options) > _MOST_SHOWN)
        order = "" if self._ordered == self._are_numbers else f", ordered={self._ordered}"
        return f"Choice([{', '.join(shown)}]{order})"

    def _ends(self) -> tuple[float, float]:
        return float(self._values.min()), float(self._values.max())

    def _option_at(self, value: float) -> Any:
        return self._options[self._by_key[value][0] if self._are_numbers else int(value)]

    def _places(self, values: Floats) -> Any:
        """Every value must be an option's."""
        if self._are_numbers:
            return np.searchsorted(self._values, values)
        return np.argsort(self._values)[values.astype(np.intp)]

    def _value_near(self, number: float) -> float | None:
        """Return the value that this is, but for rounding."""
        with np.errstate(over="ignore"):
            value = float(self._values[np.abs(self._values - number).argmin()])
        tolerance = _ROUNDING * abs(value) if self._are_numbers and value % 1 else 0
        return value if abs(value - number) <= tolerance else None

    def _value_of(self, option: Any) -> float | None:
        """Return None if it is not an option."""
        if self._are_numbers:
            return self._value_near(float(option)) if is_number(option) else None
        options, alike = self._options, self._by_key.get(ascii(describe(option)), [])
        matches = itertools.chain(
            (i for i in alike or range(len(options)) if options[i] is option),
            (i for i in alike or range(len(options)) if are_equal(options[i], option)),
            alike if len(alike) == 1 else (),  # a copy, as from another process
        )
        return next(map(float, matches), None)

"""Points as dicts of name to value, and the user's functions that take them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._types import Floats
from .choice import Choice


def _as_array(choice: Choice) -> Any:
    """Return the options by place, with a plain dtype where they share one."""
    options = [choice.options[index] for index in choice._indices]
    kinds = set(map(type, options))
    if kinds in ({bool}, {str}) or (choice._are_numbers and kinds <= {int, float}):
        return np.array(options)
    return np.fromiter(options, object, len(options))


class Naming:
    """Turns x into a dict that has the option for a choice, and an int for an integer."""

    def __init__(self, names: list[Any], choices: dict[int, Choice], integrality: Any) -> None:
        self._names, self._choices = names, choices
        self._integers = [] if integrality is None else np.flatnonzero(integrality).tolist()
        self._arrays: dict[int, Any] = {}

    def as_dict(self, x: Floats) -> dict[Any, Any]:
        values = x.tolist()
        if not math.isnan(values[0]):  # as all are before the first evaluation
            for j in self._integers:
                values[j] = int(values[j])
            for j, choice in self._choices.items():
                values[j] = choice._option_at(values[j])
        return dict(zip(self._names, values, strict=True))

    def as_arrays(self, columns: Floats) -> dict[Any, Any]:
        """The same for a point per column, with an array for each name."""
        rows = list(columns)
        for j in self._integers:
            if np.abs(rows[j]).max(initial=0) < 2**63:
                rows[j] = rows[j].astype(np.int64)
        for j, choice in self._choices.items():
            if j not in self._arrays:
                self._arrays[j] = _as_array(choice)
            rows[j] = self._arrays[j][choice._places(rows[j])]
        return dict(zip(self._names, rows, strict=True))


class ByName:
    """Takes x, and calls a function that takes a dict."""

    def __init__(self, fun: Callable[..., Any], naming: Naming) -> None:
        self.fun, self.naming = fun, naming

    def __call__(self, x: Floats, *args: Any) -> Any:
        return self.fun(self.naming.as_dict(x) if x.ndim == 1 else self.naming.as_arrays(x), *args)

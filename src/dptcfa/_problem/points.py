"""Points that are written as dicts, or that hold the options of choices."""

from collections.abc import Mapping
from typing import Any

from .choice import Choice
from .forms import in_order_of, length, names_of
from .options import is_number, show


def _is_container(entry: Any) -> bool:
    return isinstance(entry, list | tuple | Mapping) or getattr(entry, "ndim", 0) > 0


def _is_one_point(given: Any, dim: int, choices: dict[int, Choice]) -> bool:
    """An option may itself be a tuple or a dict, and so look like a point."""
    if length(given) != dim:
        return False
    return all(
        not _is_container(entry) or (j in choices and choices[j]._value_of(entry) is not None)
        for j, entry in enumerate(given)
    )


class PointReader:
    """In a dict a choice has its option. In a sequence a number is what x would hold."""

    def __init__(
        self, argument: str, dim: int, names: list[Any] | None, choices: dict[int, Choice]
    ) -> None:
        self.argument, self.dim, self.names, self.choices = argument, dim, names, choices

    def as_numbers(self, given: Any) -> Any:
        """Return one point or rows in the order of the bounds. The caller checks their shape."""
        if self.names is not None and names_of(given) is not None:
            return self._point(given)
        given = in_order_of(self.names, self.argument, given)
        if self.choices and hasattr(given, "columns"):  # a pandas DataFrame
            has_names = list(given.columns) == self.names
            given = given.to_dict("records") if has_names else given.to_numpy(object)
        if self.choices and hasattr(given, "tolist"):
            given = given.tolist()
        if self.choices and self.dim == 1 and not isinstance(given, list | tuple):
            given = [given]
        if not isinstance(given, list | tuple) or not (self.choices or self.names):
            return given
        if _is_one_point(given, self.dim, self.choices):
            return self._point(given)
        return [self._point(point) for point in given]

    def _point(self, point: Any) -> Any:
        has_names = self.names is not None and names_of(point) is not None
        point = in_order_of(self.names, self.argument, point)
        if not self.choices or length(point) != self.dim or isinstance(point, str | Mapping):
            return point
        return [
            self._value(j, entry, has_names) if j in self.choices else entry
            for j, entry in enumerate(point)
        ]

    def _value(self, j: int, entry: Any, is_option: bool) -> float:
        choice = self.choices[j]
        is_index = is_number(entry) and not (is_option or choice._are_numbers)
        value = choice._value_near(float(entry)) if is_index else choice._value_of(entry)
        if value is None:
            key = j if self.names is None else self.names[j]
            raise ValueError(
                f"{self.argument} has {show(entry)} for bounds[{key!r}], which is not "
                f"{'the index of ' * is_index}an option of {choice!r}"
            )
        return value

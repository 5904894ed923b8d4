"""The user's variables and points, checked once, and their form in the searchers' box."""

import math
from typing import Any

import numpy as np

from .._core.base.box import Box, Space
from .._core.base.component import are_finite
from .._core.base.variables import LARGEST_INTEGER, SCALE_LIMITS, Variables, first_outside
from .._types import Floats
from .choice import Choice
from .forms import as_reals, in_order_of, length, names_of, read_mask, read_variables
from .naming import Naming
from .options import has_stand_in
from .points import PointReader

MAX_START_NUMBERS = 20_000_000

LEAST_SCALE, MOST_SCALE = SCALE_LIMITS


class Problem:
    """`low`, `high`, `integrality` and `log_scale` are the user's; a mask is None if all False.

    `scales` is None unless an end is open. It holds the size that each such variable is taken to
    have, which comes from `x0` unless it is given. `starts` has the rows of `x0`, or is None.
    `choices` go by column. There `low` and `high` are the extreme values, and the masks are False.
    """

    __slots__ = (
        *("_box_form", "_reachable", "dim", "high", "integrality", "is_fit", "log_scale", "low"),
        *("_naming", "choices", "is_named", "lacks_objects", "names", "scales", "space", "starts"),
    )

    def __init__(
        self,
        bounds: Any,
        integrality: Any = None,
        log_scale: Any = None,
        x0: Any = None,
        scales: Any = None,
        is_fit: bool = False,
        is_named: bool = False,
    ) -> None:
        self.is_fit, self.is_named = is_fit, is_named
        pairs, self.choices = read_variables(bounds, x0, integrality is not None)
        self._naming: Naming | None = None
        self.lacks_objects = False  # some names or options are only a file's stand-ins
        self.names = None if type(bounds) is list else names_of(bounds)
        self.low: Floats = pairs[:, 0]
        self.high: Floats = pairs[:, 1]
        self.dim = len(pairs)
        self.integrality = None if integrality is None else self._mask("integrality", integrality)
        self.log_scale = None if log_scale is None else self._mask("log_scale", log_scale)
        self.scales: Floats | None = None
        self._reachable = self.low, self.high
        self._box_form: tuple[list[int], list[int]] | None = None  # columns, and those with a log
        box = Box(self.low, self.high)
        if is_named and not self.has_names:
            raise ValueError(
                "named=True needs a name of its own for each variable: give bounds as a dict, "
                "such as {'width': (0, 1)}"
            )
        has_masks = self.integrality is not None or self.log_scale is not None
        if box.is_proper and not (has_masks or self.choices):
            self.space = Space(box, self.low, self.high)
            self.starts = None if x0 is None else self._as_rows(x0)
        else:
            self._transform(x0, scales)

    def _mask(self, option: str, given: Any) -> Any:
        mask = read_mask(option, in_order_of(self.names, option, given, False), self.dim)
        for j, choice in self.choices.items():
            if option == "integrality" and mask[j] and length(given):
                self._refuse(j, "integrality cannot hold" * bool((choice._values % 1).any()))
            mask[j] = False  # the search goes by an option's place, whatever its size
        return mask if mask.any() else None

    def key(self, j: int) -> str:
        """Return what stands between the brackets of `bounds[...]`."""
        return repr(j if self.names is None else self.names[j])

    def label(self, j: int) -> str:
        """Return what a message calls the variable."""
        return f"x[{j}]" if self.names is None else repr(str(self.names[j]))

    def entry(self, j: int) -> str:
        """Return the variable's bounds as a message shows them."""
        return repr(self.choices[j]) if j in self.choices else f"({self.low[j]}, {self.high[j]})"

    @property
    def has_names(self) -> bool:
        """The labels of a pandas Series may repeat, and then make no dict."""
        return self.names is not None and len(set(self.names)) == self.dim

    def naming(self) -> Naming:
        assert self.names is not None
        if self._naming is None:
            self._naming = Naming(self.names, self.choices, self.integrality)
        return self._naming

    def params(self, x: Floats) -> dict[Any, Any] | None:
        return self.naming().as_dict(x) if self._naming or self.has_names else None

    def adopt(self, names: list[Any] | None, choices: dict[int, Choice]) -> None:
        """Take the user's own names and options, in place of those that were read from a file."""
        self.names, self._naming = names, None
        for j, choice in choices.items():
            if choice._are_numbers:  # which may be listed in another order
                self.choices[j] = choice
            else:
                self.choices[j]._options = choice.options
        self.lacks_objects = has_stand_in([names, [one.options for one in self.choices.values()]])

    def _refuse(self, j: int, reason: str) -> None:
        if reason:
            raise ValueError(f"bounds[{self.key(j)}] is {self.entry(j)}: {reason}")

    def refuse_open_ends(self, reason: str) -> None:
        if self.scales is not None:
            with np.errstate(over="ignore"):
                self._refuse(int(np.isinf(self.high - self.low).argmax()), reason)

    def reachable(self) -> tuple[Floats, Floats]:
        """Return the least and the greatest value of each variable that the objective may get."""
        return self._reachable

    def _transform(self, x0: Any, scales: Any) -> None:
        variables = Variables(self.low, self.high, self.integrality, self.log_scale)
        for j, choice in self.choices.items():
            variables.list_values(j, choice._values, choice.ordered)
        self._refuse(*variables.check())
        rows = None if x0 is None else self._as_rows(x0)
        self._refuse(*variables.close_ends(rows, scales, self.is_fit))
        self.space, self._reachable, self.scales, columns, logs = variables.to_space()
        self._box_form = (
            (columns, logs) if logs or self.choices or len(columns) < self.dim else None
        )
        self.starts = None if rows is None else self._rounded(rows)

    def columns(self) -> list[int]:
        """Return which of the user's variables each of the box's is."""
        return list(range(self.dim)) if self._box_form is None else self._box_form[0]

    def are_continuous(self) -> Any:
        """Return, for each variable, whether it is free and neither an integer nor a choice."""
        mask = self.low < self.high
        mask[list(self.choices)] = False
        return mask if self.integrality is None else mask & ~self.integrality

    def pairs(self) -> list[tuple[float, float]]:
        """Return the bounds as they were given."""
        return list(zip(self.low.tolist(), self.high.tolist(), strict=True))

    def middle(self) -> Floats:
        """Return a point inside the sampling box. It is off centre, since 0 may be singular."""
        point: Floats = self.space.decode_rows(np.array([self.space.box.sampled_at(0.6)]))[0]
        return point

    def count_points(self) -> float:
        """Return how many points there are, roughly if very many, or 0 unless all are discrete.

        A narrow range past 2^52 gives 0 too, since doubles may not hold each of its integers.
        """
        box = self.space.box
        if not 0 < box.n_integers == box.dim:
            return 0
        low, high = self.reachable()
        if self.choices:
            low, high = low.copy(), high.copy()
            for j, choice in self.choices.items():
                low[j], high[j] = 1, len(choice.options)
        size, width = np.maximum(-low, high), high - low
        if ((size > LARGEST_INTEGER) & (width > 0) & (width < 1e-6 * size)).any():
            return 0
        with np.errstate(over="ignore"):
            return float(np.prod(width + 1))

    def contains(self, rows: Floats) -> bool:
        """Whether the objective may be given these points."""
        low, high = self.reachable()
        if not all(np.isin(rows[..., j], one._values).all() for j, one in self.choices.items()):
            return False
        is_whole = self.integrality is None or (rows == np.floor(rows))[..., self.integrality].all()
        return bool(is_whole and ((low <= rows) & (rows <= high)).all())

    def _check_room(self, name: str, n_starts: int) -> None:
        if n_starts * self.dim > MAX_START_NUMBERS:
            raise ValueError(f"{name} has more than the limit of {MAX_START_NUMBERS:,} numbers")

    def _as_rows(self, x0: Any, name: str = "x0") -> Floats:
        if are_finite(x0) and x0.shape == (self.dim,) and not self.choices:
            rows: Floats = x0.reshape(1, -1).copy()
            if first_outside(rows, self.low, self.high) < 0:
                return rows
        form = f"a point of {self.dim} numbers, or rows of such points"
        n_rows = length(x0)
        if n_rows > self.dim or getattr(x0, "ndim", 1) > 1:
            self._check_room(name, n_rows)
        if self.names is not None or self.choices:
            x0 = PointReader(name, self.dim, self.names, self.choices).as_numbers(x0)
        given = as_reals(name, x0, form)
        rows = given.reshape(1, -1) if given.ndim < 2 else given
        if rows.ndim != 2 or rows.shape[1] != self.dim or len(rows) == 0:
            raise ValueError(f"{name} must be {form}, but has shape {given.shape}")
        self._check_room(name, len(rows))
        if (place := first_outside(rows, self.low, self.high)) >= 0:
            i, j = divmod(place, self.dim)
            raise ValueError(
                f"{name}[{f'{i}, {j}' if given.ndim == 2 else j}] is {rows[i, j]}, outside "
                f"bounds[{self.key(j)}] = {self.entry(j)}"
            )
        return rows

    def read_starts(self, x0: Any) -> Floats:
        """Return x0 as rows of points inside the bounds, with integer variables rounded."""
        return self._rounded(self._as_rows(x0))

    def _rounded(self, rows: Floats) -> Floats:
        if self.integrality is None:
            return rows
        return np.where(self.integrality, np.clip(np.rint(rows), *self.reachable()) + 0.0, rows)

    def read_points(self, points: Any) -> Floats:
        """Return evaluated points as rows. Their values are known, so none may be rounded."""
        rows = self._as_rows(points, "points") + 0.0
        if (self.integrality is not None or self.scales is not None) and not self.contains(rows):
            row = next(row for row in rows if not self.contains(row))
            raise ValueError(
                f"the point {row.tolist()} has a fraction in an integer variable, or is too large "
                "for an open end"
            )
        return rows

    def slopes_in_box(self, x: Floats, rows: Floats) -> Floats:
        """Turn derivatives at x, a row for each variable, into those by the box's variables."""
        if self._box_form is None:
            return rows
        columns, logs = self._box_form
        slopes: Floats = rows[columns]
        slopes[logs] *= x[columns][logs, np.newaxis]
        for i, j in enumerate(columns if self.choices else ()):
            if (choice := self.choices.get(j)) is not None:
                has_slope = choice.ordered and choice._are_numbers
                spacing = np.gradient(choice._values)[choice._places(x[j])]
                slopes[i] = slopes[i] * spacing if has_slope else 0
        return slopes

    def to_box(self, rows: Floats) -> Floats:
        """Return the searchers' form of the user's points."""
        if self._box_form is None:
            return rows
        columns, logs = self._box_form
        points: Floats = rows[:, columns]
        for j in logs:
            points[:, j] = list(map(math.log, points[:, j].tolist()))
        for i, j in enumerate(columns if self.choices else ()):
            if j in self.choices:
                points[:, i] = self.choices[j]._places(rows[:, j])
        return points

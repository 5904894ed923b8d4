"""SciPy's constraint forms, as one vector of constraint values for each point.

A value with a tolerance is an equality and must be that close to 0. One without must not be
positive. SciPy itself is not imported: its classes are known by their attributes.
"""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import _checks
from .._core.objectives.conditions import Linear
from .._core.objectives.values import as_residuals, in_order_of, unmasked, wrong_gradient_shape
from .._types import Floats
from .forms import has_ends

EQUALITY_TOLERANCE = 1e-6
MAX_CONSTRAINTS = 100_000

_DICT_KEYS = ("type", "fun", "args", "jac")


class Constraint:
    """low <= fun(x, *args) <= high. The first call tells how many values `fun` has."""

    def __init__(
        self,
        name: str,
        fun: Callable[..., Any],
        low: Any,
        high: Any,
        keep_feasible: Any = False,
        args: tuple[Any, ...] = (),
        jac: Any = None,
    ) -> None:
        self.name = name
        self.fun = fun
        self.args = args
        self.jac: Any = jac if callable(jac) else None  # SciPy's default is a scheme's name
        self.names: dict[Any, bool] | None = None  # as in `Gradients`
        try:
            self.low, self.high = np.broadcast_arrays(
                np.asarray(low, float).ravel(), np.asarray(high, float).ravel()
            )
        except (TypeError, ValueError) as error:
            raise ValueError(f"{name} has unusable lb and ub: {error}") from None
        can_hold = (self.low <= self.high) & (self.low < np.inf) & (self.high > -np.inf)
        if not can_hold.all():
            k = can_hold.argmin()
            raise ValueError(
                f"{name} can never hold: lb[{k}] is {self.low[k]} and ub[{k}] is {self.high[k]}"
            )
        self.size: int | None = None
        self.is_kept = np.ravel(keep_feasible)
        if not np.isin(self.is_kept, (0, 1)).all() or not self.is_kept.size:
            raise ValueError(f"{name}.keep_feasible must be booleans, not {keep_feasible!r}")
        self.is_kept = self.is_kept.astype(bool)

    def kept(self) -> Any:
        """Return, for each value, whether the objective must not see a point that breaks it."""
        if len(self.is_kept) not in (1, self.size):
            raise ValueError(
                f"{self.name}.keep_feasible has {len(self.is_kept)} entries for {self.size} values"
            )
        return np.broadcast_to(self.is_kept, self.size or 0)

    def values(self, x: Floats) -> Floats:
        return self.read(self.fun(x.copy(), *self.args))

    def read(self, returned: Any) -> Floats:
        values: Floats = unmasked(returned)
        if values.dtype.kind not in "iuf":
            raise TypeError(f"{self.name} must return real numbers, but returned {returned!r}")
        self.confirm(values.size)
        return values.flatten()

    def read_jacobian(self, returned: Any, dim: int) -> Floats:
        source, shape = f"the jac of {self.name}", (self.size or 0, dim)
        if self.names is not None and isinstance(returned, Mapping):
            returned = in_order_of(self.names, returned, source).T
        elif hasattr(returned, "toarray"):
            returned = returned.toarray()
        elif hasattr(returned, "matmat"):  # a LinearOperator
            returned = returned.matmat(np.eye(returned.shape[1]))
        matrix = as_residuals(returned, source)
        is_flat = matrix.ndim < 2 and 1 in shape and matrix.size == max(shape)
        if matrix.shape != shape and not is_flat:
            raise wrong_gradient_shape(matrix.shape, shape, source)
        return matrix.reshape(shape)

    def jacobian(self, x: Floats, ends: Floats | None) -> Floats | None:
        """Return a row for each value: exact, or by differences to `ends` if those are given."""
        if self.jac is not None:
            return self.read_jacobian(self.jac(x.copy(), *self.args), len(x))
        if isinstance(self.fun, Linear):
            return self.fun.to_array()
        if self.fun is np.asarray:
            return np.eye(len(x))
        if ends is None:
            return None
        here, probe, columns = self.values(x), x.copy(), np.zeros((len(x), self.size or 0))
        for j in np.flatnonzero(ends != x):
            probe[j] = ends[j]
            there, probe[j] = self.values(probe), x[j]
            with np.errstate(all="ignore"):
                columns[j] = (there - here) / (ends[j] - x[j])
        return columns.T

    def confirm(self, size: int) -> None:
        if self.size is None and len(self.low) in (1, size):
            self.size = size
        if size != self.size:
            expected = len(self.low) if self.size is None else self.size
            raise ValueError(f"{self.name} returned {size} values, not {expected}")


def read_matrix(constraint: Any) -> Floats:
    matrix = constraint.A.toarray() if hasattr(constraint.A, "toarray") else constraint.A
    return np.atleast_2d(np.array(matrix, float))


def _linear(name: str, constraint: Any, dim: int) -> Callable[[Floats], Any]:
    matrix = read_matrix(constraint)
    if matrix.ndim != 2 or matrix.shape[1] != dim:
        raise ValueError(f"{name}.A has shape {matrix.shape}, but there are {dim} variables")
    return Linear(matrix)


def _from_dict(name: str, constraint: Mapping[str, Any]) -> Constraint:
    if not constraint.keys() <= set(_DICT_KEYS):
        raise _checks.unknown_option(name, constraint, _DICT_KEYS)
    kind = constraint.get("type")
    kind = kind.lower() if isinstance(kind, str) else kind
    is_equality = _checks.choice(f"{name}['type']", kind, ("eq", "ineq")) == "eq"
    fun, args = constraint.get("fun"), constraint.get("args", ())
    if not callable(fun):
        raise TypeError(f"{name}['fun'] must be callable, not {fun!r}")
    args = tuple(args) if isinstance(args, tuple | list) else (args,)
    return Constraint(
        name, fun, 0, 0 if is_equality else np.inf, False, args, constraint.get("jac")
    )


def _read_one(name: str, constraint: Any, dim: int) -> Constraint:
    if isinstance(constraint, Mapping):
        return _from_dict(name, constraint)
    if not has_ends(constraint):
        raise TypeError(
            f"{name} must be a LinearConstraint, a NonlinearConstraint, a Bounds or a dict with "
            f"'type' and 'fun', not {constraint!r}"
        )
    is_linear = hasattr(constraint, "A")
    fun = _linear(name, constraint, dim) if is_linear else getattr(constraint, "fun", np.asarray)
    if not callable(fun):
        raise TypeError(f"{name}.fun must be callable, not {fun!r}")
    keep_feasible = getattr(constraint, "keep_feasible", False)
    jac = getattr(constraint, "jac", None)
    return Constraint(name, fun, constraint.lb, constraint.ub, keep_feasible, jac=jac)


class Constraints:
    def __init__(self, given: list[Any], dim: int) -> None:
        self.given = given
        self.parts = [_read_one(f"constraints[{i}]", one, dim) for i, one in enumerate(given)]
        self.tolerances: Floats = np.empty(0)  # one for each value, once a point is evaluated
        self.keeps_feasible = any(part.is_kept.any() for part in self.parts)
        self.calls_user_code = any(isinstance(one, Mapping) or hasattr(one, "fun") for one in given)
        self._is_kept: Any = None  # for each constraint value
        self.layout: tuple[Any, Floats, Floats] | None = None

    @property
    def has_equality(self) -> bool:
        """Only those have a tolerance. It is False until a point has been evaluated."""
        return bool(self.tolerances.any())

    def _lay_out(self) -> tuple[Any, Floats, Floats]:
        """Return, for each constraint value, the value that it reads, its offset and its sign."""
        low = np.concatenate([np.broadcast_to(part.low, part.size or 0) for part in self.parts])
        high = np.concatenate([np.broadcast_to(part.high, part.size or 0) for part in self.parts])
        above = np.flatnonzero(high < np.inf)
        below = np.flatnonzero((low > -np.inf) & (low < high))
        if len(above) + len(below) > MAX_CONSTRAINTS:
            raise ValueError(f"there are more than the limit of {MAX_CONSTRAINTS:,} constraints")
        sources = np.concatenate([above, below])
        self.tolerances = EQUALITY_TOLERANCE * (low == high)[sources]
        kept = np.concatenate([part.kept() for part in self.parts])
        self._is_kept = (kept & (low < high))[sources]  # as in SciPy, an equality is never kept
        signs = np.repeat([1.0, -1.0], [len(above), len(below)])
        return sources, np.concatenate([high[above], low[below]]), signs

    def outline(self) -> list[tuple[Floats, Floats, int | None]]:
        """Return each constraint's lb and ub, and its number of values if that is known yet."""
        return [(part.low, part.high, part.size) for part in self.parts]

    def expect(self, sizes: Sequence[int]) -> None:
        """Take the numbers of values from a saved run, in place of the first evaluation."""
        for part, size in zip(self.parts, sizes, strict=True):
            part.size = size
        self.layout = self._lay_out()

    def sizes(self) -> list[int]:
        """Return each constraint's number of values, or 0 if that is not known yet."""
        return [part.size or 0 for part in self.parts]

    def confirm(self, sizes: Sequence[int]) -> None:
        """Take the numbers of values that a worker found, which must be the same each time."""
        for part, size in zip(self.parts, sizes, strict=True):
            part.confirm(size)
        if self.layout is None:
            self.expect(sizes)

    def for_workers(self) -> "Constraints":
        """Return a copy that calls the same functions, and can be pickled if they can."""
        twin = copy.copy(self)
        twin.given = []
        twin.parts = [copy.copy(part) for part in self.parts]
        for part in twin.parts:
            part.jac = None  # only the caller's process needs it
        return twin

    def evaluate(self, points: Floats) -> Floats:
        """Return a row of constraint values for each point."""
        values = np.array([np.concatenate([part.values(x) for part in self.parts]) for x in points])
        if self.layout is None:
            self.layout = self._lay_out()
        sources, offsets, signs = self.layout
        with np.errstate(over="ignore"):
            constraint_values: Floats = (values[:, sources] - offsets) * signs
        return constraint_values

    def has_jac(self) -> bool:
        return any(part.jac is not None for part in self.parts)

    def jacobian(self, x: Floats, ends: Floats | None) -> list[Floats | None]:
        """Return the gradient of each constraint value. See `Constraint.jacobian`."""
        assert self.layout is not None
        rows: list[Any] = []
        for part in self.parts:
            matrix = part.jacobian(x, ends)
            rows.extend([None] * (part.size or 0) if matrix is None else matrix)
        pairs = zip(self.layout[0].tolist(), self.layout[2].tolist(), strict=True)
        return [None if rows[k] is None else sign * rows[k] for k, sign in pairs]

    def screen(self, points: Floats) -> tuple[Floats, Floats, Any]:
        """Return the values, their tolerances, and which points `keep_feasible` withholds."""
        constraint_values = self.evaluate(points)
        return (
            constraint_values,
            self.tolerances,
            ~(constraint_values[:, self._is_kept] <= 0).all(axis=1),
        )


def read_constraints(constraints: Any, dim: int) -> Constraints | None:
    if isinstance(constraints, (tuple, list)):
        return Constraints(list(constraints), dim) if constraints else None
    return None if constraints is None else Constraints([constraints], dim)

"""What a fit adds to a problem: its loss, and the user's Jacobian."""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import _checks
from .._core.objectives.residuals import NAMES, Loss
from .._core.objectives.values import as_residuals, split_complex
from .._core.squares.differences import MOST_PROBES
from .._types import Floats
from .variables import Problem

MAX_PARAMETERS = 500
MAX_JACOBIAN_NUMBERS = 250_000_000
PROBES_PER_PARAMETER = 8  # kept back from the budget, for the error bars

_PHASE_LENGTHS = 0.5, 3
_DIFFERENCES = ("2-point", "3-point")  # SciPy's names for having no Jacobian


def is_rearrangement(
    one: Floats, other: Floats, tolerances: Floats, lengths: Sequence[float] | None = None
) -> bool:
    """Whether `other` has the same numbers, but for their order and their signs.

    So it is when two terms of a model swap places, and a share f may then become 1 - f. A phase may
    also gain half turns. It is told from an aliased frequency by the length over which it acts
    linearly, which is about 1. `tolerances` and `lengths` are for the entries of `one`.
    """
    left, has_swap, n_shares = list(range(len(other))), False, 0
    is_same = np.abs(one - other) <= tolerances
    for j in sorted(left, key=lambda j: (not is_same[j], tolerances[j])):
        gaps = np.abs(np.abs(other[left]) - abs(one[j]))
        if lengths is not None and _PHASE_LENGTHS[0] < lengths[j] < _PHASE_LENGTHS[1]:
            for turn in (other[left] - one[j], other[left] + one[j]):
                gaps = np.minimum(gaps, np.abs(turn - math.pi * np.rint(turn / math.pi)))
        if j in left and (is_same[j] or abs(one[j] + other[j] - 1) <= tolerances[j] < gaps.min()):
            n_shares += not is_same[j]
            left.remove(j)
        elif gaps.min() <= tolerances[j]:
            has_swap |= left.pop(int(gaps.argmin())) != j
        else:
            return False
    return has_swap or not n_shares


class Fitting:
    def __init__(
        self, problem: Problem, loss: Any, f_scale: Any, jac: Any, args: tuple[Any, ...]
    ) -> None:
        self.problem = problem
        n_free = problem.space.box.dim
        if n_free > MAX_PARAMETERS:
            raise ValueError(
                f"a fit has at most {MAX_PARAMETERS} free parameters, not {n_free:,}: for more, "
                "give the sum of squares to minimize"
            )
        scale = _checks.real("f_scale", f_scale)
        if not 1e-150 < scale < 1e150:
            raise ValueError(f"f_scale must be a positive size of residual, not {f_scale!r}")
        most_residuals = MAX_JACOBIAN_NUMBERS // max(n_free, 1)
        self.loss = Loss(_checks.choice("loss", loss, NAMES), scale, most_residuals)
        is_absent = jac is None or (isinstance(jac, str) and jac in _DIFFERENCES)
        if not (is_absent or callable(jac)):
            raise TypeError(f"jac must be callable or None, not {jac!r}")
        self.jac: Callable[..., Any] | None = None if is_absent else jac
        self._args, self._needs_error_bars = args, True
        self.names: tuple[str, ...] | None = None  # if they are given apart from the bounds
        self.n_lost = 0  # calls that only showed which residuals are masked

    def within(self, problem: Problem) -> "Fitting":
        """Return the same fit with more parameters fixed, for a run that needs no error bars."""
        inner = copy.copy(self)
        inner.problem, inner._needs_error_bars = problem, False
        return inner

    def reserve(self, max_evals: int) -> int:
        """Return how much of a budget the search must leave for the residuals and error bars."""
        if not self._needs_error_bars:
            return 0
        dim = self.problem.space.box.dim
        # Inexact residuals take more rounds of probes, which a large budget can spare.
        n_wanted = 1 + max(PROBES_PER_PARAMETER * dim, min(max_evals // 50, MOST_PROBES * dim))
        return min(n_wanted, max_evals // 2) + self.n_lost

    def reserve_time(self, max_time: float, seconds_each: float, n_at_once: int) -> float:
        """The same in seconds. Each round of probes takes a whole call, however many work."""
        n_calls = max(1 + PROBES_PER_PARAMETER * self.problem.space.box.dim, 5 * n_at_once)
        return min(1.5 * n_calls * seconds_each, max_time / 2) * self._needs_error_bars

    def jacobian(self, x: Floats) -> Floats:
        """Return the user's derivatives at x, a row for each parameter."""
        assert self.jac is not None
        returned = self.jac(x.copy(), *self._args)
        returned = returned.toarray() if hasattr(returned, "toarray") else returned
        if self.problem.dim == 1 and np.iscomplexobj(returned):
            returned = np.reshape(returned, (-1, 1))
        matrix = as_residuals(split_complex(returned, -2), "jac")
        mask = self.loss.mask
        shape = self.loss.n_residuals if mask is None else len(mask), self.problem.dim
        is_stacked = matrix.shape[-1:] == shape[1:] or (1 in shape and matrix.ndim < 2)
        if not is_stacked or matrix.size != math.prod(shape):
            raise ValueError(
                f"jac must return a row for each residual and a column for each parameter, which "
                f"is shape {shape}, but returned shape {matrix.shape}"
            )
        return matrix.reshape(shape)[slice(None) if mask is None else ~mask].T

    def jacobian_in_box(self, point: Floats) -> Floats:
        """The same for a point of the searchers' box, and by its variables."""
        problem = self.problem
        x = problem.space.decode_rows(point[np.newaxis])[0]
        with np.errstate(all="ignore"):
            return problem.slopes_in_box(x, self.jacobian(x))

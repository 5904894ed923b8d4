"""Moves an estimate onto the constraints: SQP on the model, with no call of the objective."""

import math
from collections.abc import Callable

import numpy as np

from ...._core.engine.gate import Gate
from ...._core.model.guided import Quadratic
from ...._problem.constraints import Constraints
from ...._types import Floats
from ..context import Context
from ..standalone import is_on_implicit_equality, run_sqp

POINTS_PER_VARIABLE = 40  # at which the constraints are called, at most
TRUSTED = 1.5  # the distance in the model's frame beyond which a penalty begins
NEAR = 1e-3  # in widths


def violation_at(context: Context, point: Floats) -> tuple[float, bool]:
    """Return the point's maxcv, and whether it is feasible."""
    constraints = context.constraints
    if constraints is None:
        return 0.0, True
    (constraint_values,) = constraints.evaluate(context.gate.space.decode_rows(point[np.newaxis]))
    sizes = np.where(constraints.tolerances > 0, abs(constraint_values), constraint_values)
    is_feasible = bool((sizes <= constraints.tolerances).all())
    if is_feasible:  # under noise no descent follows an implicit equality, so the run must fail
        context.gate.is_on_equality = is_on_implicit_equality(context, point)
    return float(sizes.max(initial=0.0)), is_feasible


def settle(context: Context, constraints: Constraints, model: Quadratic, start: Floats) -> Floats:
    """Return the lowest feasible point of the model near `start`, or the least infeasible one.

    A search that has flattened itself against an equality has no slope across it to go by. Its
    estimate is all but feasible, so the nearest feasible point serves.
    """
    widths = context.box.widths()

    def distance(point: Floats) -> float:
        return math.fsum(((point - start) / widths) ** 2)

    if constraints.has_equality:
        nearest = _descend(context, constraints, distance, start)
        if distance(nearest) < NEAR * NEAR:
            return nearest
    return _descend(context, constraints, lambda point: model.penalized(point, TRUSTED), start)


def _descend(
    context: Context, constraints: Constraints, fun: Callable[[Floats], float], start: Floats
) -> Floats:
    gate = Gate(context.gate.space, 0, False)
    gate.max_evals = POINTS_PER_VARIABLE * (context.dim + 2)
    run_sqp(context, constraints, fun, start, gate)
    return gate.point

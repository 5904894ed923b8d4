"""Searches apart from the run: they call the constraints but never the objective."""

from collections.abc import Callable

import numpy as np

from ..._checks import LARGEST_COUNT
from ..._core.base.stream import Stream
from ..._core.engine.gate import Gate
from ..._core.engine.loop import Loop
from ..._core.objectives.records import Records
from ..._core.search.local import Local
from ..._problem.constraints import Constraint, Constraints
from ..._types import Floats
from ..schedule import Refutation
from .context import Context


def _run(search: Local, gate: Gate, tolerances: Floats, call: Callable[[Floats], Records]) -> None:
    loop = Loop(gate)
    loop.begin((search,), LARGEST_COUNT, LARGEST_COUNT, False, False, 1)
    while loop.rounds_left and gate.nfev < gate.max_evals:
        loop.prepare()
        if loop.is_pending:
            loop.accept(call(loop.pending().points), tolerances)


def is_on_implicit_equality(context: Context, point: Floats) -> bool:
    """Probe the constraints at a feasible point, for one that couples several variables."""
    constraints = context.constraints
    if not (constraints and context.count_constraints() and sum(constraints.tolerances == 0) > 1):
        return False
    gate = Gate(context.gate.space, 0, False)
    gate.max_evals, gate.allows_rounding = 1 + context.dim - context.box.n_integers, True
    run_sqp(context, constraints, lambda _: 0.0, point, gate)
    return gate.is_on_equality


def run_sqp(
    context: Context,
    constraints: Constraints,
    fun: Callable[[Floats], float],
    start: Floats,
    gate: Gate,
) -> None:
    from ..._core.search.sqp import Sqp

    def call(points: Floats) -> Records:
        values = np.array([fun(point) for point in search.proposed()[: len(points)]])
        return Records(values, (), constraints.evaluate(points))

    search = Sqp(context.box, Stream(0), 0, 2 * context.dim, gate, constraints.tolerances)
    search.start_from(start)
    _run(search, gate, constraints.tolerances, call)


def refute_jac(context: Context, constraint: Constraint) -> Refutation | None:
    """Test a constraint's jac near the best point, on a weighted sum of its values."""
    from ..._core.search.gradient_check import DerivativeTest

    def call(points: Floats) -> Records:
        values, rows = constraint.values(points[0]), constraint.jacobian(points[0], None)
        assert rows is not None
        with np.errstate(all="ignore"):
            return Records(np.array([(weights * values).sum()]), [(weights * rows.T).sum(axis=1)])

    x = context.gate.summary()[0]
    returned = constraint.jac(x.copy(), *constraint.args)
    try:
        rows = constraint.read_jacobian(returned, len(x))
    except (TypeError, ValueError) as error:
        if context.gate.has_gradients:
            raise
        return Refutation(constraint.name, 0, str(error))  # a run by differences can do without
    # Unequal, so that errors do not cancel; and by size, so that no row hides the others.
    sizes = np.nan_to_num(np.abs(rows), posinf=0).max(axis=1, initial=0)
    weights = (1 + np.arange(len(rows)) * 0.618 % 1) / np.where(sizes > 1e-100, sizes, 1)
    gate = Gate(context.gate.space, 0, False)
    gate.max_evals, gate.has_gradients = LARGEST_COUNT, True
    test = DerivativeTest(context.box, Stream(0), 0, 1, gate)
    test.start_from(context.gate.point)
    _run(test, gate, np.empty(0), call)
    return Refutation(constraint.name, test.variable) if test.is_refuted else None

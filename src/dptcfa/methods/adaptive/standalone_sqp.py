"""SQP apart from the run: it calls the constraints but never the objective."""

from collections.abc import Callable

import numpy as np

from ..._checks import LARGEST_COUNT
from ..._core.base.stream import Stream
from ..._core.engine.gate import Gate
from ..._core.engine.loop import Loop
from ..._core.objectives.records import Records
from ..._problem.constraints import Constraints
from ..._types import Floats
from .context import Context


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

    search = Sqp(context.box, Stream(0), 0, 2 * context.dim, gate, constraints.tolerances)
    search.start_from(start)
    loop = Loop(gate)
    loop.begin((search,), LARGEST_COUNT, LARGEST_COUNT, False, False, 1)
    while loop.rounds_left and gate.nfev < gate.max_evals:
        loop.prepare()
        if loop.is_pending:
            values = np.array([fun(point) for point in search.proposed()[: loop.n_pending]])
            records = Records(values, (), constraints.evaluate(loop.pending().points))
            loop.accept(records, constraints.tolerances)

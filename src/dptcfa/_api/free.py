"""The two ways to drive an asynchronous run: the user's ask and tell, or our own workers."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks
from .._core.objectives.records import Records, Task
from .._engine.asynchronous import AsynchronousRun
from .._engine.pending import Pending
from .._problem.forms import length
from .._problem.limits import Status
from .._problem.variables import MAX_START_NUMBERS
from .._types import Floats

if TYPE_CHECKING:
    from .._evaluation.parallel.server import Server

MOST_ASKED = 100_000  # points in one call


def ask(run: AsynchronousRun, n: Any) -> Floats:
    most = min(MOST_ASKED, MAX_START_NUMBERS // run.problem.dim)
    count = 1 if n is None else _checks.count("n", n, 0, most)
    entries = run.give_out(count, screens=True) if run.plan() else []
    if count:
        run.note_ask(entries)
    return np.array([entry.x for entry in entries]).reshape(len(entries), run.problem.dim)


def _read_points(run: AsynchronousRun, values: Any, points: Any) -> Floats:
    dim = run.problem.dim
    if points is None:
        asked = run.last_asked
        if not asked or any(identity not in run.pending.out for identity in asked):
            raise RuntimeError("tell() needs points=, unless the values are all of the last ask()")
        return np.array([run.pending.out[identity].x for identity in asked])
    if hasattr(points, "__len__") and length(points) == 0 == length(values):
        return np.empty((0, dim))
    is_flat = dim == 1 and length(points) > 1 and getattr(points, "ndim", 1) == 1
    is_flat = is_flat and not isinstance(points, str | Mapping)
    if is_flat and not (isinstance(points[0], Mapping | list) or np.ndim(points[0])):
        points = [[number] for number in points]
    return run.problem.read_points(points)


def tell(
    run: AsynchronousRun, values: Any, points: Any, read: Callable[[Any, int], Records]
) -> None:
    """Check all input before keeping any of it. `read` checks the values of so many points."""
    rows = _read_points(run, values, points)
    gate = run.gate
    if gate.nfev + len(rows) > gate.max_evals:
        raise ValueError(
            f"{len(rows)} more values after {gate.nfev} are past max_evals = {gate.max_evals}, "
            "which counts points of your own too"
        )
    told = read(values, len(rows))  # the last check, since it may settle the number of objectives
    entries = run.pending.match(rows, run.problem.low, run.problem.high, gate.summary()[0])
    records = [
        Records(
            told.values[i : i + 1], told.vectors[i : i + 1], _constraint_values(run, entry, rows[i])
        )
        for i, entry in enumerate(entries)
    ]
    for evaluation in zip(entries, rows, records, strict=True):
        run.take(*evaluation)
        run.plan()


def _constraint_values(run: AsynchronousRun, entry: Pending | None, x: Floats) -> Floats | None:
    if entry is not None and entry.constraint_values is not None and np.array_equal(entry.x, x):
        return entry.constraint_values
    return None if run.constraints is None else run.constraints.evaluate(x[np.newaxis])


class Feed:
    """The run, as the source of tasks for workers."""

    def __init__(self, run: AsynchronousRun, observe: Callable[[], None]) -> None:
        self.run, self.observe = run, observe

    def serve(self, server: "Server") -> None:
        """Evaluate to the end, beginning with any points that are out."""
        run = self.run
        run.recall_all()
        while run.plan():
            n_tried = run.gate.n_tried
            server.serve(self)
            run.recall_all()
            run.n_empty_asks += run.gate.n_tried == n_tried
        self.observe()

    def next_task(self) -> tuple[int, Task] | None:
        run = self.run
        for entry in run.give_out(1, screens=False) if run.plan() else ():
            searcher = run.dispatcher.searcher_of(entry.trials[0]) if entry.trials else None
            width = 0 if searcher is None else searcher.vector_size
            width = width if run.scalarization is None else run.scalarization.width
            point, seed = np.array(entry.x, ndmin=2), (run.gate.key + entry.identity) % 2**64
            return entry.identity, Task(point, seed, min(width, 1), width, with_constraints=True)
        return None

    def receive(self, identity: int, records: Records) -> None:
        entry = self.run.pending.out[identity]
        self.run.take(entry, entry.x, records)
        self.run.plan()
        self.observe()

    def is_cut_short(self) -> bool:
        return self.run.status is not Status.RUNNING or self.run.is_cut_short()

"""Makes a run of a checkpoint's portable state."""

import math
from typing import TYPE_CHECKING

import numpy as np

from .._engine.asynchronous import AsynchronousRun
from .._engine.run import Run
from .._problem.constraints import Constraints
from .._problem.fitting import Fitting
from .._types import Arrays, Floats
from .portable import HISTORY_COLUMNS, Stored

if TYPE_CHECKING:
    from .._core.pareto.scalarization import Scalarization


def _history_rows(history: dict[str, Floats], tracks: tuple[str, ...], n_tracks: int) -> Arrays:
    """Columns go by name, so a later release may reorder its parts, or add some."""
    n_rows = len(history["nfev"])
    rows = np.full((n_rows, len(HISTORY_COLUMNS) + n_tracks), math.nan)
    for column, name in enumerate([*HISTORY_COLUMNS, *tracks]):
        rows[:, column] = history.get(name, math.nan)
    return {"history.n_rows": np.array([n_rows], np.int64), "history.rows": rows.ravel()}


def _fill_gate(run: Run, stored: Stored) -> None:
    best, tracks = stored.best, run.schedule.tracks
    value = best["fun"] if best["fun"] < math.inf else math.inf
    arrays = run.gate.save("")
    track_scores = arrays["track_scores"].reshape(-1, 2).copy()
    for track, name in enumerate(tracks):
        track_scores[track] = stored.parts.get(name, math.inf)
    arrays.update(
        nfev=np.array([stored.nfev], np.int64),
        nit=np.array([stored.nit], np.int64),
        njev=np.array([stored.njev], np.int64),
        x=stored.x,
        fun=np.array([best["fun"]]),
        maxcv=np.array([best["maxcv"]]),
        rank=np.array([best["excess"], value]),
        score=np.array([best["violation"], value]),
        track_scores=track_scores.ravel(),
    )
    if not np.isnan(stored.x).any():
        arrays["point"] = run.problem.to_box(stored.x[np.newaxis])[0]
    if stored.history is not None:
        arrays.update(_history_rows(stored.history, tracks, len(track_scores)))
    run.gate.restore(arrays, "")
    if stored.answer is not None:
        x, numbers = stored.answer
        point = None if x is None else run.problem.to_box(x[np.newaxis])[0]
        run.gate.restore_answer(x, point, numbers)
    if stored.memory is not None and run.gate.memory is not None:
        run.gate.memory.learn(*stored.memory)


def _with_front(stored: Stored) -> "Scalarization | None":
    if stored.front is None:
        return None
    from .._engine.front import new_scalarization

    scalarization = new_scalarization(stored.problem)
    if stored.n_objectives:
        scalarization.front.loss.confirm(stored.n_objectives)
        scalarization.front.learn(stored.problem.to_box(stored.front[0]), *stored.front)
    return scalarization


def without_searchers(
    stored: Stored, constraints: Constraints | None, fitting: Fitting | None
) -> Run:
    """Return a run with the stored counts, best point and history."""
    keeps_history = stored.history is not None
    run = (Run if stored.n_spent is None else AsynchronousRun)(
        stored.problem,
        constraints,
        stored.settings,
        stored.seed,
        None,
        stored.limits,
        keeps_history,
        stored.answer is not None,
        fitting,
        stored.has_gradients,
        stored.n_minima,
        _with_front(stored),
    )
    if run.minima is not None and stored.minima is not None:
        points, (values, accuracies, are_flat, groups) = stored.minima[0], stored.minima[1].T
        notes = values, accuracies, are_flat, groups
        run.minima.found.learn(run.problem.to_box(points), *notes, stored.nfev)
    if fitting is not None and stored.fit is not None and stored.fit.n_residuals:
        fitting.loss.confirm(stored.fit.n_residuals)
    _fill_gate(run, stored)
    run.elapsed = stored.elapsed
    run.called_at = stored.called_at
    run.asked = stored.nfev, stored.n_asked
    run.earlier_timeouts = stored.n_timeouts
    if isinstance(run, AsynchronousRun):
        run.restore_pending(stored.waiting, stored.n_asked, stored.n_spent or 0)
    return run


def restart_searchers(run: Run, stored: Stored) -> None:
    """Start new searchers from the stored populations, with the waiting points first in line."""
    swarms = []
    for points, scores in stored.populations:
        swarms.append(run.new_swarm(len(points)))
        swarms[-1].add(run.problem.to_box(points), scores)
    is_in_line = run.is_asynchronous or not len(stored.waiting)
    run.restart(swarms, None if is_in_line else stored.waiting)
    run.loop.prepare()

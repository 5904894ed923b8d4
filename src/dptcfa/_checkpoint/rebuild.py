"""Makes a run of a checkpoint's lasting part."""

import math

import numpy as np

from .._constraints import Constraints
from .._run import Run
from .._types import Arrays, Floats
from .record import HISTORY_COLUMNS, Record


def _history_rows(history: dict[str, Floats], tracks: tuple[str, ...], n_tracks: int) -> Arrays:
    """Columns go by name, so a later release may reorder its parts, or add some."""
    n_rows = len(history["nfev"])
    rows = np.full((n_rows, len(HISTORY_COLUMNS) + n_tracks), math.nan)
    for column, name in enumerate([*HISTORY_COLUMNS, *tracks]):
        rows[:, column] = history.get(name, math.nan)
    return {"history.n_rows": np.array([n_rows], np.int64), "history.rows": rows.ravel()}


def _fill_gate(run: Run, record: Record) -> None:
    best, tracks = record.best, run.schedule.tracks
    value = best["fun"] if best["fun"] < math.inf else math.inf
    arrays = run.gate.save("")
    track_scores = arrays["track_scores"].reshape(-1, 2).copy()
    for track, name in enumerate(tracks):
        track_scores[track] = record.parts.get(name, math.inf)
    arrays.update(
        nfev=np.array([record.nfev], np.int64),
        nit=np.array([record.nit], np.int64),
        x=record.x,
        fun=np.array([best["fun"]]),
        maxcv=np.array([best["maxcv"]]),
        rank=np.array([best["excess"], value]),
        score=np.array([best["violation"], value]),
        track_scores=track_scores.ravel(),
    )
    if record.nfev:
        arrays["point"] = run.problem.to_box(record.x[np.newaxis])[0]
    if record.history is not None:
        arrays.update(_history_rows(record.history, tracks, len(track_scores)))
    run.gate.restore(arrays, "")


def without_searchers(record: Record, constraints: Constraints | None) -> Run:
    """Return a run with the record's counts, best point and history."""
    keeps_history = record.history is not None
    run = Run(
        record.problem,
        constraints,
        record.settings,
        record.seed,
        None,
        record.limits,
        keeps_history,
    )
    _fill_gate(run, record)
    run.elapsed = record.elapsed
    run.called_at = record.called_at
    run.asked = record.nfev, record.n_asked
    return run


def restart_searchers(run: Run, record: Record) -> None:
    """Start new searchers from the stored populations, with the waiting points first in line."""
    swarms = []
    for points, scores in record.populations:
        swarms.append(run.new_swarm(len(points)))
        swarms[-1].add(run.problem.to_box(points), scores)
    run.restart(swarms, record.waiting if len(record.waiting) else None)
    run.loop.prepare()

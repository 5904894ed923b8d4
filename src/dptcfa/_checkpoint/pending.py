"""The version-specific state of an asynchronous run: who waits for each point that is out."""

from typing import Any

import numpy as np

from .. import _checks
from .._core.asynchronous.adapter import metadata_length
from .._engine.asynchronous import AsynchronousRun
from .._engine.pending import PendingSet
from .._types import Arrays
from ..methods.schedule import START_TRACK, Trial

_COUNTS = ("n_given", "n_told", "n_misses", "missed_at")


def describe(run: AsynchronousRun) -> tuple[dict[str, Any], Arrays]:
    pending, entries = run.pending, run.entries()
    plain = {name: getattr(pending, name) for name in _COUNTS}
    plain |= {"usual_wait": pending.usual_wait, "last_asked": run.last_asked}
    out = [
        (one.identity, one.given_at, one.identity in pending.awaited)
        for one in pending.out.values()
    ]
    trials = [(row, trial) for row, entry in enumerate(entries) for trial in entry.trials]
    width = metadata_length(run.problem.space.box.dim)
    arrays = {
        "out": np.array(out, np.int64).reshape(-1, 3),
        "trials": np.array(
            [(row, one.serial, one.track, one.needs_records) for row, one in trials], np.int64
        ).reshape(-1, 4),
        "metadata_rows": np.reshape([trial.metadata for _, trial in trials], (-1, width)),
    }
    if run.recorder.memory is not None and run.gate.memory is None:
        arrays["memory/keys"], arrays["memory/scores"] = run.recorder.memory.contents()
    return plain, arrays


def restore(run: AsynchronousRun, plain: dict[str, Any], arrays: Arrays) -> None:
    """The portable state has put the points in place, in the same order."""
    entries, out = run.entries(), list(run.pending.out.values())
    pending = run.pending = PendingSet()
    for name in _COUNTS:
        setattr(pending, name, _checks.count(name, plain[name]))
    pending.usual_wait = _checks.real("usual_wait", plain["usual_wait"], least=0)
    for entry, (identity, given_at, is_awaited) in zip(out, arrays["out"].tolist(), strict=True):
        entry.identity = _checks.count("an identity", identity, most=pending.n_given - 1)
        entry.given_at = _checks.count("given_at", given_at)
        pending.enter(entry, is_awaited)
    metadata_rows, width = arrays["metadata_rows"], metadata_length(run.problem.space.box.dim)
    if (
        len(pending.out) != len(out)
        or metadata_rows.dtype != np.float64
        or metadata_rows.shape[1] != width
    ):
        raise ValueError("the stored points that are out cannot be right")
    for (row, serial, track, needs_records), metadata in zip(
        arrays["trials"].tolist(), metadata_rows, strict=True
    ):
        track = _checks.count("a track", track, most=START_TRACK)
        entries[row].trials.append(Trial(serial, metadata, track, bool(needs_records)))
    run.gate.n_out = len(pending.awaited)
    run.last_asked = [_checks.count("last_asked", one) for one in plain["last_asked"]]
    if run.recorder.memory is not None and run.gate.memory is None:
        run.recorder.memory.learn(arrays["memory/keys"], arrays["memory/scores"])
